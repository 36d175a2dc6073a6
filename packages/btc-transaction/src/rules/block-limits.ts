import { requireMeasured, requireSize } from './arguments.ts';
import { MAX_BLOCK_SIGOPS_COST, MAX_BLOCK_WEIGHT, type MeasuredTransaction } from './consensus.ts';
import { type Violation, violation } from './violation.ts';

// The least that a block needs besides: its header, a count, and a coinbase with its height and one output.
const BLOCK_OVERHEAD = 80 + 1 + 64;
// With a witness in the block, that output holds the commitment, and the coinbase has a witness (BIP141).
const COMMITMENT_SIZE = 38;
const COINBASE_WITNESS_WEIGHT = 36;

/** Whether the smallest block around this transaction would be too long, or else too heavy. */
export function findBlockSizeViolation(tx: MeasuredTransaction): Violation | undefined {
  requireMeasured(tx);
  const { baseSize, weight } = tx;
  const hasWitness = weight > 4 * baseSize;
  const overhead = BLOCK_OVERHEAD + (hasWitness ? COMMITMENT_SIZE : 0);
  if (4 * (baseSize + overhead) > MAX_BLOCK_WEIGHT) {
    return violation('bad-blk-length', `With ${baseSize} bytes outside its witnesses, it fits in no block.`);
  }
  if (weight + 4 * overhead + (hasWitness ? COINBASE_WITNESS_WEIGHT : 0) <= MAX_BLOCK_WEIGHT)
    return undefined;
  return violation('bad-blk-weight', `With a weight of ${weight}, it fits in no block.`);
}

export function findBlockSigopsViolation(cost: number): Violation | undefined {
  if (requireSize(cost, 'cost') <= MAX_BLOCK_SIGOPS_COST) return undefined;
  return violation('bad-blk-sigops', `Its sigops cost ${cost}; a block allows ${MAX_BLOCK_SIGOPS_COST}.`);
}
