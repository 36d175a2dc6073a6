// A valid tapscript can nest hundreds of thousands deep, so nothing here uses the call stack.
import type { Item } from './layout.ts';
import { isNode, type Node } from './node.ts';

/** Reads one expression. It yields the reading of each sub-expression, and is resumed with the result. */
export type Reading = Generator<Reading, Node, Node>;

export function complete(reading: Reading): Node {
  const open = [reading];
  let result: Node | undefined;
  for (let current = open.at(-1); current; current = open.at(-1)) {
    const step = current.next(result as Node);
    if (step.done) {
      result = step.value;
      open.pop();
    } else {
      open.push(step.value);
    }
  }
  return result as Node;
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
