// Esplora and Electrum servers index transactions, not coins. This makes a `Lookup` of what they tell.
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import type { MempoolView, ReplacedTransaction } from '../../policy/mempool-view.ts';
import type { ChainTip, Lookup, LookupSubject } from '../chain-source.ts';
import { conflictsWithAncestor, withGaps } from './remote-lookup.ts';

export interface Spender {
  readonly txid: string;
  readonly isConfirmed: boolean;
}

/** An output that the chain or the mempool holds, spent or not. */
export interface FoundOutput {
  readonly coin: Coin;
  readonly spender?: Spender;
  /** The transaction that made it, if that is unconfirmed. */
  readonly parent?: Transaction;
}

export interface IndexedMempool {
  /** Satoshis per 1,000 vbytes. */
  readonly minFeeRate?: bigint;
  /** With its witness. */
  transaction(txid: string): Promise<Transaction | undefined>;
  /** Nothing for a confirmed transaction. */
  unconfirmed(txid: string): Promise<Transaction | undefined>;
  /** Nothing if the server does not give its fee. */
  feeAndSize(txid: string): Promise<Pick<ReplacedTransaction, 'fee' | 'vsize'> | undefined>;
}

async function viewOf(
  tx: LookupSubject,
  outputs: readonly (FoundOutput | undefined)[],
  server: IndexedMempool,
): Promise<MempoolView> {
  const spenders = outputs.map((output) =>
    output?.spender?.isConfirmed ? undefined : output?.spender?.txid,
  );
  const rivals = new Set(spenders.filter((txid) => txid !== undefined));
  const held = rivals.delete(tx.txid) ? ((await server.transaction(tx.txid)) ?? tx) : undefined;
  const parents = [...new Set(outputs.flatMap((output) => output?.parent ?? []))];
  const replaced = await Promise.all(
    Array.from(rivals, async (txid) => {
      const known = await server.feeAndSize(txid);
      return known ? [{ txid, ...known, isDirect: true }] : [];
    }),
  );
  const unconfirmed = async (txids: readonly string[]): Promise<Transaction[]> =>
    (await Promise.all(txids.map((txid) => server.unconfirmed(txid)))).flatMap((found) => found ?? []);
  const view: MempoolView = {
    ...(held && { holds: held.wtxid === tx.wtxid ? 'same' : 'other-witness' }),
    minFeeRate: server.minFeeRate,
    parents,
    conflicts: spenders.flatMap((txid, index) => (txid && rivals.has(txid) ? [index] : [])),
    replaced: replaced.flat(),
    spendsReplaced: rivals.size > 0 && (await conflictsWithAncestor(tx, parents, unconfirmed)),
  };
  return withGaps(tx, view, parents.length);
}

/** `outputs` has one entry for each input. */
export async function toLookup(
  tx: LookupSubject,
  { height, medianTime, hash }: ChainTip,
  outputs: readonly (FoundOutput | undefined)[],
  server: IndexedMempool,
): Promise<Lookup> {
  return {
    tip: { height, medianTime, hash },
    // A coin that is spent only in the mempool is still there for a replacement.
    coins: outputs.map((output) => (output?.spender?.isConfirmed ? undefined : output?.coin)),
    isConfirmed: outputs.some((output) => output?.spender?.isConfirmed && output.spender.txid === tx.txid),
    mempool: await viewOf(tx, outputs, server),
  };
}
