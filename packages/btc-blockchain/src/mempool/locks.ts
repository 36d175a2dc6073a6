// How far the chain can go back before a transaction in the mempool is premature.
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import { COINBASE_MATURITY, getLockTime, getSequenceLocks } from '@coinparts/btc-transaction/rules';
import type { ChainTip, Lookup } from '../sources/chain-source.ts';

const DISABLED = 2 ** 31;
const IS_TIME = 1 << 22;

/** The least that the tip's height and median time may be. */
export type LeastTip = Pick<ChainTip, 'height' | 'medianTime'>;

/** By its lock time, its relative locks and the maturity of its coins, which must all be found. */
export function findLeastTip(tx: Transaction, found: Lookup): LeastTip | undefined {
  const coins = found.coins as readonly Coin[];
  const least = { height: 0, medianTime: 0 };
  for (const lock of [getLockTime(tx), ...getSequenceLocks(tx, coins)]) {
    if (lock?.until === undefined) continue;
    if (lock.unit === 'height') least.height = Math.max(least.height, lock.until);
    else least.medianTime = Math.max(least.medianTime, lock.until + 1);
  }
  for (const { coinbase, height = 0 } of coins)
    if (coinbase) least.height = Math.max(least.height, height + COINBASE_MATURITY - 1);
  return least.height || least.medianTime ? least : undefined;
}

/**
 * A relative lock of zero (BIP68) can never keep a transaction out of a block. But on an unconfirmed coin, Core's
 * mempool fixes it at the tip of the moment, and so drops the transaction if the chain then goes back beyond that.
 */
export interface ZeroLocks extends LeastTip {
  /** They are worked out afresh once the block at this height is disconnected. */
  readonly lastCoinHeight: number;
}

export function findZeroLocks(tx: Transaction, { tip, coins }: Lookup): ZeroLocks | undefined {
  if (!tip || tx.version < 2) return undefined;
  const locks = { height: 0, medianTime: 0, lastCoinHeight: 0 };
  for (const [index, { sequence }] of tx.inputs.entries()) {
    const height = coins[index]?.height ?? 0;
    if (sequence >= DISABLED) continue;
    if (height <= tip.height) locks.lastCoinHeight = Math.max(locks.lastCoinHeight, height);
    else if (sequence & IS_TIME) locks.medianTime = tip.medianTime;
    else locks.height = tip.height;
  }
  return locks.height || locks.medianTime ? locks : undefined;
}

export function isBehind(tip: ChainTip | undefined, locks: LeastTip | undefined): boolean {
  return !!tip && !!locks && (tip.height < locks.height || tip.medianTime < locks.medianTime);
}
