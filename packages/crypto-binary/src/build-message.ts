import { requireBytes } from './bytes.ts';

/** How many bytes `value` takes as a CompactSize. */
export function compactSizeLength(value: number): number {
  if (value < 0xfd) return 1;
  if (value <= 0xffff) return 3;
  return value <= 0xffffffff ? 5 : 9;
}

function checkInteger(value: number, min: number, max: number): void {
  if (Number.isInteger(value) && value >= min && value <= max) return;
  throw new RangeError(`expected an integer from ${min} to ${max}, got ${String(value)}`);
}

function checkBigint(value: bigint, min: bigint, max: bigint): void {
  if (typeof value !== 'bigint') throw new TypeError(`expected a bigint, got ${typeof value}`);
  if (value < min || value > max) throw new RangeError(`expected ${min} to ${max}, got ${value}`);
}

/** Writes fields one after another into a buffer that grows. A value that does not fit its field throws. */
export class BuildMessage {
  #bytes: Uint8Array;
  #length = 0;

  constructor(capacity = 64) {
    this.#bytes = new Uint8Array(capacity);
  }

  get length(): number {
    return this.#length;
  }

  putUInt8(value: number): this {
    checkInteger(value, 0, 0xff);
    return this.#putLittleEndian(value, 1);
  }

  putUInt16LE(value: number): this {
    checkInteger(value, 0, 0xffff);
    return this.#putLittleEndian(value, 2);
  }

  putUInt16BE(value: number): this {
    checkInteger(value, 0, 0xffff);
    return this.#putLittleEndian(value >> 8, 1).#putLittleEndian(value, 1);
  }

  putInt32LE(value: number): this {
    checkInteger(value, -0x80000000, 0x7fffffff);
    return this.#putLittleEndian(value, 4);
  }

  putUInt32LE(value: number): this {
    checkInteger(value, 0, 0xffffffff);
    return this.#putLittleEndian(value, 4);
  }

  putInt64LE(value: bigint): this {
    checkBigint(value, -0x8000000000000000n, 0x7fffffffffffffffn);
    return this.#put64(value);
  }

  putUInt64LE(value: bigint): this {
    checkBigint(value, 0n, 0xffffffffffffffffn);
    return this.#put64(value);
  }

  putCompactSize(value: number | bigint): this {
    if (typeof value !== 'bigint') checkInteger(value, 0, Number.MAX_SAFE_INTEGER);
    if (value < 0xfd) return this.putUInt8(Number(value));
    if (value <= 0xffff) return this.putUInt8(0xfd).putUInt16LE(Number(value));
    if (value <= 0xffffffff) return this.putUInt8(0xfe).putUInt32LE(Number(value));
    return this.putUInt8(0xff).putUInt64LE(BigInt(value));
  }

  putBytes(bytes: Uint8Array): this {
    const at = this.#reserve(requireBytes(bytes, 'bytes').length);
    this.#bytes.set(bytes, at);
    return this;
  }

  /** A CompactSize length, then the bytes. */
  putVarBytes(bytes: Uint8Array): this {
    return this.putCompactSize(bytes.length).putBytes(bytes);
  }

  /** A copy of what has been written. */
  toBytes(): Uint8Array {
    return this.#bytes.slice(0, this.#length);
  }

  /** What has been written, without a copy. Writing after a `reset` overwrites it. */
  view(): Uint8Array {
    return this.#bytes.subarray(0, this.#length);
  }

  /** Starts again, keeping the buffer. */
  reset(): this {
    this.#length = 0;
    return this;
  }

  #put64(value: bigint): this {
    const low = Number(BigInt.asIntN(32, value));
    return this.#putLittleEndian(low, 4).#putLittleEndian(Number(BigInt.asIntN(32, value >> 32n)), 4);
  }

  #putLittleEndian(value: number, size: number): this {
    const at = this.#reserve(size);
    for (let i = 0; i < size; i++) this.#bytes[at + i] = value >>> (8 * i);
    return this;
  }

  #reserve(size: number): number {
    const at = this.#length;
    if (at + size > this.#bytes.length) {
      const grown = new Uint8Array(Math.max(at + size, this.#bytes.length * 2, 256));
      grown.set(this.#bytes);
      this.#bytes = grown;
    }
    this.#length = at + size;
    return at;
  }
}
