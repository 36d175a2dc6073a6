// Rates are satoshis per 1,000 virtual bytes.

import { isUnspendable, witnessProgramOf } from '@coinparts/btc-script';
import { compactSizeLength, toBytes } from '@coinparts/crypto-binary';
import { toSatoshis } from '../amount.ts';
import type { TransactionFields } from '../types.ts';
import { requireFields, requireSize } from './arguments.ts';

/** Core's default, in satoshis per 1,000 vbytes. */
export const MIN_RELAY_FEE_RATE = 100n;
export const DUST_RATE = 3000n;
const WEIGHT_PER_SIGOP = 20;

/** The fee for a size in vbytes at a rate in satoshis per 1,000 vbytes, rounded up as Core does. */
export function getMinFee(vsize: number, rate: bigint = MIN_RELAY_FEE_RATE): bigint {
  return (toSatoshis(rate, 'rate') * BigInt(requireSize(vsize, 'vsize')) + 999n) / 1000n;
}

/** The rate that a fee makes for a size in vbytes, in satoshis per 1,000 vbytes, rounded down. */
export function getRate(vsize: number, fee: bigint): bigint {
  return requireSize(vsize, 'vsize') === 0 ? 0n : (toSatoshis(fee, 'fee') * 1000n) / BigInt(vsize);
}

/** The weight that clusters are measured in: a transaction heavy in sigops counts as larger. */
export function getRelayWeight(weight: number, sigopsCost: number): number {
  return Math.max(requireSize(weight, 'weight'), requireSize(sigopsCost, 'sigopsCost') * WEIGHT_PER_SIGOP);
}

/** The same in vbytes, which relay fees are charged on. */
export function getRelaySize(weight: number, sigopsCost: number): number {
  return Math.ceil(getRelayWeight(weight, sigopsCost) / 4);
}

export function dustThresholdAt(rate: bigint, scriptPubKey: Uint8Array): bigint {
  if (isUnspendable(scriptPubKey)) return 0n;
  const { length } = scriptPubKey;
  return getMinFee(
    8 + compactSizeLength(length) + length + (witnessProgramOf(scriptPubKey) ? 67 : 148),
    rate,
  );
}

/** The least that an output to this script can pay and not be dust: what creating and spending it costs. */
export function getDustThreshold(scriptPubKey: Uint8Array | string): bigint {
  return dustThresholdAt(DUST_RATE, toBytes(scriptPubKey, 'scriptPubKey'));
}

export function findDustAt(rate: bigint, tx: Pick<TransactionFields, 'outputs'>): number[] {
  requireFields(tx, 'outputs');
  return tx.outputs.flatMap(({ value, scriptPubKey }, index) =>
    value < dustThresholdAt(rate, scriptPubKey) ? [index] : [],
  );
}

/** The positions of the outputs that are dust. */
export function findDust(tx: Pick<TransactionFields, 'outputs'>): number[] {
  return findDustAt(DUST_RATE, tx);
}
