import { murmur3 } from '@coinparts/crypto-binary/hash';
import { STORE_TABLES, type StoreChange, type StoreReader, type StoreTable } from './chain-store.ts';

// A row in the arena: flags, table, key length, value length (4), key, value.
const [TABLE_AT, KEY_LENGTH_AT, VALUE_LENGTH_AT, KEY_AT] = [1, 2, 3, 7];
const DELETED = 1;
/** The layer below lacks the key, so if it is deleted here that layer need never hear of it. */
const FRESH = 2;

/**
 * Changes laid over a store, or over other changes. Rows are packed in one buffer, not kept as objects: a
 * coin then takes about 90 bytes, the size is known exactly, and the garbage collector has nothing to trace.
 */
export class Overlay implements StoreReader {
  readonly #below: StoreReader;
  // Random, so that nobody can grind txids that all want one slot.
  readonly #seed = (Math.random() * 2 ** 30) | 0;
  #arena = new Uint8Array(1024);
  #view = new DataView(this.#arena.buffer);
  /** Offset 0 is never a row, so that it can mark a free slot. */
  #used = 1;
  /** Open addressing: pairs of a row's offset and its key's hash. */
  #slots = new Int32Array(64);
  #count = 0;

  constructor(below: StoreReader) {
    this.#below = below;
  }

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** In bytes. */
  get size(): number {
    return this.#used + this.#slots.byteLength;
  }

  async read(table: StoreTable, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    const id = STORE_TABLES.indexOf(table);
    const missed: number[] = [];
    const values = keys.map((key, index) => {
      const row = this.isEmpty ? 0 : (this.#slots[this.#find(id, key, this.#hash(id, key))] as number);
      if (row === 0) missed.push(index);
      return row === 0 ? undefined : this.#valueAt(row);
    });
    if (missed.length === 0) return values;
    const found = await this.#below.read(
      table,
      missed.map((index) => keys[index] as Uint8Array),
    );
    for (const [at, index] of missed.entries()) values[index] = found[at];
    return values;
  }

  /** No value deletes the key. `isNew` promises that a read would not have found it. */
  set(table: StoreTable, key: Uint8Array, value: Uint8Array | undefined, isNew = false): void {
    const id = STORE_TABLES.indexOf(table);
    const hash = this.#hash(id, key);
    const slot = this.#find(id, key, hash);
    const old = this.#slots[slot] as number;
    const fresh = old === 0 ? (isNew ? FRESH : 0) : (this.#arena[old] as number) & FRESH;
    if (old !== 0 && !value) {
      this.#arena[old] = fresh | DELETED;
      return;
    }
    this.#slots[slot] = this.#addRow(value ? fresh : fresh | DELETED, id, key, value);
    this.#slots[slot + 1] = hash;
    if (old === 0 && ++this.#count * 3 > this.#slots.length) this.#growSlots();
  }

  /** What the layer below must be told. */
  *changes(): Generator<StoreChange & { readonly isNew: boolean }> {
    for (let slot = 0; slot < this.#slots.length; slot += 2) {
      const row = this.#slots[slot] as number;
      const flags = this.#arena[row] as number;
      if (row === 0 || flags === (FRESH | DELETED)) continue;
      yield {
        table: STORE_TABLES[this.#arena[row + TABLE_AT] as number] as StoreTable,
        key: this.#arena.subarray(row + KEY_AT, this.#keyEnd(row)),
        value: this.#valueAt(row),
        isNew: flags === FRESH,
      };
    }
  }

  #hash(id: number, key: Uint8Array): number {
    return murmur3(key, this.#seed + id) | 0;
  }

  /** The slot that holds the key, or the free one where it belongs. */
  #find(id: number, key: Uint8Array, hash: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let slot = (hash << 1) & mask; ; slot = (slot + 2) & mask) {
      const row = slots[slot] as number;
      if (row === 0 || (slots[slot + 1] === hash && this.#holds(row, id, key))) return slot;
    }
  }

  #holds(row: number, id: number, key: Uint8Array): boolean {
    const arena = this.#arena;
    if (arena[row + TABLE_AT] !== id || arena[row + KEY_LENGTH_AT] !== key.length) return false;
    for (let i = 0; i < key.length; i++) if (arena[row + KEY_AT + i] !== key[i]) return false;
    return true;
  }

  #keyEnd(row: number): number {
    return row + KEY_AT + (this.#arena[row + KEY_LENGTH_AT] as number);
  }

  #valueAt(row: number): Uint8Array | undefined {
    if ((this.#arena[row] as number) & DELETED) return undefined;
    const start = this.#keyEnd(row);
    return this.#arena.subarray(start, start + this.#view.getUint32(row + VALUE_LENGTH_AT));
  }

  #addRow(flags: number, id: number, key: Uint8Array, value: Uint8Array | undefined): number {
    const row = this.#used;
    const end = row + KEY_AT + key.length + (value?.length ?? 0);
    if (end > this.#arena.length) {
      const grown = new Uint8Array(2 * end);
      grown.set(this.#arena.subarray(0, row));
      this.#arena = grown;
      this.#view = new DataView(grown.buffer);
    }
    this.#arena[row] = flags;
    this.#arena[row + TABLE_AT] = id;
    this.#arena[row + KEY_LENGTH_AT] = key.length;
    this.#view.setUint32(row + VALUE_LENGTH_AT, value?.length ?? 0);
    this.#arena.set(key, row + KEY_AT);
    if (value) this.#arena.set(value, row + KEY_AT + key.length);
    this.#used = end;
    return row;
  }

  #growSlots(): void {
    const old = this.#slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 1;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === 0) continue;
      let slot = ((old[from + 1] as number) << 1) & mask;
      while (slots[slot] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from] as number;
      slots[slot + 1] = old[from + 1] as number;
    }
    this.#slots = slots;
  }
}
