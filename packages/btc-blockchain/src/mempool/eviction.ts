// What leaves a mempool for its age, or to make room.
import { type Candidate, type ClusterMember, vsizeOf } from '../policy/clusters.ts';
import type { Effect } from '../policy/excerpt.ts';
import { type FeeRule, forNow } from '../policy/least-fee.ts';
import { type Chunk, inMiningOrder, linearize } from '../policy/linearize.ts';
import type { Member, TxGraph } from './graph.ts';

export const EXPIRY = 336 * 60 * 60;
export const FULL = 'The mempool is full of transactions that pay more.';

export function findExpired(graph: TxGraph, now: number): Member[] {
  const old: Member[] = [];
  for (const member of graph.oldestFirst()) {
    if (member.entry.time >= now - EXPIRY) break;
    old.push(member);
  }
  return graph.withDescendants(old);
}

function sizeOf(members: readonly ClusterMember[]): number {
  return members.reduce((sum, member) => sum + vsizeOf(member), 0);
}

/** The rule that a candidate must not be among the chunks that are evicted to make room for it. */
export function staysIn(graph: TxGraph, maxVsize: number, candidate: Candidate, effect: Effect): FeeRule {
  const replaced = graph.find(effect.replaced.map(({ txid }) => txid));
  const touched = new Set(graph.clustersOf([...replaced, ...graph.find(candidate.parents)]));
  const excess = graph.vsize - sizeOf(replaced) + candidate.vsize - maxVsize;
  const own = effect.after.find((cluster) => cluster.includes(candidate)) as ClusterMember[];
  const others: Chunk<ClusterMember>[] = effect.after.filter((cluster) => cluster !== own).flatMap(linearize);
  let freed = 0;
  for (const cluster of graph.worstFirst()) {
    if (freed >= excess) break;
    if (touched.has(cluster)) continue;
    others.push(...cluster.chunks);
    freed += sizeOf(cluster.chunks.at(-1)?.members ?? []);
  }
  others.sort(inMiningOrder);
  const passes = (fee: bigint): boolean => {
    const paying = { ...candidate, fee };
    const chunks = linearize(own.map((member) => (member === candidate ? paying : member)));
    const order = [...others, ...chunks].sort(inMiningOrder);
    const worse = order.slice(order.findIndex(({ members }) => members.includes(paying)) + 1);
    return sizeOf(worse.flatMap(({ members }) => members)) >= excess;
  };
  return { ...forNow('mempool full', FULL), passes };
}
