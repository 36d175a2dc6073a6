import { type Codec, defineCodec } from './codec.ts';
import { fromReversedHex, toReversedHex } from './hex.ts';

export const uint8: Codec<number> = /* @__PURE__ */ defineCodec({
  minSize: 1,
  read: (parser) => parser.readUInt8(),
  write: (builder, value) => builder.putUInt8(value),
});

export const uint16LE: Codec<number> = /* @__PURE__ */ defineCodec({
  minSize: 2,
  read: (parser) => parser.readUInt16LE(),
  write: (builder, value) => builder.putUInt16LE(value),
});

export const uint16BE: Codec<number> = /* @__PURE__ */ defineCodec({
  minSize: 2,
  read: (parser) => parser.readUInt16BE(),
  write: (builder, value) => builder.putUInt16BE(value),
});

export const int32LE: Codec<number> = /* @__PURE__ */ defineCodec({
  minSize: 4,
  read: (parser) => parser.readInt32LE(),
  write: (builder, value) => builder.putInt32LE(value),
});

export const uint32LE: Codec<number> = /* @__PURE__ */ defineCodec({
  minSize: 4,
  read: (parser) => parser.readUInt32LE(),
  write: (builder, value) => builder.putUInt32LE(value),
});

export const int64LE: Codec<bigint> = /* @__PURE__ */ defineCodec({
  minSize: 8,
  read: (parser) => parser.readInt64LE(),
  write: (builder, value) => builder.putInt64LE(value),
});

export const uint64LE: Codec<bigint> = /* @__PURE__ */ defineCodec({
  minSize: 8,
  read: (parser) => parser.readUInt64LE(),
  write: (builder, value) => builder.putUInt64LE(value),
});

export const compactSize: Codec<number> = /* @__PURE__ */ defineCodec({
  minSize: 1,
  read: (parser) => parser.readCompactSize(),
  write: (builder, value) => builder.putCompactSize(value),
});

function ofLength(bytes: Uint8Array, length: number): Uint8Array {
  if (bytes.length !== length) throw new RangeError(`expected ${length} bytes, got ${bytes.length}`);
  return bytes;
}

/** A 32-byte hash, as hex in display order: the reverse of its order on the wire. */
export const hashHex: Codec<string> = /* @__PURE__ */ defineCodec({
  minSize: 32,
  read: (parser) => toReversedHex(parser.readBytes(32)),
  write: (builder, value) => builder.putBytes(ofLength(fromReversedHex(value), 32)),
});

export function fixedBytes(length: number): Codec<Uint8Array> {
  return defineCodec({
    minSize: length,
    read: (parser) => parser.readBytes(length),
    write: (builder, value) => builder.putBytes(ofLength(value, length)),
  });
}

/** A CompactSize length, then that many bytes. */
export function varBytes({ max = Number.MAX_SAFE_INTEGER }: { max?: number } = {}): Codec<Uint8Array> {
  return defineCodec({
    minSize: 1,
    read: (parser) => parser.readVarBytes(max),
    write(builder, value) {
      if (value.length > max) throw new RangeError(`${value.length} bytes are over the limit of ${max}`);
      builder.putVarBytes(value);
    },
  });
}
