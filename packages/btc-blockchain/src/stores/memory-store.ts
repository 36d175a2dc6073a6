import { fromHex, toHex } from '@coinparts/crypto-binary';
import type { BulkTable, ChainStore, StoreChange, StoreRow, StoreTable } from './chain-store.ts';

const BATCH_SIZE = 4096;

/** Tables in memory. Closing loses nothing, so another `Chain` can open it after the first. */
export class MemoryStore implements ChainStore {
  readonly #tables: Partial<Record<StoreTable, Map<string, Uint8Array>>> = {};

  async read(table: StoreTable, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    const rows = this.#rows(table);
    return keys.map((key) => rows.get(toHex(key)));
  }

  async *scan(table: 'heads' | 'coins'): AsyncGenerator<StoreRow[]> {
    const rows = [...this.#rows(table)].sort(([a], [b]) => (a < b ? -1 : 1));
    for (let at = 0; at < rows.length; at += BATCH_SIZE)
      yield rows.slice(at, at + BATCH_SIZE).map(([key, value]) => ({ key: fromHex(key), value }));
  }

  append(table: BulkTable, key: Uint8Array, value: Uint8Array): Promise<void> {
    return this.write([{ table, key, value }]);
  }

  async write(changes: Iterable<StoreChange>): Promise<void> {
    for (const { table, key, value } of [...changes]) {
      if (value) this.#rows(table).set(toHex(key), new Uint8Array(value));
      else this.#rows(table).delete(toHex(key));
    }
  }

  async close(): Promise<void> {}

  #rows(table: StoreTable): Map<string, Uint8Array> {
    this.#tables[table] ??= new Map();
    return this.#tables[table];
  }
}
