// The order in which a miner would take a cluster. Fee rates leave ties, which are settled as in Core, since they
// decide what an eviction or a reorganization drops.
import { findChunks } from './chunks.ts';
import {
  byFeeRate,
  type ClusterMember,
  type FeeAndWeight,
  Relatives,
  takeInOrder,
  totalOf,
} from './clusters.ts';

/** Transactions that a miner takes together, as the later ones pay for the earlier. */
export interface Chunk<T> extends FeeAndWeight {
  /** Parents before children. */
  readonly members: readonly T[];
  /** Its weight with that of the cluster's earlier chunks of the same fee rate. */
  readonly weightAtRate: number;
  /** The highest txid among its members. */
  readonly txid: string;
}

/** By their bytes, which are the reverse of the hex. */
function byTxid({ txid: a }: { txid: string }, { txid: b }: { txid: string }): number {
  for (let at = a.length - 2; at >= 0; at -= 2) {
    const order = a.charCodeAt(at) - b.charCodeAt(at) || a.charCodeAt(at + 1) - b.charCodeAt(at + 1);
    if (order) return order;
  }
  return 0;
}

function bestFirst(a: FeeAndWeight & { txid: string }, b: FeeAndWeight & { txid: string }): number {
  return byFeeRate(a, b) || a.weight - b.weight || byTxid(a, b);
}

/** The order of chunks across a whole mempool. It keeps each cluster's own order. */
export function inMiningOrder(a: Chunk<unknown>, b: Chunk<unknown>): number {
  return byFeeRate(a, b) || a.weightAtRate - b.weightAtRate || byTxid(a, b);
}

/**
 * Lets each transaction in turn overtake those before it that it `outranks`. One that it `needs` cannot be overtaken,
 * so the two go on together.
 */
function promote<T extends ClusterMember>(
  order: readonly T[],
  needs: (member: T) => readonly T[],
  outranks: (a: FeeAndWeight, b: FeeAndWeight) => boolean,
): T[] {
  const groups: (FeeAndWeight & { members: T[] })[] = [];
  for (const member of order) {
    let group = { fee: member.fee, weight: member.weight, members: [member] };
    const needed = new Set(needs(member));
    let at = groups.length;
    for (let before = groups[at - 1]; before && outranks(group, before); before = groups[--at - 1]) {
      if (!before.members.some((other) => needed.has(other))) continue;
      groups.splice(at - 1, 1);
      group = { ...totalOf([before, group]), members: [...before.members, ...group.members] };
      for (const other of before.members) for (const next of needs(other)) needed.add(next);
    }
    groups.splice(at, 0, group);
  }
  return groups.flatMap(({ members }) => members);
}

/** Poor transactions move towards the end, and then rich ones towards the start. */
function orderWithinChunk<T extends ClusterMember>(members: T[]): T[] {
  if (members.length === 1) return members;
  const chunk = new Relatives(members);
  const parentsOf = (member: T) => chunk.parentsOf(member);
  const backwards = promote(
    takeInOrder(members, parentsOf, bestFirst).reverse(),
    (member) => chunk.childrenOf(member),
    (a, b) => byFeeRate(a, b) > 0,
  );
  return promote(backwards.reverse(), parentsOf, (a, b) => byFeeRate(a, b) < 0);
}

function toChunk<T extends ClusterMember>(members: readonly T[]): Chunk<T> & { weightAtRate: number } {
  const { fee, weight } = totalOf(members);
  const { txid } = members.reduce((a, b) => (byTxid(a, b) > 0 ? a : b));
  return { fee, weight, members, weightAtRate: weight, txid };
}

/** The chunks of an optimal linearization of one cluster, in order. */
export function linearize<T extends ClusterMember>(cluster: readonly T[]): Chunk<T>[] {
  if (cluster.length === 1) return [toChunk(cluster)];
  const relatives = new Relatives(cluster);
  const chunks = findChunks(relatives).map((members) => toChunk(orderWithinChunk(members)));
  const chunkOf = new Map(chunks.flatMap((chunk) => chunk.members.map((member) => [member, chunk])));
  const parents = new Map(
    chunks.map((chunk) => {
      const spent = chunk.members.flatMap((member) => relatives.parentsOf(member));
      return [chunk, spent.map((member) => chunkOf.get(member) ?? chunk).filter((other) => other !== chunk)];
    }),
  );
  const ordered = takeInOrder(chunks, (chunk) => parents.get(chunk) ?? [], bestFirst);
  for (const [index, chunk] of ordered.entries()) {
    const before = ordered[index - 1];
    if (before && byFeeRate(before, chunk) === 0) chunk.weightAtRate += before.weightAtRate;
  }
  return ordered;
}
