import { murmur3 } from '@coinparts/crypto-binary/hash';
import { ClassicLevel } from 'classic-level';
import type { StoreRow } from '../chain-store.ts';
import { damaged, StoreError, toStoreError } from '../store-error.ts';

const CHECK_SIZE = 2;
const SCAN_BATCH = 4096;
const MIB = 2 ** 20;

export interface IndexChange {
  /** One letter. */
  readonly prefix: string;
  readonly key: Uint8Array;
  readonly value: Uint8Array | undefined;
}

/** LevelDB verifies no checksum when it reads, and a changed coin would make a good block look bad. */
function checkOf(key: Uint8Array, value: Uint8Array): number {
  return murmur3(value, murmur3(key, 0)) & 0xffff;
}

function unseal(key: Uint8Array, stored: Uint8Array): Uint8Array {
  const size = stored.length - CHECK_SIZE;
  const value = new Uint8Array(stored.buffer, stored.byteOffset, Math.max(size, 0));
  if (size >= 0 && checkOf(key, value) === (stored[size] as number) + 256 * (stored[size + 1] as number))
    return value;
  throw damaged('a record of the index fails its checksum');
}

export function fromLevelError(error: unknown, doing: string): StoreError {
  const { code, cause } = (error ?? {}) as { code?: string; cause?: unknown };
  if (code === 'LEVEL_DATABASE_NOT_OPEN' && cause) return fromLevelError(cause, doing);
  if (code === 'LEVEL_LOCKED')
    return new StoreError('locked', `cannot ${doing}: it is in use`, { cause: error });
  if (code === 'LEVEL_CORRUPTION') return damaged((error as Error).message, error);
  if (code?.endsWith('_NOT_OPEN')) return new StoreError('closed', 'the store is closed', { cause: error });
  return toStoreError(error, doing);
}

/** LevelDB, with a letter before each key and a check after each value. */
export class LevelIndex {
  readonly #level: ClassicLevel<Buffer, Buffer>;

  private constructor(level: ClassicLevel<Buffer, Buffer>) {
    this.#level = level;
  }

  static async open(path: string): Promise<LevelIndex> {
    const level = new ClassicLevel<Buffer, Buffer>(path, {
      keyEncoding: 'buffer',
      valueEncoding: 'buffer',
      // Hashes do not compress.
      compression: false,
      writeBufferSize: 8 * MIB,
      maxFileSize: 32 * MIB,
    });
    await level.open();
    return new LevelIndex(level);
  }

  async read(prefix: string, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    const stored = await this.#level.getMany(keys.map((key) => withPrefix(prefix, key)));
    return stored.map((bytes, index) => bytes && unseal(keys[index] as Uint8Array, bytes));
  }

  async *scan(prefix: string): AsyncGenerator<StoreRow[]> {
    const first = prefix.charCodeAt(0);
    const range = {
      gte: Buffer.of(first),
      lt: Buffer.of(first + 1),
      fillCache: false,
      highWaterMarkBytes: MIB,
    };
    const iterator = this.#level.iterator(range);
    try {
      for (
        let rows = await iterator.nextv(SCAN_BATCH);
        rows.length > 0;
        rows = await iterator.nextv(SCAN_BATCH)
      )
        yield rows.map(([key, stored]) => ({ key: key.subarray(1), value: unseal(key.subarray(1), stored) }));
    } finally {
      await iterator.close();
    }
  }

  async isEmpty(): Promise<boolean> {
    return (await this.#level.keys({ limit: 1 }).all()).length === 0;
  }

  /** Atomic, and on the disk when it resolves. */
  async write(changes: AsyncIterable<Iterable<IndexChange>>): Promise<void> {
    const batch = this.#level.batch();
    try {
      for await (const part of changes) {
        for (const { prefix, key, value } of part) {
          if (value) batch.put(withPrefix(prefix, key), seal(key, value));
          else batch.del(withPrefix(prefix, key));
        }
      }
      await batch.write({ sync: true });
    } finally {
      await batch.close();
    }
  }

  close(): Promise<void> {
    return this.#level.close();
  }
}

function withPrefix(prefix: string, key: Uint8Array): Buffer {
  const joined = Buffer.allocUnsafe(1 + key.length);
  joined[0] = prefix.charCodeAt(0);
  joined.set(key, 1);
  return joined;
}

function seal(key: Uint8Array, value: Uint8Array): Buffer {
  const sealed = Buffer.allocUnsafe(value.length + CHECK_SIZE);
  sealed.set(value);
  sealed.writeUInt16LE(checkOf(key, value), value.length);
  return sealed;
}
