import { DecodeError, type DecodeErrorCode, type DecodeFailure } from './decode-error.ts';
import { toBytes } from './hex.ts';

const NOTHING = /* @__PURE__ */ new Uint8Array(0);

/**
 * Reads fields one after another. No read throws: the first failure is kept, and every read after it
 * gives zero or no bytes, so a parser can run to its end and look at `hasFailed` once.
 */
export class ParseMessage {
  readonly bytes: Uint8Array;
  /** Where the next read starts. */
  offset = 0;
  /** The first failure, with the offset at which it happened. */
  failure: DecodeFailure | undefined = undefined;

  constructor(bytesOrHex: Uint8Array | string) {
    const bytes = toBytes(bytesOrHex);
    // A Node.js Buffer would hand its own class to every view, and its `slice` does not copy.
    this.bytes =
      bytes.constructor === Uint8Array ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  get remaining(): number {
    return this.bytes.length - this.offset;
  }

  /** Records a failure, unless there is one already. */
  fail(code: DecodeErrorCode, detail: string, offset = this.offset): void {
    this.failure ??= { code, field: '', offset, detail };
  }

  /** Says which field or array position the failure, if any, lies in. Call it from the inside out. */
  failedIn(segment: string | number): void {
    if (!this.failure) return;
    const { field } = this.failure;
    const head = typeof segment === 'number' ? `[${segment}]` : segment;
    const joint = field === '' || field.startsWith('[') ? '' : '.';
    this.failure = { ...this.failure, field: head + joint + field };
  }

  /** Throws the failure, if any, as a `DecodeError`. */
  check(): void {
    if (this.failure) throw new DecodeError(this.failure);
  }

  /** Like `check`, and bytes left over are a failure too. */
  finish(): void {
    const { remaining } = this;
    if (remaining > 0) this.fail('trailing-bytes', `${count(remaining)} left after the end`);
    this.check();
  }

  /** Moves past `length` bytes, and says whether they were there. */
  skip(length: number): boolean {
    if (this.failure) return false;
    if (length >= 0 && length <= this.bytes.length - this.offset && Number.isInteger(length)) {
      this.offset += length;
      return true;
    }
    this.fail('truncated', `needs ${count(length)}, ${this.remaining} left`);
    return false;
  }

  readUInt8(): number {
    return this.skip(1) ? (this.bytes[this.offset - 1] as number) : 0;
  }

  readUInt16LE(): number {
    if (!this.skip(2)) return 0;
    return (this.bytes[this.offset - 2] as number) | ((this.bytes[this.offset - 1] as number) << 8);
  }

  readUInt16BE(): number {
    const swapped = this.readUInt16LE();
    return ((swapped & 0xff) << 8) | (swapped >> 8);
  }

  readInt32LE(): number {
    return this.skip(4) ? int32At(this.bytes, this.offset - 4) : 0;
  }

  readUInt32LE(): number {
    return this.readInt32LE() >>> 0;
  }

  readInt64LE(): bigint {
    if (!this.skip(8)) return 0n;
    const low = int32At(this.bytes, this.offset - 8) >>> 0;
    const high = int32At(this.bytes, this.offset - 4);
    // Below 2^53 a double is exact, and one conversion is cheaper than bigint arithmetic.
    return high >>> 21 === 0 ? BigInt(high * 2 ** 32 + low) : (BigInt(high) << 32n) + BigInt(low);
  }

  readUInt64LE(): bigint {
    return BigInt.asUintN(64, this.readInt64LE());
  }

  /** A CompactSize in its shortest form, and at most `max`. */
  readCompactSize(max = Number.MAX_SAFE_INTEGER): number {
    const start = this.offset;
    const first = this.readUInt8();
    const value = first < 0xfd ? first : Number(readWideSize(this, first));
    if (value <= max) return value;
    this.fail('too-large', `${value} is over the limit of ${max}`, start);
    return 0;
  }

  /** A CompactSize in its shortest form, over the whole 64-bit range. */
  readBigCompactSize(): bigint {
    const first = this.readUInt8();
    return first < 0xfd ? BigInt(first) : readWideSize(this, first);
  }

  /** The length of a list. It fails unless that many items of `itemSize` bytes or more can follow. */
  readCount(itemSize: number, max = Number.MAX_SAFE_INTEGER): number {
    const start = this.offset;
    const items = this.readCompactSize(max);
    if (items * itemSize <= this.remaining) return items;
    this.fail('truncated', `${items} items cannot fit in the ${count(this.remaining)} left`, start);
    return 0;
  }

  /** A view of the input, not a copy. */
  readBytes(length: number): Uint8Array {
    return length !== 0 && this.skip(length)
      ? this.bytes.subarray(this.offset - length, this.offset)
      : NOTHING;
  }

  /** A CompactSize and that many bytes, as a view of the input. */
  readVarBytes(max?: number): Uint8Array {
    return this.readBytes(this.readCompactSize(max));
  }
}

function count(bytes: number): string {
  return bytes === 1 ? '1 byte' : `${bytes} bytes`;
}

function int32At(bytes: Uint8Array, at: number): number {
  return (
    (bytes[at] as number) |
    ((bytes[at + 1] as number) << 8) |
    ((bytes[at + 2] as number) << 16) |
    ((bytes[at + 3] as number) << 24)
  );
}

function readWideSize(parser: ParseMessage, prefix: number): bigint {
  const start = parser.offset - 1;
  const value =
    prefix === 0xff
      ? parser.readUInt64LE()
      : BigInt(prefix === 0xfe ? parser.readUInt32LE() : parser.readUInt16LE());
  if (value >= (prefix === 0xff ? 0x100000000n : prefix === 0xfe ? 0x10000n : 0xfdn)) return value;
  parser.fail('non-canonical', `the size ${value} is not written in its shortest form`, start);
  return 0n;
}
