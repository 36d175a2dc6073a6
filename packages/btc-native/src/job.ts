// A script check as bytes, which is how the runner caches it, sends it to a worker and most often checks it.
import { type EncodedCheck, type ScriptCheck, Transaction, type TxOutput } from '@coinparts/btc-transaction';

export interface Job extends Omit<EncodedCheck, 'wtxid'> {
  readonly wtxid: Uint8Array | undefined;
  readonly inputCount: number;
  /** Only the inputs from `start` up to, not including, `end`. */
  readonly start: number;
  readonly end: number;
}

const VALUE_SIZE = 8;
/** A CompactSize that starts with this has 2 more bytes, and with the next value 4. */
const WIDE_SIZE = 0xfd;

export function isBytes(value: Uint8Array): boolean {
  return ArrayBuffer.isView(value) && value.BYTES_PER_ELEMENT === 1;
}

function lengthSize(length: number): number {
  return length < WIDE_SIZE ? 1 : length <= 0xffff ? 3 : 5;
}

function encodeOutputs(outputs: readonly TxOutput[]): Uint8Array {
  let size = 0;
  for (const { value, scriptPubKey } of outputs) {
    // Text would be copied as zeros, and an amount past 64 bits would wrap.
    if (!isBytes(scriptPubKey) || typeof value !== 'bigint' || value !== BigInt.asIntN(64, value))
      throw new TypeError('prevouts: expected each to have a bigint value and a Uint8Array scriptPubKey');
    size += VALUE_SIZE + lengthSize(scriptPubKey.length) + scriptPubKey.length;
  }
  const bytes = Buffer.allocUnsafe(size);
  let at = 0;
  for (const { value, scriptPubKey } of outputs) {
    const { length } = scriptPubKey;
    const width = lengthSize(length) - 1;
    at = bytes.writeBigInt64LE(value, at);
    bytes[at++] = width === 0 ? length : WIDE_SIZE + (width >> 2);
    if (width > 0) at = bytes.writeUIntLE(length, at, width);
    bytes.set(scriptPubKey, at);
    at += length;
  }
  return new Uint8Array(bytes.buffer, bytes.byteOffset, size);
}

/** Calls `visit` with where each output starts, and where its script starts and ends. Gives their number. */
function walkOutputs(bytes: Uint8Array, visit?: (at: number, scriptAt: number, end: number) => void): number {
  let count = 0;
  for (let at = 0; at < bytes.length; count++) {
    const first = bytes[at + VALUE_SIZE] as number;
    const width = first < WIDE_SIZE ? 0 : 2 << (first - WIDE_SIZE);
    let length = width === 0 ? first : 0;
    for (let i = width; i > 0; i--) length = 256 * length + (bytes[at + VALUE_SIZE + i] as number);
    const scriptAt = at + VALUE_SIZE + 1 + width;
    if (!(scriptAt + length <= bytes.length)) throw new RangeError(`prevouts: output ${count} is cut off`);
    visit?.(at, scriptAt, scriptAt + length);
    at = scriptAt + length;
  }
  return count;
}

function requireFlags(flags: number): number {
  if (Number.isInteger(flags)) return flags >>> 0;
  throw new TypeError('flags must be a number made of ScriptFlag bits');
}

export function jobOf({ tx, prevouts, flags, range }: ScriptCheck): Job {
  const inputCount = prevouts.length;
  const { start, end } = range ?? { start: 0, end: inputCount };
  if (start !== start >>> 0 || end !== end >>> 0)
    throw new RangeError(`a range of inputs is made of whole numbers, not ${start} and ${end}`);
  if (range && start >= end) throw new RangeError(`the range from ${start} to ${end} holds no input`);
  const encoded = encodeOutputs(prevouts);
  return {
    tx: tx.encode(),
    wtxid: undefined,
    prevouts: encoded,
    flags: requireFlags(flags),
    inputCount,
    start,
    end,
  };
}

export function jobOfEncoded({ tx, wtxid, prevouts, flags }: EncodedCheck): Job {
  if (!isBytes(tx) || !isBytes(prevouts) || !isBytes(wtxid) || wtxid.length !== 32)
    throw new TypeError('expected tx and prevouts as bytes, and a wtxid of 32 bytes');
  const inputCount = walkOutputs(prevouts);
  return { tx, wtxid, prevouts, flags: requireFlags(flags), inputCount, start: 0, end: inputCount };
}

export function checkOf({ tx, prevouts: bytes, flags, inputCount, start, end }: Job): ScriptCheck {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const prevouts: TxOutput[] = [];
  walkOutputs(bytes, (at, scriptAt, scriptEnd) =>
    prevouts.push({ value: view.getBigInt64(at, true), scriptPubKey: bytes.subarray(scriptAt, scriptEnd) }),
  );
  const check = { tx: Transaction.decode(tx), prevouts, flags };
  return start === 0 && end === inputCount ? check : { ...check, range: { start, end } };
}
