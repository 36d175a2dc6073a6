import { hash } from 'node:crypto';
import type { ScriptCheck } from '@coinparts/btc-transaction';
import { contextSize, Packer } from './packing.ts';

const WTXID_DIGITS = 64;
const shared = new Packer(4096);

/** Commits to all that a result depends on: every byte of the transaction, each coin, the flags, the range. */
export function keyOf(check: ScriptCheck): string {
  const size = WTXID_DIGITS + contextSize(check);
  const packer = size <= shared.bytes.length ? shared : new Packer(size);
  const { wtxid } = check.tx;
  for (let i = 0; i < WTXID_DIGITS; i++) packer.bytes[i] = wtxid.charCodeAt(i);
  packer.length = WTXID_DIGITS;
  packer.putContext(check);
  return hash('sha256', packer.bytes.subarray(0, size), 'binary');
}

/** The keys of checks that passed. When the newer half is full, the older half is dropped. */
export class PassedCache {
  readonly #half: number;
  #newer = new Set<string>();
  #older = new Set<string>();

  constructor(size: number) {
    this.#half = Math.ceil(size / 2);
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
