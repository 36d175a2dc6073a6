// Field types that several messages share.
import {
  array,
  type Codec,
  defineCodec,
  hashHex,
  struct,
  transform,
  uint8,
  uint32LE,
  varBytes,
} from '@coinparts/crypto-binary';
import { type InvItem, MAX_INV } from './protocol.ts';

/** Indexes in a compact block fit 16 bits (BIP152). */
export const MAX_BLOCK_TRANSACTIONS = 0xffff;

export const flag: Codec<boolean> = /* @__PURE__ */ transform(uint8, { decode: Boolean, encode: Number });

/** At most `max` bytes of UTF-8. It comes from a stranger: escape it before showing it. */
export function text(max: number): Codec<string> {
  return transform(varBytes({ max }), {
    decode: (bytes) => new TextDecoder().decode(bytes),
    encode(value: string) {
      if (typeof value !== 'string') throw new TypeError('expected text');
      return new TextEncoder().encode(value);
    },
  });
}

/** A field that older peers leave off the end of a message. */
export function trailing<T>(codec: Codec<T>, absent: T): Codec<T> {
  return defineCodec({
    minSize: 0,
    read: (parser) => (parser.remaining > 0 ? codec.read(parser) : absent),
    write: codec.write,
  });
}

export const inventory: Codec<readonly InvItem[]> = /* @__PURE__ */ array(
  /* @__PURE__ */ struct({ type: uint32LE, hash: hashHex }),
  { max: MAX_INV },
);

/** Rising positions in a block, each written as its distance from the one before (BIP152). */
export function differential<T extends { readonly index: number }>(item: Codec<T>): Codec<readonly T[]> {
  return transform(array(item, { max: MAX_BLOCK_TRANSACTIONS }), {
    decode(items) {
      let index = -1;
      return items.map((value) => {
        index += value.index + 1;
        if (index > MAX_BLOCK_TRANSACTIONS) throw new RangeError('an index does not fit 16 bits');
        return { ...value, index };
      });
    },
    encode: (items: readonly T[]) =>
      items.map((value, at) => ({ ...value, index: value.index - (items[at - 1]?.index ?? -1) - 1 })),
  });
}
