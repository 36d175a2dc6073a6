import { hash } from 'node:crypto';
import type { ScriptCheck } from '@coinparts/btc-transaction';
import { contextSize, writeContext } from './packing.ts';

const WTXID_DIGITS = 64;

/** Commits to all that a result depends on: every byte of the transaction, each coin, the flags, the range. */
export function keyOf(check: ScriptCheck): string {
  const buffer = Buffer.allocUnsafe(WTXID_DIGITS + contextSize(check));
  writeContext(buffer, check, buffer.write(check.tx.wtxid, 0, WTXID_DIGITS, 'latin1'));
  return hash('sha256', buffer, 'binary');
}

/** The keys of checks that passed. When the newer half is full, the older half is dropped. */
export class PassedCache {
  readonly #half: number;
  #newer = new Set<string>();
  #older = new Set<string>();

  constructor(size: number) {
    this.#half = Math.ceil(size / 2);
  }

  get isEmpty(): boolean {
    return this.#newer.size + this.#older.size === 0;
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
