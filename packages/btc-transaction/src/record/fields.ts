import type { Transaction } from '../transaction.ts';
import type { Coin } from '../types.ts';

/** Where a transaction stands. What does not apply, or is not known, is absent. */
export interface RecordPosition {
  /** The hash of its block. */
  readonly block?: string;
  readonly height?: number;
  /** Its position in that block. */
  readonly index?: number;
  /** The block's time, in seconds. */
  readonly time?: number;
  /** When it was first seen, in seconds, while it is unconfirmed. */
  readonly firstSeen?: number;
  /** Which output is change. The JSON form keeps it; the extended format does not. */
  readonly changeIndex?: number;
}

export interface RecordFields extends RecordPosition {
  readonly tx: Transaction;
  /** One entry for each input. */
  readonly coins: readonly (Coin | undefined)[];
}

/** Both formats hold a coin's version, which no source gives today. */
export const PLACEHOLDER_VERSION = 1;
export const ZERO_HASH = '0000000000000000000000000000000000000000000000000000000000000000';
