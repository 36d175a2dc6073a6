import { toBytes } from '@coinparts/crypto-binary';
import { toSatoshis } from './amount.ts';
import type { Coin, CoinLike, Outpoint, OutputLike, TxOutput } from './types.ts';

/** `txid:vout`, for maps and messages. */
export function outpointKey({ txid, vout }: Outpoint): string {
  return `${txid}:${vout}`;
}

export function isNullOutpoint({ txid, vout }: Outpoint): boolean {
  return vout === 0xffffffff && /^0+$/.test(txid);
}

export function toUint32(value: unknown, field: string): number {
  if (typeof value === 'number' && value === value >>> 0) return value;
  throw new TypeError(`${field}: expected a whole number from 0 to 4294967295`);
}

export function toTxid(value: unknown, field: string): string {
  if (typeof value === 'string' && /^[0-9a-f]{64}$/i.test(value)) return value.toLowerCase();
  throw new TypeError(`${field}: expected 64 hex digits`);
}

export function toOutput(output: OutputLike, field: string): TxOutput {
  if (typeof output !== 'object' || output === null) throw new TypeError(`${field}: expected an object`);
  return {
    value: toSatoshis(output.value, `${field}.value`),
    scriptPubKey: toBytes(output.scriptPubKey, `${field}.scriptPubKey`),
  };
}

/** Checks each field of a coin that came as JSON. `field` names it in errors. A null counts as absent. */
export function toCoin(coin: CoinLike, field = 'coin'): Coin {
  const output = toOutput(coin, field);
  const { height, coinbase, medianTimeBefore, version } = coin;
  if (coinbase != null && typeof coinbase !== 'boolean')
    throw new TypeError(`${field}.coinbase: expected true or false`);
  return {
    txid: toTxid(coin.txid, `${field}.txid`),
    vout: toUint32(coin.vout, `${field}.vout`),
    ...output,
    ...(height != null && { height: toUint32(height, `${field}.height`) }),
    ...(coinbase != null && { coinbase }),
    ...(version != null && { version: toUint32(version, `${field}.version`) }),
    ...(medianTimeBefore != null && {
      medianTimeBefore: toUint32(medianTimeBefore, `${field}.medianTimeBefore`),
    }),
  };
}
