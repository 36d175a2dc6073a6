import { buildScript, Opcode } from '@coinparts/btc-script';
import { isBytes } from '@coinparts/crypto-binary';
import { DescriptorError } from '../descriptor-error.ts';
import { MAX_SCRIPT_SIZE, MAX_THRESH_ARGUMENTS } from '../limits.ts';
import { type Costs, costsOf, keyItemSize } from './cost.ts';
import type { Fragment, ScriptPlace, Subs } from './fragment.ts';
import { hasVerifyForm, type Item, layoutOf } from './layout.ts';
import { findMisfit, type Type, typeOf } from './types.ts';

const HASHED_KEY_SIZE = 21;

interface Measures {
  readonly size: number;
  /** Opcodes that are not pushes. */
  readonly operations: number;
  /** The script's last opcode could take an OP_VERIFY into itself. */
  readonly absorbsVerify: boolean;
}

/** A well-typed expression, with all that follows from it. */
export interface Node extends Measures {
  readonly fragment: Fragment;
  readonly subs: Subs<Node>;
  readonly place: ScriptPlace;
  readonly position: number;
  readonly type: Type;
  readonly costs: Costs;
}

export function isNode(part: Item | Node | string): part is Node {
  return typeof part === 'object' && 'fragment' in part;
}

function sizeOf(item: Item, place: ScriptPlace): number {
  if (typeof item === 'number') return 1;
  if (typeof item === 'bigint' || isBytes(item)) return buildScript([item]).length;
  return item.isHashed ? HASHED_KEY_SIZE : keyItemSize(item.key, place);
}

function measure(layout: readonly (Item | Node)[], place: ScriptPlace): Measures {
  let size = 0;
  let operations = 0;
  let absorbsVerify = false;
  for (const part of layout) {
    if (isNode(part)) {
      size += part.size;
      operations += part.operations;
    } else if (part !== Opcode.OP_VERIFY || !absorbsVerify) {
      size += sizeOf(part, place);
      operations += typeof part === 'number' ? 1 : 0;
    }
    absorbsVerify = isNode(part) ? part.absorbsVerify : hasVerifyForm(part);
  }
  return { size, operations, absorbsVerify };
}

/** Throws if the sub-expressions do not fit the fragment, or the script is too large for its place. */
export function makeNode(
  fragment: Fragment,
  children: readonly Node[],
  place: ScriptPlace,
  position = 0,
): Node {
  if (children.length > MAX_THRESH_ARGUMENTS) {
    const detail = `thresh() may have ${MAX_THRESH_ARGUMENTS} sub-expressions at most`;
    throw new DescriptorError('too-large', detail, position);
  }
  const subs = children as Subs<Node>;
  const of = <T>(pick: (sub: Node) => T): Subs<T> => children.map(pick) as readonly T[] as Subs<T>;
  const types = of((sub) => sub.type);
  const misfit = findMisfit(fragment, types);
  if (misfit) throw new DescriptorError('miniscript-type', misfit.detail, subs[misfit.index]?.position);
  const { size, operations, absorbsVerify } = measure(layoutOf(fragment, subs), place);
  if (size > MAX_SCRIPT_SIZE[place]) {
    const detail = `the script has ${size} bytes, and ${place}() allows ${MAX_SCRIPT_SIZE[place]}`;
    throw new DescriptorError('too-large', detail, position);
  }
  const type = typeOf(fragment, types, place);
  const costs = costsOf(
    fragment,
    of((sub) => sub.costs),
    place,
  );
  return { fragment, subs, place, position, type, costs, size, operations, absorbsVerify };
}

/** pk() and pkh(), which are short for c:pk_k() and c:pk_h(). */
export function makeKeyCheck(fragment: Fragment, place: ScriptPlace, position = 0): Node {
  return makeNode({ name: 'c' }, [makeNode(fragment, [], place, position)], place, position);
}
