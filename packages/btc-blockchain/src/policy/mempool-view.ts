import type { TransactionFields } from '@coinparts/btc-transaction';
import type { ClusterMember } from './clusters.ts';
import type { RelaySettings } from './settings.ts';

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

/**
 * What a mempool holds that bears on one transaction. Whatever is absent is empty. With `relatives` and `spenders` the
 * rules are applied exactly, and do not read `replaced`, `evictsSibling` or `cluster`.
 */
export interface MempoolView {
  /** The transaction itself is there, perhaps with another witness. */
  readonly holds?: 'same' | 'other-witness';
  /** The fee floor, in satoshis per 1,000 vbytes. */
  readonly minFeeRate?: bigint;
  /** The mempool's own settings, as far as the source knows them. */
  readonly settings?: Partial<RelaySettings>;
  readonly parents?: readonly MempoolParent[];
  /** The inputs whose coins another unconfirmed transaction spends. */
  readonly conflicts?: readonly number[];
  /** The txids of those other transactions, each once. */
  readonly spenders?: readonly string[];
  /** Every member of the clusters that hold its parents, its `spenders`, and the transaction itself if it is there. */
  readonly relatives?: readonly ClusterMember[];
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
