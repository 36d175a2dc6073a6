import {
  byFeeRate,
  type ClusterMember,
  MAX_CLUSTER_COUNT,
  MAX_CLUSTER_WEIGHT,
  Relatives,
  takeInOrder,
  totalOf,
} from './clusters.ts';
import { type Chunk, linearize } from './linearize.ts';

/**
 * A transaction that comes back from a block joins the clusters of its children, and the result may be too large to
 * linearize. So the clusters are merged, each in its own order and the best chunk first, and a transaction that would
 * break a limit is dropped with everything that had to follow it. This gives those that are dropped.
 */
export function trimJoined<T extends ClusterMember>(clusters: readonly (readonly T[])[]): T[] {
  const all = new Relatives(clusters.flat());
  const places = new Map<T, { readonly chunk: Chunk<T>; readonly follows: readonly T[] }>();
  for (const cluster of clusters) {
    let previous: T[] = [];
    for (const chunk of linearize(cluster)) {
      for (const member of chunk.members) {
        places.set(member, { chunk, follows: [...previous, ...all.parentsOf(member)] });
        previous = [member];
      }
    }
  }
  const placeOf = (member: T) => places.get(member) as NonNullable<ReturnType<typeof places.get>>;
  const kept = new Map<T, readonly T[]>();
  const admit = (member: T): boolean => {
    const joined = [
      member,
      ...[...new Set(placeOf(member).follows.map((other) => kept.get(other) ?? []))].flat(),
    ];
    if (joined.length > MAX_CLUSTER_COUNT || totalOf(joined).weight > MAX_CLUSTER_WEIGHT) return false;
    for (const other of joined) kept.set(other, joined);
    return true;
  };
  const bestFirst = (a: T, b: T): number => {
    const [left, right] = [placeOf(a).chunk, placeOf(b).chunk];
    return byFeeRate(left, right) || left.weight - right.weight;
  };
  takeInOrder(all.members, (member) => placeOf(member).follows, bestFirst, admit);
  return all.members.filter((member) => !kept.has(member));
}
