// Quick looks at a transaction in a block's bytes. They only ever clear one that is plainly in order; any other is
// decoded and judged by btc-transaction's rules, which alone name a fault.
import { countSigops } from '@coinparts/btc-script';
import { MAX_MONEY } from '@coinparts/btc-transaction/rules';
import type { FlatBlock } from '../block/flat-block.ts';
import { ScriptKind, scriptKindOf } from '../block/script-kind.ts';

export const MAX_SATOSHIS = /* @__PURE__ */ Number(MAX_MONEY);
/** Up to this many inputs, comparing each with each is quicker than a set. */
const FEW_INPUTS = 8;
const NULL_INDEX = 0xffffffff;
const LOCKTIME_THRESHOLD = 500_000_000;

/** Equal outpoints have equal marks. */
function markOf(flat: FlatBlock, input: number): number {
  return (flat.uint32(flat.outpointAt(input)) + flat.vout(input)) & 0x3fffffff;
}

/** Whether it surely is no coinbase, and passes `findSanityViolation`. Its size is left to the block's limit. */
export function isPlainlySane(flat: FlatBlock, tx: number): boolean {
  const first = flat.firstInput[tx] as number;
  const end = flat.firstInput[tx + 1] as number;
  if (first === end || flat.firstOutput[tx] === flat.firstOutput[tx + 1]) return false;
  const marks = end - first > FEW_INPUTS ? new Set<number>() : undefined;
  for (let input = first; input < end; input++) {
    const mark = markOf(flat, input);
    if (flat.vout(input) === NULL_INDEX || marks?.has(mark)) return false;
    if (marks) marks.add(mark);
    else for (let other = first; other < input; other++) if (markOf(flat, other) === mark) return false;
  }
  return flat.outputValue(tx) <= MAX_SATOSHIS;
}

/** Whether its lock time is none, or a height that has passed. */
export function isPlainlyFinal(flat: FlatBlock, tx: number, height: number): boolean {
  return flat.locktime(tx) < Math.min(height, LOCKTIME_THRESHOLD);
}

/** Whether no input has a relative lock (BIP68): its version is early, or each sequence is disabled or of length 0. */
export function isPlainlyUnlocked(flat: FlatBlock, tx: number): boolean {
  if (flat.version(tx) < 2) return true;
  for (let input = flat.firstInput[tx] as number; input < (flat.firstInput[tx + 1] as number); input++) {
    const sequence = flat.sequence(input);
    if (sequence < 2 ** 31 && (sequence & 0xffff) !== 0) return false;
  }
  return true;
}

/** `Transaction.getLegacySigops`, over the transactions from `from` up to `to`. */
export function countLegacySigops(flat: FlatBlock, from: number, to: number): number {
  const { bytes, firstInput, firstOutput } = flat;
  let count = 0;
  for (let input = firstInput[from] as number; input < (firstInput[to] as number); input++) {
    const scriptSig = flat.scriptSig(input);
    if (scriptSig.length > 0) count += countSigops(scriptSig);
  }
  for (let output = firstOutput[from] as number; output < (firstOutput[to] as number); output++) {
    const at = flat.scriptAt(output);
    const end = flat.scriptEnd(output);
    const kind = scriptKindOf(bytes, at, end);
    count += kind === ScriptKind.other ? countSigops(flat.slice(at, end)) : Number(kind === ScriptKind.p2pkh);
  }
  return count;
}
