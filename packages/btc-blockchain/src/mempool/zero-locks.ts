// A relative lock of zero (BIP68) can never keep a transaction out of a block. But on an unconfirmed coin, Core's
// mempool fixes it at the tip of the moment, and so drops the transaction if the chain then goes back beyond that.
import type { Transaction } from '@coinparts/btc-transaction';
import type { ChainTip, Lookup } from '../sources/chain-source.ts';

const DISABLED = 2 ** 31;
const IS_TIME = 1 << 22;

/** The least that the tip's height and median time may be. */
export interface ZeroLocks extends Pick<ChainTip, 'height' | 'medianTime'> {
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

export function isBehind(tip: ChainTip | undefined, locks: ZeroLocks | undefined): boolean {
  return !!tip && !!locks && (tip.height < locks.height || tip.medianTime < locks.medianTime);
}
