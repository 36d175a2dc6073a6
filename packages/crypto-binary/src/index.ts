export { BuildMessage, compactSizeLength } from './build-message.ts';
export { compareBytes, concatBytes, equalBytes, isBytes } from './bytes.ts';
export { type Codec, type CodecDefinition, defineCodec, type ValueOf } from './codec.ts';
export { array, struct, transform } from './combinators.ts';
export { DecodeError, type DecodeErrorCode, type DecodeFailure } from './decode-error.ts';
export { fromHex, fromReversedHex, toBytes, toHex, toReversedHex } from './hex.ts';
export { ParseMessage } from './parse-message.ts';
export {
  compactSize,
  fixedBytes,
  hashHex,
  int32LE,
  int64LE,
  uint8,
  uint16BE,
  uint16LE,
  uint32LE,
  uint64LE,
  varBytes,
} from './primitives.ts';
