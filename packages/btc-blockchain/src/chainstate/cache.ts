import type { ChainStore, StoreChange, StoreReader, StoreTable } from '../stores/chain-store.ts';
import { RowTable } from '../stores/row-table.ts';
import { guard } from '../stores/store-error.ts';

/** A store that takes a write in one piece makes several copies of it. */
const WRITE_COPIES = 8;

async function* oneBatch(changes: Iterable<StoreChange>): AsyncGenerator<Iterable<StoreChange>> {
  yield changes;
}

/**
 * A write-back cache over a store, in two halves. Changes go into the newer half. When that is written, it becomes
 * the older half and goes on answering reads, so nothing has to wait for the write.
 */
export class Cache implements StoreReader {
  /** Whether the store may be used while it is being written to. */
  readonly writesInBackground: boolean;
  readonly #store: ChainStore;
  #newer: RowTable;
  #older: RowTable;
  #isOlderWritten = true;
  #writing: Promise<void> | undefined;

  constructor(store: ChainStore, size: number) {
    this.#store = store;
    this.writesInBackground = store.writeBatches !== undefined;
    const capacity = size / (this.writesInBackground ? 2 : WRITE_COPIES);
    this.#newer = new RowTable(capacity);
    this.#older = new RowTable(capacity);
  }

  /** The changes that no write has begun on. */
  get unwritten(): RowTable {
    return this.#newer;
  }

  /** Whether the last write failed. `finishWrite` tries it again. */
  get hasFailed(): boolean {
    return !this.#isOlderWritten && !this.#writing;
  }

  /** `above` holds changes that are not committed. The values are good until the next commit. */
  async read(
    table: StoreTable,
    keys: readonly Uint8Array[],
    above?: RowTable,
  ): Promise<(Uint8Array | undefined)[]> {
    const missed: number[] = [];
    const halves = [this.#newer, this.#older];
    const values = RowTable.read(above ? [above, ...halves] : halves, table, keys, missed);
    if (missed.length === 0) return values;
    const found = await guard('read the store', () =>
      this.#store.read(
        table,
        missed.map((index) => keys[index] as Uint8Array),
      ),
    );
    for (let i = 0; i < missed.length; i++) values[missed[i] as number] = found[i];
    return values;
  }

  /** Begins to write the newer half. The last write must have finished, and no read may be under way. */
  startWrite(): Promise<void> {
    [this.#older, this.#newer] = [this.#newer, this.#older.recycle()];
    this.#isOlderWritten = this.#older.isEmpty;
    return this.finishWrite();
  }

  /** Resolves once the older half is in the store. */
  async finishWrite(): Promise<void> {
    if (this.#isOlderWritten) return;
    this.#writing ??= this.#write().finally(() => {
      this.#writing = undefined;
    });
    return this.#writing;
  }

  /** Forgets rows that are written. No read may be under way. */
  dropWritten(): void {
    if (this.#isOlderWritten) this.#older = this.#older.recycle();
  }

  /** One atomic write that passes the cache by. The cache must be empty. */
  async writeThrough(
    batches: AsyncIterable<Iterable<StoreChange>>,
    onProgress: (share: number) => void,
  ): Promise<void> {
    if (this.#store.writeBatches) return this.#store.writeBatches(batches, onProgress);
    const all = new RowTable();
    for await (const batch of batches) {
      for (const { table, key, value } of batch) {
        if (value) all.set(table, key, value);
        else all.delete(table, key);
      }
    }
    return this.#store.write(all);
  }

  async #write(): Promise<void> {
    const store = this.#store;
    const changes = this.#older;
    await guard('write to the store', () => store.writeBatches?.(oneBatch(changes)) ?? store.write(changes));
    this.#isOlderWritten = true;
  }
}
