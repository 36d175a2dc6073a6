import { type Outpoint, outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { type ClusterMember, Relatives } from '../policy/clusters.ts';
import { Heap, type Slot } from '../policy/heap.ts';
import { type Chunk, inMiningOrder, linearize } from '../policy/linearize.ts';
import type { LeastTip, ZeroLocks } from './locks.ts';

export interface MempoolEntry {
  readonly tx: Transaction;
  /** In satoshis. */
  readonly fee: bigint;
  /** The size that fees are charged on. */
  readonly vsize: number;
  /** When it came in, in seconds. */
  readonly time: number;
}

export interface Member extends ClusterMember {
  readonly entry: MempoolEntry;
  /** The tip's height when it came in. */
  readonly height: number | undefined;
  /** Whether it may be held for another try, should a reorganization make it invalid. */
  readonly hold: boolean;
  readonly leastTip: LeastTip | undefined;
  readonly zeroLocks: ZeroLocks | undefined;
}

export interface Cluster {
  readonly members: readonly Member[];
  readonly chunks: readonly Chunk<Member>[];
}

export function lastChunk({ chunks }: Cluster): Chunk<Member> {
  return chunks.at(-1) as Chunk<Member>;
}

/** A member, with all that it takes to remove it without looking for anything. */
interface Node {
  readonly member: Member;
  /** Its keys in the map of spenders. */
  readonly spends: readonly string[];
  readonly byAge: Slot<Member>;
  cluster: Slot<Cluster> | undefined;
  isGone: boolean;
}

function memberOf(node: Node | undefined): Member | undefined {
  return node?.isGone ? undefined : node?.member;
}

/** Unconfirmed transactions in linearized clusters. A change costs what the clusters that it touches cost. */
export class TxGraph {
  vsize = 0;
  fee = 0n;
  readonly #byTxid = new Map<string, Node>();
  readonly #byWtxid = new Map<string, Node>();
  readonly #spenders = new Map<string, Node>();
  /** Removed, but in those two maps until the next addition. Clearing them is slow, and a block should not wait. */
  readonly #gone: Node[] = [];
  readonly #byAge = new Heap<Member>((a, b) => a.entry.time - b.entry.time);
  readonly #byLastChunk = new Heap<Cluster>((a, b) => inMiningOrder(lastChunk(b), lastChunk(a)));

  get size(): number {
    return this.#byTxid.size;
  }

  /** Parents before their children. */
  members(): Member[] {
    return Array.from(this.#byTxid.values(), ({ member }) => member);
  }

  oldestFirst(): Iterable<Member> {
    return this.#byAge;
  }

  /** By their last chunks, the one that a miner would take last coming first. */
  worstFirst(): Iterable<Cluster> {
    return this.#byLastChunk;
  }

  /** Every chunk, in the order in which a miner would take them. */
  chunks(): Chunk<Member>[] {
    return this.clustersOf(this.members())
      .flatMap(({ chunks }) => chunks)
      .sort(inMiningOrder);
  }

  byTxid(txid: string): Member | undefined {
    return this.#byTxid.get(txid)?.member;
  }

  byEitherId(id: string): Member | undefined {
    return this.byTxid(id) ?? memberOf(this.#byWtxid.get(id));
  }

  /** Those of these transactions that are here. */
  find(txids: readonly string[]): Member[] {
    return txids.flatMap((txid) => this.byTxid(txid) ?? []);
  }

  spenderOf(outpoint: Outpoint): Member | undefined {
    return memberOf(this.#spenders.get(outpointKey(outpoint)));
  }

  clustersOf(members: readonly Member[]): Cluster[] {
    return [...new Set(members.flatMap((member) => this.#byTxid.get(member.txid)?.cluster?.item ?? []))];
  }

  /** The whole clusters of these members. */
  relativesOf(members: readonly Member[]): Member[] {
    return this.clustersOf(members).flatMap((cluster) => cluster.members);
  }

  withDescendants(members: readonly Member[]): Member[] {
    return members.length === 0 ? [] : [...new Relatives(this.relativesOf(members)).withDescendants(members)];
  }

  /** The children of what is removed stay, unless they are removed too. What is added must have no children here. */
  change(removed: readonly Member[], added: readonly Member[] = []): void {
    const touched: Cluster[] = [];
    const dissolve = ({ cluster }: Node): void => {
      if (cluster && this.#byLastChunk.delete(cluster)) touched.push(cluster.item);
    };
    for (const member of removed) {
      const node = this.#nodeOf(member);
      dissolve(node);
      this.#delete(node);
    }
    for (const { parents } of added) for (const parent of this.find(parents)) dissolve(this.#nodeOf(parent));
    const members: Member[] = [];
    for (const cluster of touched)
      for (const member of cluster.members) if (this.#byTxid.has(member.txid)) members.push(member);
    for (const member of added) this.#add(member);
    for (const joined of new Relatives([...members, ...added]).clustersOf()) {
      const cluster = this.#byLastChunk.add({ members: joined, chunks: linearize(joined) });
      for (const member of joined) this.#nodeOf(member).cluster = cluster;
    }
  }

  #nodeOf({ txid }: Member): Node {
    return this.#byTxid.get(txid) as Node;
  }

  #add(member: Member): void {
    for (const { member, spends } of this.#gone.splice(0)) {
      for (const key of spends) this.#spenders.delete(key);
      this.#byWtxid.delete(member.entry.tx.wtxid);
    }
    const { tx, vsize, fee } = member.entry;
    const spends = tx.inputs.map(outpointKey);
    const node = { member, spends, byAge: this.#byAge.add(member), cluster: undefined, isGone: false };
    for (const key of spends) this.#spenders.set(key, node);
    this.#byTxid.set(tx.txid, node);
    this.#byWtxid.set(tx.wtxid, node);
    this.vsize += vsize;
    this.fee += fee;
  }

  #delete(node: Node): void {
    const { txid, entry } = node.member;
    node.isGone = true;
    this.#gone.push(node);
    this.#byTxid.delete(txid);
    this.#byAge.delete(node.byAge);
    this.vsize -= entry.vsize;
    this.fee -= entry.fee;
  }
}
