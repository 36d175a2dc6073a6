import { STORE_TABLES, type StoreChange, type StoreTable } from './chain-store.ts';

// A row is whole 32-bit words: its value's length × 4 + flags; its id, which is the bytes of the table's number,
// the key's length and the key; and its value.
const DELETED = 1;
/** Nothing under this table has the key, so if it is deleted here, no deletion need be passed on. */
const NEW = 2;
/** The flags of a row that is no longer in use, as no live row is both. Its first word has its size in words. */
const DEAD = NEW | DELETED;
const ID_AT = 4;
const KEY_AT = 6;
const COINS = /* @__PURE__ */ STORE_TABLES.indexOf('coins');
/** The room of a dead row is used again if it has fewer words than this. */
const REUSED_WORDS = 128;
const SMALL_WORDS = 2 ** 20;
const [HIGH_LOAD, MAX_LOAD] = [0.7, 0.8];

/** Random, so that nobody can grind txids that all want one slot. */
const SEED = /* @__PURE__ */ Math.floor(/* @__PURE__ */ Math.random() * 2 ** 30);
/** The id that is being looked for. A key of over 255 bytes does not fit, and a chain's longest has 37. */
const wanted = /* @__PURE__ */ new Int32Array(65);
const wantedBytes = /* @__PURE__ */ new Uint8Array(wanted.buffer, 0, 257);

const idWords = (keyLength: number): number => (keyLength + 5) >> 2;

