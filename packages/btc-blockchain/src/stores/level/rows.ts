// Rows as LevelDB holds them, with a letter before each key and a check after each value, and lists of changes.
import { murmur3 } from '@coinparts/crypto-binary/hash';
import { damaged } from '../store-error.ts';

const CHECK_SIZE = 2;
/** Before each change in a chunk: the length of its key, and of its value or 0 for a deletion. */
const LENGTHS_SIZE = 8;

/** LevelDB verifies no checksum when it reads, and a changed coin would make a good block look bad. */
function checkOf(key: Uint8Array, value: Uint8Array): number {
  return murmur3(value, murmur3(key, 0)) & 0xffff;
}

/** The value of a stored row. `key` is without its letter. */
export function checkedValue(key: Uint8Array, stored: Uint8Array): Uint8Array {
  const size = stored.length - CHECK_SIZE;
  const value = new Uint8Array(stored.buffer, stored.byteOffset, Math.max(size, 0));
  if (size >= 0 && checkOf(key, value) === (stored[size] as number) + 256 * (stored[size + 1] as number))
    return value;
  throw damaged('a record of the index fails its checksum');
}

/** In one buffer, which LevelDB's binding reads faster than many small ones. */
export function withLetter(letter: string, keys: readonly Uint8Array[]): Uint8Array[] {
  const buffer = new ArrayBuffer(keys.reduce((size, key) => size + 1 + key.length, 0));
  let at = 0;
  return keys.map((key) => {
    const joined = new Uint8Array(buffer, at, 1 + key.length);
    joined[0] = letter.charCodeAt(0);
    joined.set(key, 1);
    at += joined.length;
    return joined;
  });
}

/** Changes, packed end to end. */
export class Chunk {
  #bytes = new Uint8Array(4096);
  #view = new DataView(this.#bytes.buffer);
  #size = 0;

  get size(): number {
    return this.#size;
  }

  add(letter: string, key: Uint8Array, value: Uint8Array | undefined): void {
    const keyAt = this.#size + LENGTHS_SIZE;
    const valueAt = keyAt + 1 + key.length;
    const end = value ? valueAt + value.length + CHECK_SIZE : valueAt;
    if (end > this.#bytes.length) {
      const grown = new Uint8Array(4 * end);
      grown.set(this.#bytes);
      [this.#bytes, this.#view] = [grown, new DataView(grown.buffer)];
    }
    const bytes = this.#bytes;
    const view = this.#view;
    view.setUint32(this.#size, valueAt - keyAt, true);
    view.setUint32(this.#size + 4, end - valueAt, true);
    bytes[keyAt] = letter.charCodeAt(0);
    bytes.set(key, keyAt + 1);
    if (value) {
      bytes.set(value, valueAt);
      view.setUint16(end - CHECK_SIZE, checkOf(key, value), true);
    }
    this.#size = end;
  }

  /** Empties it. The bytes are good until the next `add`. */
  take(): Uint8Array {
    const bytes = this.#bytes.subarray(0, this.#size);
    this.#size = 0;
    return bytes;
  }
}

export function unpackInto(
  batch: { put(key: Uint8Array, value: Uint8Array): unknown; del(key: Uint8Array): unknown },
  { buffer, byteOffset, length }: Uint8Array,
): void {
  const view = new DataView(buffer);
  for (let at = byteOffset; at < byteOffset + length; ) {
    const keySize = view.getUint32(at, true);
    const valueSize = view.getUint32(at + 4, true);
    const key = new Uint8Array(buffer, at + LENGTHS_SIZE, keySize);
    at += LENGTHS_SIZE + keySize;
    if (valueSize === 0) batch.del(key);
    else batch.put(key, new Uint8Array(buffer, at, valueSize));
    at += valueSize;
  }
}
