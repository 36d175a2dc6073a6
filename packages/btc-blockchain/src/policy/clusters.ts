// A cluster is a set of unconfirmed transactions that are connected by spending each other's outputs.
import type { Transaction } from '@coinparts/btc-transaction';
import { Heap } from './heap.ts';

export const MAX_CLUSTER_COUNT = 64;
export const MAX_CLUSTER_WEIGHT = 404_000;

export interface FeeAndWeight {
  readonly fee: bigint;
  readonly weight: number;
}

/** An unconfirmed transaction, as the rules on clusters see it. */
export interface ClusterMember {
  readonly txid: string;
  /** In satoshis. */
  readonly fee: bigint;
  /** Its weight, or 20 times its sigops cost if that is more. */
  readonly weight: number;
  /** The txids of the transactions that it spends from, each once. Confirmed ones may be listed or left out. */
  readonly parents: readonly string[];
}

/** A transaction that has passed the checks that need only its coins. */
export interface Candidate extends ClusterMember {
  readonly tx: Transaction;
  readonly vsize: number;
}

export function totalOf(items: Iterable<FeeAndWeight>): FeeAndWeight {
  let fee = 0n;
  let weight = 0;
  for (const item of items) {
    fee += item.fee;
    weight += item.weight;
  }
  return { fee, weight };
}

export function vsizeOf({ weight }: Pick<FeeAndWeight, 'weight'>): number {
  return Math.ceil(weight / 4);
}

/** Sorts the higher fee rate first. */
export function byFeeRate(a: FeeAndWeight, b: FeeAndWeight): number {
  const [left, right] = [a.fee * BigInt(b.weight), b.fee * BigInt(a.weight)];
  return left > right ? -1 : left < right ? 1 : 0;
}

/** Everything that `next` leads to from the starts, and the starts themselves. */
export function reach<T>(starts: Iterable<T>, next: (item: T) => Iterable<T>): Set<T> {
  const found = new Set(starts);
  // A set's iterator also visits what is added meanwhile.
  for (const item of found) for (const other of next(item)) found.add(other);
  return found;
}

function childrenBy<T>(items: Iterable<T>, parentsOf: (item: T) => Iterable<T>): Map<T, T[]> {
  const children = new Map<T, T[]>();
  for (const item of items)
    for (const parent of parentsOf(item)) children.get(parent)?.push(item) ?? children.set(parent, [item]);
  return children;
}

/**
 * At each step, the item that `compare` sorts first among those whose parents are all taken. One that `admit` turns
 * down is left out, and so are its descendants.
 */
export function takeInOrder<T>(
  items: readonly T[],
  parentsOf: (item: T) => readonly T[],
  compare: (a: T, b: T) => number,
  admit: (item: T) => boolean = () => true,
): T[] {
  const children = childrenBy(items, parentsOf);
  const waitingFor = new Map(items.map((item) => [item, parentsOf(item).length]));
  const ready = new Heap(compare);
  for (const [item, count] of waitingFor) if (count === 0) ready.add(item);
  const taken: T[] = [];
  for (let item = ready.pop(); item !== undefined; item = ready.pop()) {
    if (!admit(item)) continue;
    taken.push(item);
    for (const child of children.get(item) ?? []) {
      const count = (waitingFor.get(child) as number) - 1;
      waitingFor.set(child, count);
      if (count === 0) ready.add(child);
    }
  }
  return taken;
}

/** A fixed set of transactions, and which spends from which. A parent that is not in the set counts as confirmed. */
export class Relatives<T extends ClusterMember = ClusterMember> {
  readonly members: readonly T[];
  readonly #byTxid = new Map<string, T>();
  readonly #parents = new Map<T, T[]>();
  readonly #children: Map<T, T[]>;

  constructor(members: readonly T[]) {
    this.members = members;
    for (const member of members) this.#byTxid.set(member.txid, member);
    for (const member of members) this.#parents.set(member, this.find(member.parents));
    this.#children = childrenBy(members, (member) => this.parentsOf(member));
  }

  get(txid: string): T | undefined {
    return this.#byTxid.get(txid);
  }

  /** Those of these transactions that are in the set. */
  find(txids: Iterable<string>): T[] {
    const found: T[] = [];
    for (const txid of txids) {
      const member = this.#byTxid.get(txid);
      if (member) found.push(member);
    }
    return found;
  }

  parentsOf(member: T): readonly T[] {
    return this.#parents.get(member) ?? [];
  }

  childrenOf(member: T): readonly T[] {
    return this.#children.get(member) ?? [];
  }

  withAncestors(members: Iterable<T>): Set<T> {
    return reach(members, (member) => this.parentsOf(member));
  }

  withDescendants(members: Iterable<T>): Set<T> {
    return reach(members, (member) => this.childrenOf(member));
  }

  /** The clusters that hold these members, each once. */
  clustersOf(members: Iterable<T> = this.members): T[][] {
    const seen = new Set<T>();
    const clusters: T[][] = [];
    for (const start of members) {
      if (seen.has(start)) continue;
      const cluster = [
        ...reach([start], (member) => [...this.parentsOf(member), ...this.childrenOf(member)]),
      ];
      for (const member of cluster) seen.add(member);
      clusters.push(cluster);
    }
    return clusters;
  }
}