function hashOf(id: Int32Array, start: number, count: number): number {
  let hash = SEED;
  for (let i = start; i < start + count; i++) {
    hash = Math.imul(hash ^ (id[i] as number), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** Fills `wanted`, and gives its hash. */
function want(table: number, key: Uint8Array): number {
  const count = idWords(key.length);
  wanted[count - 1] = 0;
  wantedBytes[0] = table;
  wantedBytes[1] = key.length;
  wantedBytes.set(key, 2);
  return hashOf(wanted, 0, count);
}

/**
 * Changed rows of a store, in a hash table. They are packed in one buffer, not kept as objects: a coin then takes
 * about 80 bytes, the size is known exactly, and the garbage collector has nothing to trace.
 */
export class RowTable {
  readonly #capacity: number;
  #words = new Int32Array(256);
  #bytes = new Uint8Array(this.#words.buffer);
  #buffer = this.#words.buffer;
  /** In words. Word 0 is never a row, so that it can mark a free slot. */
  #used = 1;
  /** Open addressing: pairs of a row's first word and its hash. */
  #slots = new Int32Array(16);
  #count = 0;
  /** For each size in words, a dead row, whose second word leads to the next. */
  #dead: number[] = [];

  /** `capacity` is the size in bytes at which it counts as full. It takes more rows all the same. */
  constructor(capacity = 0) {
    this.#capacity = capacity;
  }

  /**
   * Looks for each key in the tables, in their order, and lists in `missed` where none has a row for it. A value
   * is a view, good until its table changes.
   */
  static read(
    tables: readonly RowTable[],
    table: StoreTable,
    keys: readonly Uint8Array[],
    missed: number[],
  ): (Uint8Array | undefined)[] {
    const id = STORE_TABLES.indexOf(table);
    const values = new Array<Uint8Array | undefined>(keys.length).fill(undefined);
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index] as Uint8Array;
      const hash = want(id, key);
      let row = 0;
      for (let level = 0; row === 0 && level < tables.length; level++) {
        const each = tables[level] as RowTable;
        row = each.#rowOfWanted(key, hash);
        if (row !== 0) values[index] = each.#valueOf(row);
      }
      if (row === 0) missed.push(index);
    }
    return values;
  }

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** In bytes. */
  get size(): number {
    return 4 * this.#used + this.#slots.byteLength;
  }

  /** Whether it would be over its capacity with that many more bytes, or when its slots next double. */
  isFullWith(bytes: number): boolean {
    const willGrow = this.#count > (HIGH_LOAD * this.#slots.length) / 2;
    return this.size + bytes + (willGrow ? this.#slots.byteLength : 0) > this.#capacity;
  }

  /** A view of the value, good until the table changes. Null for a deletion, and undefined if there is no row. */
  get(table: StoreTable, key: Uint8Array): Uint8Array | null | undefined {
    const hash = want(STORE_TABLES.indexOf(table), key);
    const row = this.#rowOfWanted(key, hash);
    return row === 0 ? undefined : (this.#valueOf(row) ?? null);
  }

  /** `isNew` promises that a read would not have found the key. */
  set(table: StoreTable, key: Uint8Array, value: Uint8Array, isNew = false): void {
    const row = this.#add(table, key, 4 * value.length + (isNew ? NEW : 0));
    this.#bytes.set(value, 4 * (row + 1 + idWords(key.length)));
  }

  /** `isNew` promises that nothing under this table has the key. */
  delete(table: StoreTable, key: Uint8Array, isNew = false): void {
    this.#add(table, key, DELETED + (isNew ? NEW : 0));
  }

  /** Deletes a row, and gives what `get` would have, but as a copy. */
  take(table: StoreTable, key: Uint8Array): Uint8Array | null | undefined {
    const hash = want(STORE_TABLES.indexOf(table), key);
    const row = this.#rowOfWanted(key, hash);
    const value = row === 0 ? undefined : (this.#valueOf(row)?.slice() ?? null);
    this.#put(wanted, 0, idWords(key.length), hash, DELETED);
    return value;
  }

  /** Takes over changes that were made on top of these. `above` is left empty. */
  merge(above: RowTable): void {
    // At the tip a block's rows go on top of a few others, and it is quicker to move the few.
    const isUnder = this.#count < above.#count && this.#words.length <= above.#words.length;
    if (isUnder) this.#swapRows(above);
    this.reserve(above.#count, 0);
    const source = above.#words;
    for (const from of above.#liveRows()) {
      const count = above.#idWordsOf(from);
      const hash = hashOf(source, from + 1, count);
      const head = source[from] as number;
      if (isUnder && this.#covers(this.#find(source, from + 1, count, hash), head)) continue;
      this.#copy(above, from, hash, head);
    }
    above.#swapRows(new RowTable());
  }

  /** For a table with nothing under it: applies the changes to the coins, and gives the other changes. */
  applyCoins(changes: RowTable): StoreChange[] {
    const source = changes.#words;
    const others: StoreChange[] = [];
    for (const from of changes.#liveRows()) {
      const head = (source[from] as number) | NEW;
      if (changes.#bytes[4 * from + ID_AT] !== COINS) others.push(changes.#changeOf(from));
      else this.#copy(changes, from, hashOf(source, from + 1, changes.#idWordsOf(from)), head);
    }
    return others;
  }

  /** Makes room for more rows at once, which is cheaper than growing by steps. */
  reserve(rows: number, bytes: number): void {
    let length = this.#slots.length;
    while (this.#count + rows > (MAX_LOAD * length) / 2) length *= 2;
    if (length > this.#slots.length) this.#moveSlots(length);
    const needed = this.#used + (bytes >> 2);
    if (needed <= this.#words.length) return;
    // Pages that are never written take no memory, so a large table gets all its room in one step.
    const atOnce = needed > SMALL_WORDS ? Math.ceil(this.#capacity / 4) + SMALL_WORDS : 0;
    const grown = new Int32Array(Math.max(needed, atOnce, Math.ceil(1.5 * this.#words.length)));
    grown.set(this.#words.subarray(0, this.#used));
    this.#words = grown;
    this.#buffer = grown.buffer;
    this.#bytes = new Uint8Array(grown.buffer);
  }

  /** An empty table. It has this one's memory if most of that was in use, and this one must not be used again. */
  recycle(): RowTable {
    if (4 * this.#used < this.#capacity / 2 || this.#used < SMALL_WORDS) return new RowTable(this.#capacity);
    this.#slots.fill(0);
    this.#used = 1;
    this.#count = 0;
    this.#dead = [];
    return this;
  }

  /** What the store must be told. */
  *[Symbol.iterator](): Generator<StoreChange> {
    const rows = this.#inKeyOrder();
    for (let i = 0; i < rows.length; i++) yield this.#changeOf(rows[i] as number);
  }

  #changeOf(row: number): StoreChange {
    return {
      table: STORE_TABLES[this.#bytes[4 * row + ID_AT] as number] as StoreTable,
      key: new Uint8Array(this.#buffer, 4 * row + KEY_AT, this.#bytes[4 * row + ID_AT + 1]),
      value: this.#valueOf(row),
    };
  }

  #copy(other: RowTable, from: number, hash: number, head: number): void {
    const source = other.#words;
    const count = other.#idWordsOf(from);
    const row = this.#put(source, from + 1, count, hash, head);
    const words = this.#words;
    for (let i = other.#sizeOf(from) - 1; i > count; i--) words[row + i] = source[from + i] as number;
  }

  /** The coins by their first 16 bits, then the other rows. A sorted store takes rows far faster in order. */
  #inKeyOrder(): Int32Array {
    const [rows, bytes] = [this.#liveRows(), this.#bytes];
    const shift = Math.max(0, Math.clz32(rows.length) - 16);
    const last = 0xffff >> shift;
    const buckets = new Uint16Array(rows.length);
    const starts = new Int32Array(last + 2);
    for (let i = 0; i < rows.length; i++) {
      const at = 4 * (rows[i] as number);
      const prefix = ((bytes[at + KEY_AT] as number) << 8) | (bytes[at + KEY_AT + 1] as number);
      const bucket = bytes[at + ID_AT] === COINS ? prefix >> shift : last;
      buckets[i] = bucket;
      (starts[bucket + 1] as number)++;
    }
    for (let i = 1; i <= last; i++) (starts[i] as number) += starts[i - 1] as number;
    const sorted = new Int32Array(rows.length);
    for (let i = 0; i < rows.length; i++)
      sorted[(starts[buckets[i] as number] as number)++] = rows[i] as number;
    return sorted;
  }

  #swapRows(other: RowTable): void {
    [this.#words, other.#words] = [other.#words, this.#words];
    [this.#bytes, other.#bytes] = [other.#bytes, this.#bytes];
    [this.#buffer, other.#buffer] = [other.#buffer, this.#buffer];
    [this.#used, other.#used] = [other.#used, this.#used];
    [this.#slots, other.#slots] = [other.#slots, this.#slots];
    [this.#count, other.#count] = [other.#count, this.#count];
    [this.#dead, other.#dead] = [other.#dead, this.#dead];
  }

  /** Whether a slot has a row. If so, it now stands in place of an earlier one with this head. */
  #covers(slot: number, earlier: number): boolean {
    const row = this.#slots[slot] as number;
    if (row === 0) return false;
    const head = this.#words[row] as number;
    if (earlier & NEW && head & DELETED) {
      this.#free(row);
      this.#removeSlot(slot);
    } else this.#words[row] = (head & ~NEW) | (earlier & NEW);
    return true;
  }

  /** After `want` has given that hash for the key. 0 if there is none. */
  #rowOfWanted(key: Uint8Array, hash: number): number {
    return this.#slots[this.#find(wanted, 0, idWords(key.length), hash)] as number;
  }

  #add(table: StoreTable, key: Uint8Array, head: number): number {
    const hash = want(STORE_TABLES.indexOf(table), key);
    return this.#put(wanted, 0, idWords(key.length), hash, head);
  }

  /** Makes the row for the `count` words of an id at `start` in `id`, all but its value. Gives 0 if none is needed. */
  #put(id: Int32Array, start: number, count: number, hash: number, head: number): number {
    const size = 1 + count + (((head >> 2) + 3) >> 2);
    if (this.#used + size > this.#words.length || 2 * (this.#count + 1) > MAX_LOAD * this.#slots.length)
      this.reserve(1, 4 * size);
    const words = this.#words;
    const slot = this.#find(id, start, count, hash);
    const old = this.#slots[slot] as number;
    const isNew = (old === 0 ? head : (words[old] as number)) & NEW;
    if (old === 0) this.#count++;
    else this.#free(old);
    if (isNew && head & DELETED) {
      this.#removeSlot(slot);
      return 0;
    }
    let row = size < REUSED_WORDS ? (this.#dead[size] ?? 0) : 0;
    if (row !== 0) this.#dead[size] = words[row + 1] as number;
    else {
      row = this.#used;
      this.#used += size;
    }
    words[row] = (head & ~NEW) | isNew;
    for (let i = 0; i < count; i++) words[row + 1 + i] = id[start + i] as number;
    this.#slots[slot] = row;
    this.#slots[slot + 1] = hash;
    return row;
  }

  /** The slot that holds an id, or the free one where it belongs. */
  #find(id: Int32Array, start: number, count: number, hash: number): number {
    const slots = this.#slots;
    const words = this.#words;
    const mask = slots.length - 1;
    for (let slot = (hash << 1) & mask; ; slot = (slot + 2) & mask) {
      const row = slots[slot] as number;
      if (row === 0) return slot;
      if (slots[slot + 1] !== hash) continue;
      let same = 0;
      while (same < count && words[row + 1 + same] === id[start + same]) same++;
      if (same === count) return slot;
    }
  }

  #free(row: number): void {
    const size = this.#sizeOf(row);
    this.#words[row] = 4 * size + DEAD;
    if (size >= REUSED_WORDS) return;
    this.#words[row + 1] = this.#dead[size] ?? 0;
    this.#dead[size] = row;
  }

  /** Closes the gap with the rows after it that would rather be at it or before it. */
  #removeSlot(slot: number): void {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let gap = slot;
    for (let next = (gap + 2) & mask; slots[next] !== 0; next = (next + 2) & mask) {
      const home = ((slots[next + 1] as number) << 1) & mask;
      if (((next - home) & mask) < ((next - gap) & mask)) continue;
      slots[gap] = slots[next] as number;
      slots[gap + 1] = slots[next + 1] as number;
      gap = next;
    }
    slots[gap] = 0;
    this.#count--;
  }

  #moveSlots(length: number): void {
    const old = this.#slots;
    const slots = new Int32Array(length);
    const mask = length - 1;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === 0) continue;
      let slot = ((old[from + 1] as number) << 1) & mask;
      while (slots[slot] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from] as number;
      slots[slot + 1] = old[from + 1] as number;
    }
    this.#slots = slots;
  }

  /** The live rows as they lie in memory, where a transaction's coins are mostly together. */
  #liveRows(): Int32Array {
    const rows = new Int32Array(this.#count);
    for (let row = 1, count = 0; row < this.#used; ) {
      const head = this.#words[row] as number;
      const isDead = (head & DEAD) === DEAD;
      if (!isDead) rows[count++] = row;
      row += isDead ? head >> 2 : this.#sizeOf(row);
    }
    return rows;
  }

  #idWordsOf(row: number): number {
    return idWords(this.#bytes[4 * row + ID_AT + 1] as number);
  }

  #sizeOf(row: number): number {
    return 1 + this.#idWordsOf(row) + ((((this.#words[row] as number) >> 2) + 3) >> 2);
  }

  #valueOf(row: number): Uint8Array | undefined {
    const head = this.#words[row] as number;
    if (head & DELETED) return undefined;
    return new Uint8Array(this.#buffer, 4 * (row + 1 + this.#idWordsOf(row)), head >> 2);
  }
}
