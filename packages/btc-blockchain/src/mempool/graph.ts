import { type Outpoint, outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { type ClusterMember, Relatives } from '../policy/clusters.ts';
import { Heap } from '../policy/heap.ts';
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

/** Unconfirmed transactions in linearized clusters. A change costs what the clusters that it touches cost. */
export class TxGraph {
  vsize = 0;
  fee = 0n;
  readonly #byTxid = new Map<string, Member>();
  readonly #byWtxid = new Map<string, Member>();
  readonly #spenders = new Map<string, Member>();
  readonly #clusters = new Map<Member, Cluster>();
  readonly #byAge = new Heap<Member>((a, b) => a.entry.time - b.entry.time);
  readonly #byLastChunk = new Heap<Cluster>((a, b) => inMiningOrder(lastChunk(b), lastChunk(a)));

  get size(): number {
    return this.#byTxid.size;
  }

  /** Parents before their children. */
  members(): IterableIterator<Member> {
    return this.#byTxid.values();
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
    return [...new Set(this.#clusters.values())].flatMap(({ chunks }) => chunks).sort(inMiningOrder);
  }

  byTxid(txid: string): Member | undefined {
    return this.#byTxid.get(txid);
  }

  byEitherId(id: string): Member | undefined {
    return this.#byTxid.get(id) ?? this.#byWtxid.get(id);
  }

  /** Those of these transactions that are here. */
  find(txids: readonly string[]): Member[] {
    return txids.flatMap((txid) => this.#byTxid.get(txid) ?? []);
  }

  spenderOf(outpoint: Outpoint): Member | undefined {
    return this.#spenders.get(outpointKey(outpoint));
  }

  clustersOf(members: readonly Member[]): Cluster[] {
    return [...new Set(members.flatMap((member) => this.#clusters.get(member) ?? []))];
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
    const touched = this.clustersOf([...removed, ...added.flatMap(({ parents }) => this.find(parents))]);
    for (const cluster of touched) this.#byLastChunk.delete(cluster);
    for (const member of removed) this.#delete(member);
    for (const member of added) this.#add(member);
    const staying = touched.flatMap(({ members }) => members.filter((member) => this.#clusters.has(member)));
    for (const members of new Relatives([...staying, ...added]).clustersOf()) {
      const cluster = { members, chunks: linearize(members) };
      for (const member of members) this.#clusters.set(member, cluster);
      this.#byLastChunk.add(cluster);
    }
  }

  #add(member: Member): void {
    const { tx, vsize, fee } = member.entry;
    for (const input of tx.inputs) this.#spenders.set(outpointKey(input), member);
    this.#byTxid.set(tx.txid, member);
    this.#byWtxid.set(tx.wtxid, member);
    this.#byAge.add(member);
    this.vsize += vsize;
    this.fee += fee;
  }

  #delete(member: Member): void {
    const { tx, vsize, fee } = member.entry;
    for (const input of tx.inputs) this.#spenders.delete(outpointKey(input));
    this.#byTxid.delete(tx.txid);
    this.#byWtxid.delete(tx.wtxid);
    this.#clusters.delete(member);
    this.#byAge.delete(member);
    this.vsize -= vsize;
    this.fee -= fee;
  }
}
