import type { Hash256, Hashing } from './hashing.ts';
import type { Job } from './job.ts';

/** The wtxid, the flags and the range come before the coins. */
const COINS_AT = 44;
const USUAL_SIZE = 4096;

/** The keys of checks that passed. When the newer half is full, the older half is dropped. */
export class PassedCache {
  readonly #half: number;
  readonly #hashing: Hashing;
  readonly #usual = Buffer.alloc(USUAL_SIZE);
  readonly #hashUsual: Hash256;
  #newer = new Set<string>();
  #older = new Set<string>();

  constructor(size: number, hashing: Hashing) {
    this.#half = Math.ceil(size / 2);
    this.#hashing = hashing;
    this.#hashUsual = hashing(this.#usual, this.#usual);
  }

  /** Commits to all that a result depends on: every byte of the transaction, each coin, the flags, the range. */
  keyOf({ tx, wtxid, prevouts, flags, start, end }: Job): string {
    const size = COINS_AT + prevouts.length;
    const bytes = size <= USUAL_SIZE ? this.#usual : Buffer.alloc(size);
    if (wtxid) bytes.set(wtxid);
    else this.#hashing(tx, bytes)(0, tx.length, 0);
    bytes.writeUInt32LE(end, bytes.writeUInt32LE(start, bytes.writeUInt32LE(flags, 32)));
    bytes.set(prevouts, COINS_AT);
    (size <= USUAL_SIZE ? this.#hashUsual : this.#hashing(bytes, bytes))(0, size, 0);
    return bytes.toString('latin1', 0, 32);
  }

  has(key: string): boolean {
    return this.#newer.has(key) || this.#older.has(key);
  }

  add(key: string): void {
    if (this.#newer.add(key).size < this.#half) return;
    this.#older = this.#newer;
    this.#newer = new Set();
  }
}
