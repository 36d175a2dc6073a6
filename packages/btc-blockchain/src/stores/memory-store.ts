import { compareBytes, fromHex, toHex } from '@coinparts/crypto-binary';
import type { BulkTable, ChainStore, StoreChange, StoreRow, StoreTable } from './chain-store.ts';
import { RowTable } from './row-table.ts';

const BATCH_SIZE = 4096;

/** Tables in memory. Closing loses nothing, so another `Chain` can open it after the first. */
export class MemoryStore implements ChainStore {
  /** There are many, and they are small, so they are packed. */
  readonly #coins = new RowTable();
  readonly #tables: Partial<Record<StoreTable, Map<string, Uint8Array>>> = {};

  async read(table: StoreTable, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    if (table === 'coins') return keys.map((key) => this.#coins.get(table, key)?.slice());
    const rows = this.#rows(table);
    return keys.map((key) => rows.get(toHex(key)));
  }

  async *scan(table: 'heads' | 'coins'): AsyncGenerator<StoreRow[]> {
    const rows =
      table === 'coins'
        ? Array.from(this.#coins, ({ key, value }) => ({
            key: key.slice(),
            value: (value as Uint8Array).slice(),
          }))
        : Array.from(this.#rows(table), ([key, value]) => ({ key: fromHex(key), value }));
    rows.sort((a, b) => compareBytes(a.key, b.key));
    for (let at = 0; at < rows.length; at += BATCH_SIZE) yield rows.slice(at, at + BATCH_SIZE);
  }

  append(table: BulkTable, key: Uint8Array, value: Uint8Array): Promise<void> {
    return this.write([{ table, key, value }]);
  }

  async write(changes: Iterable<StoreChange>): Promise<void> {
    // A chain's changes come packed, and their coins need not become objects on the way.
    const listed = changes instanceof RowTable ? this.#coins.applyCoins(changes) : [...changes];
    for (const { table, key, value } of listed) {
      // Nothing lies under these coins, so each is new, and its deletion leaves no row.
      if (table === 'coins' && value) this.#coins.set(table, key, value, true);
      else if (table === 'coins') this.#coins.delete(table, key, true);
      else if (value) this.#rows(table).set(toHex(key), new Uint8Array(value));
      else this.#rows(table).delete(toHex(key));
    }
  }

  async close(): Promise<void> {}

  #rows(table: StoreTable): Map<string, Uint8Array> {
    this.#tables[table] ??= new Map();
    return this.#tables[table];
  }
}
