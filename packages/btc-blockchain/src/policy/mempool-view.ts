import type { TransactionFields } from '@coinparts/btc-transaction';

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
