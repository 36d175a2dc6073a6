import type { Coin, TransactionFields } from '@coinparts/btc-transaction';
import type { MempoolView } from '../policy/mempool-view.ts';

export interface ChainTip {
  readonly height: number;
  /** The median time of the last 11 blocks, this one included. */
  readonly medianTime: number;
  readonly hash?: string;
}

/** The transaction that a look-up is for. */
export interface LookupSubject extends TransactionFields {
  readonly txid: string;
  readonly wtxid: string;
}

export interface LookupOptions {
  /** The network that the caller means. A source that is on another throws. */
  readonly genesisHash: string;
  readonly signal?: AbortSignal;
}

/** Everything in it belongs to one tip. */
export interface Lookup {
  readonly tip?: ChainTip;
  /** From a source that has no `tip`, but knows its height. */
  readonly tipHeight?: number;
  /**
   * For each input, its coin, if that exists and no block has spent it. An unconfirmed coin has the height
   * after the tip's, and the tip's median time.
   */
  readonly coins: readonly (Coin | undefined)[];
  /** For each input, its coin's confirmations (0 if unconfirmed), from a source that may lack heights. */
  readonly confirmations?: readonly (number | undefined)[];
  /** A block holds this very transaction. */
  readonly isConfirmed?: boolean;
  /** A source without one is taken to have an empty mempool. */
  readonly mempool?: MempoolView;
}

/** Where coins and the tip come from. One that cannot answer throws; it never calls a coin missing. */
export interface ChainSource {
  lookup(tx: LookupSubject, options: LookupOptions): Promise<Lookup>;
  /** For a source that keeps whole transactions. */
  getTransaction?(txid: string, options: LookupOptions): Promise<TransactionFields | undefined>;
}
