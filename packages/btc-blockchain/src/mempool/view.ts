import { exactView } from '../policy/exact-view.ts';
import type { MempoolView } from '../policy/mempool-view.ts';
import type { Lookup, LookupSubject } from '../sources/chain-source.ts';
import { unconfirmedCoin } from '../sources/unconfirmed-coin.ts';
import type { TxGraph } from './graph.ts';

function viewOf(graph: TxGraph, tx: LookupSubject): MempoolView {
  const own = graph.byTxid(tx.txid);
  const parents = graph.find([...new Set(tx.inputs.map(({ txid }) => txid))]);
  const byInput = own ? [] : tx.inputs.map((input) => graph.spenderOf(input));
  const spenders = [...new Set(byInput.filter((member) => member !== undefined))];
  const relatives = graph.relativesOf([...parents, ...spenders, ...(own ? [own] : [])]);
  return {
    holds: own && (own.entry.tx.wtxid === tx.wtxid ? 'same' : 'other-witness'),
    conflicts: byInput.flatMap((member, index) => (member ? [index] : [])),
    ...exactView(
      tx,
      parents.map(({ entry }) => entry.tx),
      spenders.map(({ txid }) => txid),
      relatives.map(({ txid, fee, weight, parents: spent }) => ({ txid, fee, weight, parents: spent })),
    ),
  };
}

/** Adds unconfirmed coins and relatives to what a source has found. */
export function overlay(
  found: Lookup,
  graph: TxGraph,
  tx: LookupSubject,
  terms: Pick<MempoolView, 'minFeeRate' | 'settings'> = {},
): Lookup {
  // This mempool does not know the relatives in the source's own.
  const hasOtherRelatives = found.mempool?.parents?.length || found.mempool?.conflicts?.length;
  const coins = tx.inputs.map(
    (input, index) =>
      found.coins[index] ?? unconfirmedCoin(input, graph.byTxid(input.txid)?.entry.tx, found.tip),
  );
  return {
    ...found,
    coins,
    confirmations: coins.map((coin, index) =>
      coin && !found.coins[index] ? 0 : found.confirmations?.[index],
    ),
    mempool: {
      ...viewOf(graph, tx),
      ...terms,
      unchecked: hasOtherRelatives ? ['replacement', 'truc', 'ephemeral-dust', 'cluster-limits'] : [],
    },
  };
}
