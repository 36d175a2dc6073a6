/** The version of the records in every store, and of the layout of the built-in ones. */
export const STORE_FORMAT = 1;

export const STORE_TABLES = ['meta', 'entries', 'heights', 'heads', 'coins', 'blocks', 'undo'] as const;

export type StoreTable = (typeof STORE_TABLES)[number];

/** The tables of large values. Each is fixed by its key, a block hash, so writing one early harms nothing. */
export type BulkTable = 'blocks' | 'undo';

export function isBulk(table: StoreTable): table is BulkTable {
  return table === 'blocks' || table === 'undo';
}

export interface StoreRow {
  readonly key: Uint8Array;
  readonly value: Uint8Array;
}

export interface StoreChange {
  readonly table: StoreTable;
  readonly key: Uint8Array;
  /** Undefined deletes the key, which may be absent. A change to a `BulkTable` is always a deletion. */
  readonly value: Uint8Array | undefined;
}

/**
 * Where a `Chain` keeps its state: tables of bytes. A store that cannot answer throws a `StoreError`; it
 * never calls a key absent. Keys and values may be views of larger buffers, so copy what you keep.
 */
export interface ChainStore {
  /** One result for each key. */
  read(table: StoreTable, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]>;
  /** All rows in the byte order of their keys, in batches, as they were when the first batch was asked for. */
  scan(table: 'heads' | 'coins'): AsyncIterable<readonly StoreRow[]>;
  /** The value can be read at once, and is durable no later than the next `write`. */
  append(table: BulkTable, key: Uint8Array, value: Uint8Array): Promise<void>;
  /** Applies all of the changes durably, or none. No key comes twice. After a failure the same ones come again. */
  write(changes: Iterable<StoreChange>): Promise<void>;
  /**
   * As `write`, for more changes than memory holds. A key may come again in a later batch, and the later change
   * counts. If `batches` throws, nothing is applied. The other methods may be called while this one runs; a store
   * that has it is written in the background. `onProgress` may be told, from 0 to 1, of work after the last batch.
   */
  writeBatches?(
    batches: AsyncIterable<Iterable<StoreChange>>,
    onProgress?: (share: number) => void,
  ): Promise<void>;
  close(): Promise<void>;
}

export type StoreReader = Pick<ChainStore, 'read'>;
