import { classifyScript, parseScript } from '@coinparts/btc-script';
import { BuildMessage, fromReversedHex, isBytes } from '@coinparts/crypto-binary';
import { murmur3 } from '@coinparts/crypto-binary/hash';
import type { Outpoint, TransactionFields } from './types.ts';

const MAX_SIZE = 36_000;
const MAX_HASH_FUNCTIONS = 50;

/** Which matching outputs have their outpoint added, so that their spends match too (BIP37). */
export const BloomUpdate = { NONE: 0, ALL: 1, P2PUBKEY_ONLY: 2 } as const;

/** The fields of a `filterload` message. */
export interface BloomFilterFields {
  readonly data: Uint8Array;
  readonly hashFunctions: number;
  readonly tweak: number;
  readonly update: number;
}

export interface BloomFilterOptions {
  /** How many items it is meant to hold. */
  readonly items: number;
  /** Above 0 and below 1. */
  readonly falsePositiveRate: number;
  /** Defaults to 0. */
  readonly tweak?: number;
  /** Defaults to `BloomUpdate.ALL`. */
  readonly update?: number;
}

function bytesOf(item: Uint8Array | Outpoint): Uint8Array {
  if (isBytes(item)) return item;
  if (typeof item?.txid !== 'string') throw new TypeError('item: expected a Uint8Array, or { txid, vout }');
  return new BuildMessage(36).putBytes(fromReversedHex(item.txid)).putUInt32LE(item.vout).view();
}

/** A BIP37 filter, of at most 36,000 bytes and 50 hash functions. */
export class BloomFilter implements BloomFilterFields {
  readonly data: Uint8Array;
  readonly hashFunctions: number;
  readonly tweak: number;
  readonly update: number;

  constructor({ data, hashFunctions, tweak, update }: BloomFilterFields) {
    if (!isBytes(data)) throw new TypeError('data: expected a Uint8Array');
    if (data.length > MAX_SIZE || !(hashFunctions >= 0 && hashFunctions <= MAX_HASH_FUNCTIONS)) {
      throw new RangeError(
        `a bloom filter has at most ${MAX_SIZE} bytes and ${MAX_HASH_FUNCTIONS} hash functions`,
      );
    }
    this.data = new Uint8Array(data);
    this.hashFunctions = hashFunctions;
    this.tweak = tweak;
    this.update = update;
  }

  /** An empty filter, sized by BIP37's formulas. */
  static create({
    items,
    falsePositiveRate,
    tweak = 0,
    update = BloomUpdate.ALL,
  }: BloomFilterOptions): BloomFilter {
    if (!(items >= 1 && falsePositiveRate > 0 && falsePositiveRate < 1)) {
      throw new RangeError('a bloom filter needs at least 1 item, and a false positive rate between 0 and 1');
    }
    const clamp = (value: number, max: number): number => Math.max(1, Math.min(Math.floor(value), max));
    const size = clamp((-items * Math.log(falsePositiveRate)) / Math.LN2 ** 2 / 8, MAX_SIZE);
    const hashFunctions = clamp(Math.floor((size * 8) / items) * Math.LN2, MAX_HASH_FUNCTIONS);
    return new BloomFilter({ data: new Uint8Array(size), hashFunctions, tweak, update });
  }

  /** Adds an outpoint, or bytes: a key, a hash, or a txid in wire order. */
  add(item: Uint8Array | Outpoint): void {
    const bytes = bytesOf(item);
    for (let i = 0; i < this.hashFunctions && this.data.length > 0; i++) {
      const bit = bitFor(this, bytes, i);
      this.data[bit >> 3] = (this.data[bit >> 3] as number) | (1 << (bit & 7));
    }
  }

  /** As in Core, a filter of no bytes matches everything. */
  has(item: Uint8Array | Outpoint): boolean {
    const bytes = bytesOf(item);
    for (let i = 0; i < this.hashFunctions && this.data.length > 0; i++) {
      const bit = bitFor(this, bytes, i);
      if (((this.data[bit >> 3] as number) & (1 << (bit & 7))) === 0) return false;
    }
    return true;
  }
}

function bitFor({ data, tweak }: BloomFilterFields, bytes: Uint8Array, round: number): number {
  return murmur3(bytes, Math.imul(round, 0xfba4c795) + tweak) % (data.length * 8);
}

function pushesMatch(filter: BloomFilter, script: Uint8Array): boolean {
  for (const { data } of parseScript(script)) if (data?.length && filter.has(data)) return true;
  return false;
}

function tracksSpends({ update }: BloomFilter, script: Uint8Array): boolean {
  if ((update & 3) !== BloomUpdate.P2PUBKEY_ONLY) return (update & 3) === BloomUpdate.ALL;
  const { type } = classifyScript(script);
  return type === 'pubkey' || type === 'multisig';
}

/** BIP37's matching. It never looks at witnesses. */
export function matchTransaction(
  filter: BloomFilter,
  tx: TransactionFields & { readonly txid: string },
): boolean {
  let matched = filter.has(fromReversedHex(tx.txid));
  for (const [vout, { scriptPubKey }] of tx.outputs.entries()) {
    if (!pushesMatch(filter, scriptPubKey)) continue;
    matched = true;
    if (tracksSpends(filter, scriptPubKey)) filter.add({ txid: tx.txid, vout });
  }
  return matched || tx.inputs.some((input) => filter.has(input) || pushesMatch(filter, input.scriptSig));
}
