// A valid tapscript can nest hundreds of thousands deep, so nothing here uses the call stack.
import type { Item } from './layout.ts';
import { isNode, type Node } from './node.ts';

/** A recursive function's work. It yields each inner call, and is resumed with that call's result. */
export type Recursion<T> = Generator<Recursion<T>, T, T>;

/** Reads one expression. */
export type Reading = Recursion<Node>;

export function complete<T>(outermost: Recursion<T>): T {
  const open = [outermost];
  let result: T | undefined;
  for (let current = open.at(-1); current; current = open.at(-1)) {
    const step = current.next(result as T);
    if (step.done) {
      result = step.value;
      open.pop();
    } else {
      open.push(step.value);
    }
  }
  return result as T;
}

/** Replaces each node by its parts until no node is left. */
export function flatten<Part extends Item | string>(
  root: Node,
  partsOf: (node: Node) => (Part | Node)[],
): Part[] {
  const flat: Part[] = [];
  const pending: (Part | Node)[] = [root];
  for (let part = pending.pop(); part !== undefined; part = pending.pop()) {
    if (isNode(part)) pending.push(...partsOf(part).reverse());
    else flat.push(part);
  }
  return flat;
}
