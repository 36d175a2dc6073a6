import { compactSizeLength } from '@coinparts/crypto-binary';
import { type Expression, foldTree } from './expression.ts';
import { type Cost, keyItemSize, signatureItemSize } from './miniscript/cost.ts';
import type { Node } from './miniscript/node.ts';

const OUTPOINT_AND_SEQUENCE = 40;
/** An input without a witness still has the count, 0, once another input has one. */
const EMPTY_WITNESS = 1;
const KEY_PATH_WITNESS = 1 + 66;
const WITNESS_PROGRAM_SIZE = { wpkh: 22, wsh: 34 } as const;

/** The sizes of an input's two variable parts. */
interface Spend {
  readonly scriptSig: number;
  readonly witness: number;
}

function withLength(size: number): number {
  return compactSizeLength(size) + size;
}

function pushSize(size: number): number {
  return size + (size < 76 ? 1 : size < 256 ? 2 : 3);
}

/** The witness that satisfies a script, followed by further items of these sizes. */
function witnessSize(script: Node, ...further: number[]): number {
  const { bytes, drop } = script.costs.satisfy as Cost;
  return further.reduce(
    (sum, size) => sum + withLength(size),
    compactSizeLength(drop + 1 + further.length) + bytes,
  );
}

function worstSpend(expression: Expression): Spend | undefined {
  switch (expression.type) {
    case 'script':
      return { scriptSig: (expression.script.costs.satisfy as Cost).bytes, witness: EMPTY_WITNESS };
    case 'combo':
      // P2PKH is the heaviest of its scripts.
      return {
        scriptSig: signatureItemSize('bare') + keyItemSize(expression.key, 'bare'),
        witness: EMPTY_WITNESS,
      };
    case 'wpkh':
      return { scriptSig: 0, witness: 1 + signatureItemSize('wsh') + keyItemSize(expression.key, 'wsh') };
    case 'wsh':
      return { scriptSig: 0, witness: witnessSize(expression.script, expression.script.size) };
    case 'sh': {
      const { inner } = expression;
      const { scriptSig, witness } = worstSpend(inner) as Spend;
      const redeem =
        inner.type === 'script' ? inner.script.size : WITNESS_PROGRAM_SIZE[inner.type as 'wpkh' | 'wsh'];
      return { scriptSig: scriptSig + pushSize(redeem), witness };
    }
    case 'tr': {
      const byLeaf = (leaf: Node, depth: number): number => witnessSize(leaf, leaf.size, 33 + 32 * depth);
      const byScript = expression.tree ? foldTree(expression.tree, byLeaf, Math.max) : 0;
      return { scriptSig: 0, witness: Math.max(KEY_PATH_WITNESS, byScript) };
    }
    case 'rawtr':
      return { scriptSig: 0, witness: KEY_PATH_WITNESS };
    default:
      return undefined;
  }
}

export function maxSpendWeightOf(expression: Expression): number | undefined {
  const spend = worstSpend(expression);
  return spend && 4 * (OUTPOINT_AND_SEQUENCE + withLength(spend.scriptSig)) + spend.witness;
}
