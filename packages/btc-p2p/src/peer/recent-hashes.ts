import { randomBelow } from '../random.ts';

const SLOTS = 65_536;
const GENERATION = 25_000;

/**
 * Remembers the last 25,000 to 50,000 hashes in half a megabyte, as salted 32-bit fingerprints in two tables
 * that take turns. It mistakes about one new hash in a billion for an old one.
 */
export class RecentHashes {
  readonly #salts = [randomBelow(2 ** 32), randomBelow(2 ** 32)] as const;
  #tables: Int32Array[] = [];
  #count = 0;

  has(hash: string): boolean {
    const [slot, print] = this.#digest(hash);
    return this.#tables.some((table) => table[probe(table, slot, print)] === print);
  }

  add(hash: string): void {
    if (this.#count === 0) this.#tables = [new Int32Array(SLOTS), ...this.#tables.slice(0, 1)];
    const table = this.#tables[0] as Int32Array;
    const [slot, print] = this.#digest(hash);
    table[probe(table, slot, print)] = print;
    this.#count = (this.#count + 1) % GENERATION;
  }

  clear(): void {
    this.#tables = [];
    this.#count = 0;
  }

  #digest(hash: string): [slot: number, print: number] {
    let [slot, print] = this.#salts;
    for (let i = 0; i < hash.length; i++) {
      slot = Math.imul(slot ^ (slot >>> 15) ^ hash.charCodeAt(i), 0x9e3779b1);
      print = Math.imul(print ^ (print >>> 13) ^ hash.charCodeAt(i), 0x85ebca6b);
    }
    return [slot >>> 16, print || 1];
  }
}

/** The slot that holds the fingerprint, or the empty one where it belongs. */
function probe(table: Int32Array, start: number, print: number): number {
  let slot = start;
  while (table[slot] !== 0 && table[slot] !== print) slot = (slot + 1) % SLOTS;
  return slot;
}
