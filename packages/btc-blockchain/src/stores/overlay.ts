import { murmur3 } from '@coinparts/crypto-binary/hash';
import { STORE_TABLES, type StoreChange, type StoreReader, type StoreTable } from './chain-store.ts';

// A row in the arena: flags, table, key length, value length (4), key, value.
const [TABLE_AT, KEY_LENGTH_AT, VALUE_LENGTH_AT, KEY_AT] = [1, 2, 3, 7];
const DELETED = 1;
/** The layer below lacks the key, so if it is deleted here that layer need never hear of it. */
const FRESH = 2;
const MAX_STRIDE = 2 ** 27;

/**
 * Changes laid over a store, or over other changes. Rows are packed in one buffer, not kept as objects: a
 * coin then takes about 90 bytes, the size is known exactly, and the garbage collector has nothing to trace.
 */
export class Overlay implements StoreReader {
  readonly #below: StoreReader;
  readonly #seed: number;
  #arena = new Uint8Array(1024);
  #view = new DataView(this.#arena.buffer);
  /** Offset 0 is never a row, so that it can mark a free slot. */
  #used = 1;
  /** Open addressing: pairs of a row's offset and its key's hash. */
  #slots = new Int32Array(64);
  #count = 0;

  constructor(below: StoreReader) {
    this.#below = below;
    // Random, so that nobody can grind txids that all want one slot; and shared, so that merging hashes nothing.
    this.#seed = below instanceof Overlay ? below.#seed : (Math.random() * 2 ** 30) | 0;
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
      const row = this.isEmpty
        ? 0
        : (this.#slots[this.#find(id, key, 0, key.length, this.#hash(id, key))] as number);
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
    const row = this.#reserve(KEY_AT + key.length + (value?.length ?? 0));
    this.#arena[row] = (isNew ? FRESH : 0) | (value ? 0 : DELETED);
    this.#arena[row + TABLE_AT] = id;
    this.#arena[row + KEY_LENGTH_AT] = key.length;
    this.#view.setUint32(row + VALUE_LENGTH_AT, value?.length ?? 0);
    this.#arena.set(key, row + KEY_AT);
    if (value) this.#arena.set(value, row + KEY_AT + key.length);
    this.#link(row, this.#hash(id, key));
  }

  /** Takes over the changes of an overlay that lies directly on this one. */
  absorb(above: Overlay): void {
    const [slots, source] = [above.#slots, above.#arena];
    for (let slot = 0; slot < slots.length; slot += 2) {
      const from = slots[slot] as number;
      if (from === 0 || source[from] === (FRESH | DELETED)) continue;
      const size = above.#rowEnd(from) - from;
      const row = this.#reserve(size);
      const arena = this.#arena;
      for (let i = 0; i < size; i++) arena[row + i] = source[from + i] as number;
      this.#link(row, slots[slot + 1] as number);
    }
  }

  /** What the store must be told. */
  *changes(): Generator<StoreChange> {
    for (let slot = 0; slot < this.#slots.length; slot += 2) {
      const row = this.#slots[slot] as number;
      if (row === 0 || this.#arena[row] === (FRESH | DELETED)) continue;
      yield {
        table: STORE_TABLES[this.#arena[row + TABLE_AT] as number] as StoreTable,
        key: this.#arena.subarray(row + KEY_AT, this.#keyEnd(row)),
        value: this.#valueAt(row),
      };
    }
  }

  #hash(id: number, key: Uint8Array): number {
    return murmur3(key, this.#seed + id) | 0;
  }

  /** The slot that holds the key at `start` in `bytes`, or the free one where it belongs. */
  #find(id: number, bytes: Uint8Array, start: number, length: number, hash: number): number {
    const slots = this.#slots;
    const arena = this.#arena;
    const mask = slots.length - 1;
    for (let slot = (hash << 1) & mask; ; slot = (slot + 2) & mask) {
      const row = slots[slot] as number;
      if (row === 0) return slot;
      if (slots[slot + 1] !== hash || arena[row + TABLE_AT] !== id || arena[row + KEY_LENGTH_AT] !== length)
        continue;
      let same = 0;
      while (same < length && arena[row + KEY_AT + same] === bytes[start + same]) same++;
      if (same === length) return slot;
    }
  }

  /** Makes the row that was written last the one that counts for its key. */
  #link(row: number, hash: number): void {
    const arena = this.#arena;
    const slot = this.#find(
      arena[row + TABLE_AT] as number,
      arena,
      row + KEY_AT,
      arena[row + KEY_LENGTH_AT] as number,
      hash,
    );
    const old = this.#slots[slot] as number;
    const deleted = (arena[row] as number) & DELETED;
    if (old !== 0 && deleted) {
      arena[old] = (arena[old] as number) | DELETED;
      this.#used = row;
      return;
    }
    if (old !== 0) arena[row] = (arena[old] as number) & FRESH;
    this.#slots[slot] = row;
    this.#slots[slot + 1] = hash;
    if (old === 0 && ++this.#count * 3 > this.#slots.length) this.#growSlots();
  }

  #keyEnd(row: number): number {
    return row + KEY_AT + (this.#arena[row + KEY_LENGTH_AT] as number);
  }

  #rowEnd(row: number): number {
    return this.#keyEnd(row) + this.#view.getUint32(row + VALUE_LENGTH_AT);
  }

  #valueAt(row: number): Uint8Array | undefined {
    return (this.#arena[row] as number) & DELETED
      ? undefined
      : this.#arena.subarray(this.#keyEnd(row), this.#rowEnd(row));
  }

  #reserve(size: number): number {
    const row = this.#used;
    if (row + size > this.#arena.length) {
      // Pages that are never written take no memory, so growing in long strides costs nothing and copies less.
      const grown = new Uint8Array(Math.min(8 * (row + size), row + size + MAX_STRIDE));
      grown.set(this.#arena.subarray(0, row));
      this.#arena = grown;
      this.#view = new DataView(grown.buffer);
    }
    this.#used = row + size;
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
