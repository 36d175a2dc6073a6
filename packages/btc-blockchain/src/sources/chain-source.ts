import type { Coin, TransactionFields } from '@coinparts/btc-transaction';

export interface ChainTip {
  readonly height: number;
  /** The median time of the last 11 blocks, this one included. */
  readonly medianTime: number;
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

export type MempoolRule = 'mempool-min-fee' | 'replacement' | 'truc' | 'ephemeral-dust' | 'cluster-limits';

export interface MempoolParent extends Pick<TransactionFields, 'version' | 'outputs'> {
  readonly txid: string;
  readonly hasUnconfirmedParents?: boolean;
}

export interface ReplacedTransaction {
  readonly txid: string;
  readonly fee: bigint;
  readonly vsize: number;
  /** It spends a coin of the new transaction, or is its sibling. Otherwise it descends from one that does. */
  readonly isDirect: boolean;
}

/** What a mempool holds that bears on one transaction. Whatever is absent is empty. */
export interface MempoolView {
  /** The transaction itself is there, perhaps with another witness. */
  readonly holds?: 'same' | 'other-witness';
  /** Satoshis per 1,000 vbytes. */
  readonly minFeeRate?: bigint;
  readonly parents?: readonly MempoolParent[];
  /** The inputs whose coins another unconfirmed transaction spends. */
  readonly conflicts?: readonly number[];
  /** What would leave the mempool, as far as the source knows. */
  readonly replaced?: readonly ReplacedTransaction[];
  /** `replaced` holds the other child of a version 3 parent (BIP431). */
  readonly evictsSibling?: boolean;
  /** One of its unconfirmed ancestors spends a coin that it spends too. */
  readonly spendsReplaced?: boolean;
  /** The connected transactions that it would join, less those replaced. */
  readonly cluster?: { readonly transactions: number; readonly vsize: number };
  /** The rules for which this view may lack something. */
  readonly unchecked?: readonly MempoolRule[];
}

/** Everything in it belongs to one tip. */
export interface Lookup {
  readonly tip?: ChainTip;
  /**
   * For each input, its coin, if that exists and no block has spent it. An unconfirmed coin has the height
   * after the tip's, and the tip's median time.
   */
  readonly coins: readonly (Coin | undefined)[];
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
