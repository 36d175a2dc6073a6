// The parts of Core's UTXO snapshot, version 2, as `dumptxoutset` writes it.
import { convertPublicKey, Opcode } from '@coinparts/btc-script';
import {
  type BuildMessage,
  equalBytes,
  fromHex,
  hashHex,
  ParseMessage,
  toHex,
} from '@coinparts/crypto-binary';
import { ScriptKind, scriptKindOf } from '../block/script-kind.ts';
import { MAX_SCRIPT_SIZE, readFramedScript } from '../stores/coin-format.ts';

export const SNAPSHOT_HEADER_SIZE = 51;
/** "utxo" and ff. */
const SIGNATURE = '7574786fff';
const VERSION = 2;
/** Script tags 0 to 5 stand for templates. From 6, a tag gives the length of a plain script. */
const TEMPLATE_TAGS = 6;

export type SnapshotErrorCode =
  /** It is cut off, has bytes left over, or is no snapshot at all. */
  | 'malformed'
  | 'wrong-network'
  /** No hash is built in for its base block, and none was given. */
  | 'unknown-snapshot'
  /** The header of its base block is missing, or is not on the way to the best header. */
  | 'unknown-base'
  /** The tip has as much work as its base block, or more. */
  | 'not-needed'
  | 'wrong-hash'
  | 'aborted';

/** A UTXO snapshot was not loaded. The chain is as it was. */
export class SnapshotError extends Error {
  override readonly name = 'SnapshotError';
  readonly code: SnapshotErrorCode;

  constructor(code: SnapshotErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is SnapshotError {
    return (error as Partial<SnapshotError> | null | undefined)?.name === 'SnapshotError';
  }
}

export interface SnapshotHeader {
  /** The network's four magic bytes, as hex. */
  readonly magic: string;
  /** The block after which the coins were taken. */
  readonly baseHash: string;
  readonly coinCount: number;
}

/** Reads the first 51 bytes of a UTXO snapshot, or throws a `SnapshotError`. More may follow them. */
export function readSnapshotHeader(bytesOrHex: Uint8Array | string): SnapshotHeader {
  const parser = new ParseMessage(bytesOrHex);
  const refuse = (why: string): never => {
    throw new SnapshotError('malformed', why);
  };
  if (toHex(parser.readBytes(5)) !== SIGNATURE) refuse("it is not a UTXO snapshot from Core's dumptxoutset");
  if (parser.bytes.length < SNAPSHOT_HEADER_SIZE) refuse('the snapshot is cut off in its header');
  const version = parser.readUInt16LE();
  if (version !== VERSION) refuse(`the snapshot has version ${version}, and only ${VERSION} is known`);
  const [magic, baseHash, count] = [toHex(parser.readBytes(4)), hashHex.read(parser), parser.readUInt64LE()];
  if (count > Number.MAX_SAFE_INTEGER) refuse(`the snapshot claims ${count} coins`);
  return { magic, baseHash, coinCount: Number(count) };
}

export function writeSnapshotHeader(
  builder: BuildMessage,
  { magic, baseHash, coinCount }: SnapshotHeader,
): void {
  builder.putBytes(fromHex(SIGNATURE)).putUInt16LE(VERSION).putBytes(fromHex(magic, 'network.magic'));
  hashHex.write(builder, baseHash);
  builder.putUInt64LE(BigInt(coinCount));
}

/** Core's VARINT: seven bits a byte, high bits first, and each byte but the last adds one. Up to about 2^32. */
export function readVarint(parser: ParseMessage): number {
  let value = 0;
  for (let byte = parser.readUInt8(); value < 2 ** 32; byte = parser.readUInt8()) {
    value = 128 * value + (byte & 127);
    if (byte < 128) return value;
    value++;
  }
  parser.fail('too-large', 'a number is too large');
  return 0;
}

export function varintBytes(value: bigint): number[] {
  const bytes = [Number(value & 127n)];
  for (let left = value >> 7n; left > 0n; left = (left - 1n) >> 7n)
    bytes.push(128 | Number((left - 1n) & 127n));
  return bytes.reverse();
}

export function writeVarint(builder: BuildMessage, value: bigint): void {
  for (const byte of varintBytes(value)) builder.putUInt8(byte);
}

const POWERS_OF_TEN = /* @__PURE__ */ Array.from({ length: 10 }, (_, power) => 10n ** BigInt(power));

/** An amount is packed as its trailing zeros and the digits before them, into a VARINT that can pass 2^53. */
export function readAmount(parser: ParseMessage): bigint {
  let packed = 0n;
  for (let byte = 128, length = 0; byte >= 128; length++) {
    if (length === 9) parser.fail('too-large', 'an amount is too large');
    byte = parser.readUInt8();
    packed = (packed << 7n) + BigInt((byte & 127) + (byte >> 7));
  }
  if (packed === 0n) return 0n;
  const [zeros, rest] = [Number((packed - 1n) % 10n), (packed - 1n) / 10n];
  return ((zeros === 9 ? rest : rest + rest / 9n) + 1n) * (POWERS_OF_TEN[zeros] as bigint);
}

export function packAmount(amount: bigint): bigint {
  if (amount === 0n) return 0n;
  let [zeros, digits] = [0n, amount];
  for (; zeros < 9n && digits % 10n === 0n; zeros++) digits /= 10n;
  return 10n * ((zeros === 9n ? digits : digits - digits / 10n) - 1n) + zeros + 1n;
}

export function readScript(parser: ParseMessage): Uint8Array {
  const tag = readVarint(parser);
  if (tag < 2) return readFramedScript(parser, tag === 0 ? ScriptKind.p2pkh : ScriptKind.p2sh);
  if (tag >= TEMPLATE_TAGS) {
    if (tag - TEMPLATE_TAGS > MAX_SCRIPT_SIZE) parser.fail('too-large', 'a script is too long to be spent');
    return parser.readBytes(tag - TEMPLATE_TAGS);
  }
  const short = Uint8Array.of(2 + (tag & 1), ...parser.readBytes(32));
  const key = tag < 4 ? short : convertPublicKey(short, { compressed: false });
  if (!key) parser.fail('invalid-value', 'a public key is not on the curve');
  return key ? Uint8Array.of(key.length, ...key, Opcode.OP_CHECKSIG) : short;
}

/** The tag of a P2PK script whose key can be made again from its x. */
function keyTagOf(script: Uint8Array): number | undefined {
  const [size, prefix] = [script[0], script[1]];
  if (script.length - 2 !== size || script[script.length - 1] !== Opcode.OP_CHECKSIG) return undefined;
  if (size === 33) return prefix === 2 || prefix === 3 ? prefix : undefined;
  const key = script.subarray(1, -1);
  const point = size === 65 && prefix === 4 && convertPublicKey(key, { compressed: false });
  return point && equalBytes(point, key) ? 4 + ((key[64] as number) & 1) : undefined;
}

export function writeScript(builder: BuildMessage, script: Uint8Array): void {
  const kind = scriptKindOf(script);
  const keyTag = keyTagOf(script);
  if (kind === ScriptKind.p2pkh) builder.putUInt8(0).putBytes(script.subarray(3, 23));
  else if (kind === ScriptKind.p2sh) builder.putUInt8(1).putBytes(script.subarray(2, 22));
  else if (keyTag) builder.putUInt8(keyTag).putBytes(script.subarray(2, 34));
  else {
    writeVarint(builder, BigInt(TEMPLATE_TAGS + script.length));
    builder.putBytes(script);
  }
}
