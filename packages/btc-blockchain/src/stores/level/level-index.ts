import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';
import type { StoreRow } from '../chain-store.ts';
import { damaged, StoreError, toStoreError } from '../store-error.ts';
import { Journal } from './journal.ts';
import { Chunk, checkedValue, unpackInto, withLetter } from './rows.ts';

const SCAN_BATCH = 4096;
const MIB = 2 ** 20;
/** LevelDB makes several copies of what it is given, so a larger write goes through the journal. */
const CHUNK_SIZE = 2 * MIB;
/** The rows that number the writes. Release 1.0.0 refuses a store with two, and so one that is half written. */
export const LAST_BATCH = 'n';
/** This row, with the journal's size, says that the journal counts and is not yet all applied. */
const JOURNAL_KEY = /* @__PURE__ */ Uint8Array.of(255, 255, 255, 255);

export interface IndexChange {
  /** One letter. */
  readonly prefix: string;
  readonly key: Uint8Array;
  readonly value: Uint8Array | undefined;
}

type Level = ClassicLevel<Uint8Array, Uint8Array>;

export function fromLevelError(error: unknown, doing: string): StoreError {
  const { code, cause } = (error ?? {}) as { code?: string; cause?: unknown };
  if (code === 'LEVEL_DATABASE_NOT_OPEN' && cause) return fromLevelError(cause, doing);
  if (code === 'LEVEL_LOCKED')
    return new StoreError('locked', `cannot ${doing}: it is in use`, { cause: error });
  if (code === 'LEVEL_CORRUPTION') return damaged((error as Error).message, error);
  if (code?.endsWith('_NOT_OPEN')) return new StoreError('closed', 'the store is closed', { cause: error });
  return toStoreError(error, doing);
}

/**
 * `write` closes a batch, whose memory then waits for a full garbage collection: hundreds of megabytes in all.
 * abstract-level's `_write` is the same without the closing, so that a batch can be used again.
 */
type Batch = ReturnType<Level['batch']> & { _write(options: { sync: boolean }): Promise<void> };

/** LevelDB, with checked rows, and atomic writes of any size in bounded memory. */
export class LevelIndex {
  readonly #level: Level;
  readonly #journalPath: string;
  readonly #spareBatches: Batch[] = [];
  /** Batches and the closing take turns. After a batch has failed, so do all later ones. */
  #writing: Promise<void> = Promise.resolve();
  /** What reads see while a journal is being applied. */
  #snapshot: ReturnType<Level['snapshot']> | undefined;

  private constructor(folder: string) {
    this.#journalPath = join(folder, 'journal.dat');
    this.#level = new ClassicLevel(join(folder, 'index'), {
      keyEncoding: 'view',
      valueEncoding: 'view',
      // Hashes do not compress.
      compression: false,
      writeBufferSize: 16 * MIB,
      maxFileSize: 32 * MIB,
    });
  }

  /** Finishes a write that a crash cut short, or drops it if it did not count yet. */
  static async open(folder: string): Promise<LevelIndex> {
    const index = new LevelIndex(folder);
    await index.#level.open();
    try {
      const journal = new Journal(index.#journalPath);
      const [size] = await index.read(LAST_BATCH, [JOURNAL_KEY]);
      if (size) await index.#applyJournal(journal, Buffer.from(size).readUIntLE(0, 6));
      await journal.remove();
      return index;
    } catch (error) {
      await index.close().catch(() => {});
      throw error;
    }
  }

  async read(prefix: string, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    const stored = await this.#level.getMany(withLetter(prefix, keys), { snapshot: this.#snapshot });
    return stored.map((bytes, index) => bytes && checkedValue(keys[index] as Uint8Array, bytes));
  }

  async *scan(prefix: string): AsyncGenerator<StoreRow[]> {
    const first = prefix.charCodeAt(0);
    const iterator = this.#level.iterator({
      gte: Buffer.of(first),
      lt: Buffer.of(first + 1),
      fillCache: false,
      highWaterMarkBytes: MIB,
      snapshot: this.#snapshot,
    });
    try {
      for (
        let rows = await iterator.nextv(SCAN_BATCH);
        rows.length > 0;
        rows = await iterator.nextv(SCAN_BATCH)
      ) {
        yield rows.map(([joined, stored]) => {
          const key = new Uint8Array(joined.buffer, joined.byteOffset + 1, joined.length - 1);
          return { key, value: checkedValue(key, stored) };
        });
      }
    } finally {
      await iterator.close();
    }
  }

  async isEmpty(): Promise<boolean> {
    return (await this.#level.keys({ limit: 1 }).all()).length === 0;
  }

  /** Atomic, and on the disk when it resolves. Nothing is applied before `changes` has ended. */
  async write(
    changes: AsyncIterable<Iterable<IndexChange>>,
    onProgress?: (share: number) => void,
  ): Promise<void> {
    const journal = new Journal(this.#journalPath);
    const chunk = new Chunk();
    let size: number;
    try {
      for await (const part of changes) {
        for (const { prefix, key, value } of part) {
          if (chunk.size >= CHUNK_SIZE) await journal.append(chunk.take());
          chunk.add(prefix, key, value);
        }
      }
      if (journal.isEmpty) return await this.#apply(chunk.take());
      await journal.append(chunk.take());
      size = await journal.finish();
      await journal.close();
    } catch (error) {
      await journal.remove().catch(() => {});
      throw error;
    }
    // After a failure from here on, reads go on seeing the old rows, and the next opening decides.
    const snapshot = this.#level.snapshot();
    this.#snapshot = snapshot;
    const sizeBytes = Buffer.alloc(6);
    sizeBytes.writeUIntLE(size, 0, 6);
    await this.#markJournal(sizeBytes);
    await this.#applyJournal(journal, size, onProgress);
    this.#snapshot = undefined;
    // This waits for any scan that uses it.
    snapshot.close().catch(() => {});
    await journal.remove().catch(() => {});
  }

  close(): Promise<void> {
    this.#writing = this.#writing.catch(() => {}).then(() => this.#level.close());
    return this.#writing;
  }

  /** Applying a part twice does no harm, so after a crash it starts again. */
  async #applyJournal(journal: Journal, size: number, onProgress?: (share: number) => void): Promise<void> {
    let writing = Promise.resolve();
    try {
      for await (const { chunk, end } of journal.read(size)) {
        const previous = writing;
        writing = this.#apply(chunk);
        writing.catch(() => {});
        await previous;
        onProgress?.(end / size);
      }
    } finally {
      await writing;
    }
    await this.#markJournal(undefined);
  }

  #markJournal(size: Uint8Array | undefined): Promise<void> {
    const chunk = new Chunk();
    chunk.add(LAST_BATCH, JOURNAL_KEY, size);
    return this.#apply(chunk.take());
  }

  /** It copies the chunk at once, while LevelDB may still be busy with the one before. */
  async #apply(chunk: Uint8Array): Promise<void> {
    const batch = this.#spareBatches.pop() ?? (this.#level.batch() as Batch);
    unpackInto(batch, chunk);
    this.#writing = this.#writing.then(() => {
      if (this.#level.status !== 'open') throw new StoreError('closed', 'the store is closed');
      return batch._write({ sync: true });
    });
    await this.#writing;
    this.#spareBatches.push(batch.clear());
  }
}
