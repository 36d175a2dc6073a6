// Rates are satoshis per 1,000 virtual bytes.
import { isUnspendable, witnessProgramOf } from '@coinparts/btc-script';
import { compactSizeLength } from '@coinparts/crypto-binary';
import type { TransactionFields } from '../types.ts';

export const MIN_RELAY_FEE_RATE = 100n;
const DUST_RATE = 3000n;
const WEIGHT_PER_SIGOP = 20;

/** The fee for a size at a rate, rounded up as Core does. */
export function getMinFee(vsize: number, rate: bigint = MIN_RELAY_FEE_RATE): bigint {
  return (rate * BigInt(vsize) + 999n) / 1000n;
}

/** The rate that a fee makes for a size, rounded down. */
export function getRate(vsize: number, fee: bigint): bigint {
  return vsize === 0 ? 0n : (fee * 1000n) / BigInt(vsize);
}

/** The size that relay fees are charged on: a transaction heavy in sigops counts as larger. */
export function getRelaySize(weight: number, sigopsCost: number): number {
  return Math.ceil(Math.max(weight, sigopsCost * WEIGHT_PER_SIGOP) / 4);
}

/** The least that an output to this script can pay and not be dust: what creating and spending it costs. */
export function getDustThreshold(scriptPubKey: Uint8Array): bigint {
  if (isUnspendable(scriptPubKey)) return 0n;
  const { length } = scriptPubKey;
  return getMinFee(
    8 + compactSizeLength(length) + length + (witnessProgramOf(scriptPubKey) ? 67 : 148),
    DUST_RATE,
  );
}

/** The positions of the outputs that are dust. */
export function findDust({ outputs }: Pick<TransactionFields, 'outputs'>): number[] {
  return outputs.flatMap(({ value, scriptPubKey }, index) =>
    value < getDustThreshold(scriptPubKey) ? [index] : [],
  );
}
