import type { MempoolView } from '../policy/mempool-view.ts';
import { TRUC_VERSION } from '../policy/truc.ts';
import type { Lookup, LookupSubject } from '../sources/chain-source.ts';
import { unconfirmedCoin } from '../sources/unconfirmed-coin.ts';
import { type MempoolEntry, reach, type TxGraph, totalOf } from './graph.ts';

function viewOf(graph: TxGraph, tx: LookupSubject): MempoolView {
  const twin = graph.byTxid(tx.txid);
  const parents = graph.parentsOf(tx);
  const spenders = tx.inputs
    .map((input) => graph.spenderOf(input))
    .map((entry) => (entry === twin ? undefined : entry));
  const direct = new Set(spenders.filter((entry) => entry !== undefined));
  // A version 3 parent has one child at most, and a newcomer may take its place (BIP431).
  const [parent] = parents;
  const isTrucChild =
    parent?.tx.version === TRUC_VERSION && tx.version === TRUC_VERSION && parents.length === 1;
  const siblings = isTrucChild
    ? graph.childrenOf(parent).filter((child) => child !== twin && !direct.has(child))
    : [];
  for (const sibling of siblings) direct.add(sibling);
  const replaced = graph.withDescendants(direct);
  const stays = (entry: MempoolEntry): boolean => entry !== twin && !replaced.has(entry);
  const cluster = reach(parents.filter(stays), (entry) =>
    [...graph.parentsOf(entry.tx), ...graph.childrenOf(entry)].filter(stays),
  );
  return {
    holds: twin && (twin.tx.wtxid === tx.wtxid ? 'same' : 'other-witness'),
    parents: parents.map(({ tx: spent }) => ({
      txid: spent.txid,
      version: spent.version,
      outputs: spent.outputs,
      hasUnconfirmedParents: graph.parentsOf(spent).length > 0,
    })),
    conflicts: spenders.flatMap((entry, index) => (entry ? [index] : [])),
    replaced: [...replaced].map((entry) => ({
      txid: entry.tx.txid,
      fee: entry.fee,
      vsize: entry.vsize,
      isDirect: direct.has(entry),
    })),
    evictsSibling: siblings.length > 0,
    spendsReplaced: parents.some((entry) => replaced.has(entry)),
    cluster: { transactions: cluster.size, vsize: totalOf(cluster).vsize },
  };
}

/** Adds unconfirmed coins and relatives to what a source has found. */
export function overlay(found: Lookup, graph: TxGraph, tx: LookupSubject, minFeeRate: bigint): Lookup {
  // Relatives in the source's own mempool are strangers to this one.
  const hasStrangers = found.mempool?.parents?.length || found.mempool?.conflicts?.length;
  return {
    ...found,
    coins: tx.inputs.map(
      (input, index) => found.coins[index] ?? unconfirmedCoin(input, graph.byTxid(input.txid)?.tx, found.tip),
    ),
    mempool: {
      ...viewOf(graph, tx),
      minFeeRate,
      unchecked: hasStrangers ? ['replacement', 'truc', 'ephemeral-dust', 'cluster-limits'] : [],
    },
  };
}
