import { getRate } from '@coinparts/btc-transaction/rules';
import { vsizeOf } from '../policy/clusters.ts';
import type { BlockContents } from './block-contents.ts';
import { findExpired } from './eviction.ts';
import { FeeFloor } from './fee-floor.ts';
import { type Cluster, lastChunk, type Member, type MempoolEntry, TxGraph } from './graph.ts';

export type RemovalReason = 'confirmed' | 'conflict' | 'replaced' | 'evicted' | 'expired' | 'invalid';

export interface ContentsOptions {
  readonly maxVsize: number;
  readonly incrementalFeeRate: bigint;
  now(): number;
  added(entry: MempoolEntry): void;
  removed(entry: MempoolEntry, reason: RemovalReason): void;
}

/** The accepted transactions and the fee floor. Changes are collected, and told of together once they are complete. */
export class Contents {
  graph = new TxGraph();
  readonly #options: ContentsOptions;
  readonly #floor: FeeFloor;
  #added = new Set<MempoolEntry>();
  #removed = new Map<MempoolEntry, RemovalReason>();

  constructor(options: ContentsOptions) {
    this.#options = options;
    this.#floor = new FeeFloor(options.incrementalFeeRate);
  }

  get minFeeRate(): bigint {
    return this.#floor.read(this.#options.now(), this.graph.vsize / this.#options.maxVsize);
  }

  sawBlock(): void {
    this.#floor.sawBlock(this.#options.now());
  }

  add(members: readonly Member[], replaced: readonly string[]): void {
    const old = this.graph.find(replaced);
    this.graph.change(old, members);
    for (const { entry } of old) this.#removed.set(entry, 'replaced');
    for (const { entry } of members) this.#added.add(entry);
  }

  /** Takes out what a block confirms, and what conflicts with it. */
  confirm(block: BlockContents): void {
    const { graph } = this;
    const gone: Member[] = [];
    const take = (member: Member, reason: RemovalReason): void => {
      if (!this.#removed.has(member.entry)) gone.push(member);
      this.#removed.set(member.entry, reason);
    };
    for (let tx = 0; graph.size > 0 && tx < block.count; tx++) {
      const own = graph.byTxid(block.id(tx, 'txid'));
      if (own) take(own, 'confirmed');
      else {
        const conflicts = block.transaction(tx).inputs.flatMap((input) => graph.spenderOf(input) ?? []);
        for (const member of graph.withDescendants(conflicts)) take(member, 'conflict');
      }
    }
    graph.change(gone);
  }

  replaceAll(graph: TxGraph, reasonFor: (txid: string) => RemovalReason): void {
    for (const { txid, entry } of this.graph.members())
      if (!graph.byTxid(txid)) this.#removed.set(entry, reasonFor(txid));
    for (const { txid, entry } of graph.members()) if (!this.graph.byTxid(txid)) this.#added.add(entry);
    this.graph = graph;
  }

  /** Takes out what has expired, and then the worst chunks until the rest fits. */
  limit(): void {
    const { graph } = this;
    this.#remove(findExpired(graph, this.#options.now()), 'expired');
    while (graph.vsize > this.#options.maxVsize) {
      const [worst] = graph.worstFirst();
      const chunk = lastChunk(worst as Cluster);
      this.#floor.raiseAbove(getRate(vsizeOf(chunk), chunk.fee));
      this.#remove(chunk.members, 'evicted');
    }
  }

  /** Tells of the changes since the last call, and gives the removals. Nobody hears of what came and went. */
  announce(): ReadonlyMap<MempoolEntry, RemovalReason> {
    const [added, removed] = [this.#added, this.#removed];
    [this.#added, this.#removed] = [new Set(), new Map()];
    for (const [entry, reason] of removed) if (!added.delete(entry)) this.#options.removed(entry, reason);
    for (const entry of added) this.#options.added(entry);
    return removed;
  }

  #remove(members: readonly Member[], reason: RemovalReason): void {
    if (members.length > 0) this.graph.change(members);
    for (const { entry } of members) this.#removed.set(entry, reason);
  }
}
