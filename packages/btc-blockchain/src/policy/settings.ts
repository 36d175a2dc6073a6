import {
  DEFAULT_OUTPUT_SETTINGS,
  MIN_RELAY_FEE_RATE,
  type OutputSettings,
} from '@coinparts/btc-transaction/rules';
import { requireInteger } from '../consensus/params.ts';
import { highest } from './amounts.ts';

/** What a node's operator can change about relay. The defaults are Bitcoin Core's. */
export interface RelaySettings extends OutputSettings {
  /**
   * The least that anything must pay, in satoshis per 1,000 vbytes (`-minrelaytxfee`). Defaults to 100, or to
   * `incrementalFeeRate` if that is higher.
   */
  readonly minRelayFeeRate: bigint;
  /**
   * What a replacement must pay on top of the fees that it replaces, and what an eviction adds to the fee floor, in
   * satoshis per 1,000 vbytes (`-incrementalrelayfee`). Defaults to 100.
   */
  readonly incrementalFeeRate: bigint;
}

const DEFAULTS: RelaySettings = {
  ...DEFAULT_OUTPUT_SETTINGS,
  minRelayFeeRate: MIN_RELAY_FEE_RATE,
  incrementalFeeRate: MIN_RELAY_FEE_RATE,
};

/** A number is refused, since it is as likely to mean satoshis per vbyte. */
export function requireFeeRate(rate: unknown, field: string): bigint {
  if (typeof rate === 'bigint' && rate >= 0n) return rate;
  throw new TypeError(`${field}: expected a bigint, 0n or more, in satoshis per 1,000 vbytes`);
}

/** The settings that a user gave, without those left undefined. */
export function requireSettings(given: Partial<RelaySettings> = {}): Partial<RelaySettings> {
  if (typeof given !== 'object' || given === null) throw new TypeError('relay: expected an object');
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) {
    const field = `relay.${name}`;
    if (!Object.hasOwn(DEFAULTS, name))
      throw new RangeError(`${field}: expected one of ${Object.keys(DEFAULTS).join(', ')}`);
    const kind = typeof DEFAULTS[name as keyof RelaySettings];
    if (kind === 'bigint') requireFeeRate(value, field);
    else if (kind === 'number') requireInteger(value, field, 0);
    else if (typeof value !== 'boolean') throw new TypeError(`${field}: expected true or false`);
  }
  return Object.fromEntries(entries);
}

/** What the user chose comes before what the source reports. */
export function resolveSettings(
  chosen: Partial<RelaySettings>,
  reported?: Partial<RelaySettings>,
): RelaySettings {
  const given = { ...requireSettings(reported), ...chosen };
  const { incrementalFeeRate = 0n } = given;
  const minRelayFeeRate = highest(incrementalFeeRate, MIN_RELAY_FEE_RATE);
  return { ...DEFAULTS, minRelayFeeRate, ...given };
}
