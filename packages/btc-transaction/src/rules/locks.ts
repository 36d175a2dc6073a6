import type { Coin, TransactionFields } from '../types.ts';
import { requireFields, requireList } from './arguments.ts';

/** A lock time below this is a height; from it on, a time. */
export const LOCKTIME_THRESHOLD = 500_000_000;
export const SEQUENCE_FINAL = 0xffffffff;
export const SEQUENCE_IS_TIME = 1 << 22;
export const SEQUENCE_VALUE = 0xffff;
const SEQUENCE_DISABLED = 0x80000000;
export const SECONDS_PER_UNIT = 512;

/** BIP68. The version is unsigned. */
export function hasRelativeLock(version: number, sequence: number): boolean {
  return version >= 2 && sequence < SEQUENCE_DISABLED;
}

/** A block can hold the transaction only if its height, or the median time before it, is above `until`. */
export interface Lock {
  readonly unit: 'height' | 'time';
  readonly until: number;
}

export interface SequenceLock {
  readonly input: number;
  readonly unit: 'height' | 'time';
  /** As in `Lock`. Absent if the coin lacks the `height` or `medianTimeBefore` that the lock counts from. */
  readonly until?: number;
}

/** The transaction's lock time, unless it is zero or every sequence is final. */
export function getLockTime(tx: TransactionFields): Lock | undefined {
  requireFields(tx);
  const { locktime, inputs } = tx;
  if (locktime === 0 || inputs.every(({ sequence }) => sequence === SEQUENCE_FINAL)) return undefined;
  return { unit: locktime < LOCKTIME_THRESHOLD ? 'height' : 'time', until: locktime };
}

/** The relative locks of the inputs (BIP68). A lock of zero can never hold, and is left out. */
export function getSequenceLocks(
  tx: TransactionFields,
  coins: readonly Pick<Coin, 'height' | 'medianTimeBefore'>[],
): SequenceLock[] {
  requireFields(tx);
  requireList(coins, 'coins');
  const locks: SequenceLock[] = [];
  const { version } = tx;
  for (const [input, { sequence }] of tx.inputs.entries()) {
    const length = sequence & SEQUENCE_VALUE;
    if (!hasRelativeLock(version, sequence) || length === 0) continue;
    const unit = sequence & SEQUENCE_IS_TIME ? 'time' : 'height';
    const from = unit === 'time' ? coins[input]?.medianTimeBefore : coins[input]?.height;
    const span = unit === 'time' ? length * SECONDS_PER_UNIT : length;
    locks.push(from === undefined ? { input, unit } : { input, unit, until: from + span - 1 });
  }
  return locks;
}
