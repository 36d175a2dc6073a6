import type { Block } from '@coinparts/btc-blockchain/block';
import type { BloomFilter, Transaction } from '@coinparts/btc-transaction';
import type { Peer } from '../peer/peer.ts';
import { RecentHashes } from '../peer/recent-hashes.ts';
import type { SyncMempool } from '../sync/interfaces.ts';
import { Orphans } from './orphans.ts';
import { TxFetcher } from './tx-fetcher.ts';

/** Each costs the parent's scripts again. */
const MAX_CHILDREN_TRIED = 3;

export interface ReceiverHost {
  readonly mempool: SyncMempool | undefined;
  filter(): BloomFilter | undefined;
  matched(tx: Transaction): void;
  /** The peer has sent a transaction that the mempool took. */
  gaveTransaction(peer: Peer): void;
}

/** Takes unconfirmed transactions from peers to the mempool or the filter, alone or as one parent with one child. */
export class TxReceiver {
  readonly #host: ReceiverHost;
  readonly #fetcher = new TxFetcher((id, peer) => this.#isWanted(id, peer));
  /**
   * Judged since the last block, as most refusals can be undone by one. By wtxid alone, so that a copy with a
   * spoiled witness does not shut out the real one. Orphans are left out: the next peer may have the parent.
   */
  readonly #seen = new RecentHashes();
  readonly #beingJudged = new Set<string>();
  readonly #confirmed = new RecentHashes();
  readonly #orphans = new WeakMap<Peer, Orphans>();

  constructor(host: ReceiverHost) {
    this.#host = host;
  }

  connected(block: Block | undefined): void {
    this.#seen.clear();
    for (const tx of block?.transactions ?? []) for (const id of [tx.txid, tx.wtxid]) this.#confirmed.add(id);
  }

  drop(peer: Peer): void {
    this.#fetcher.drop(peer);
  }

  tick(): void {
    this.#fetcher.tick();
  }

  announced(peer: Peer, ids: readonly string[]): void {
    this.#fetcher.want(peer, ids, { wtxid: peer.remote.wtxidRelay });
  }

  async receive(tx: Transaction, peer: Peer, isAnswer: boolean): Promise<void> {
    // Any other answer belongs to a merkle block.
    if (isAnswer && !this.#fetcher.isAwaited(tx.wtxid) && !this.#fetcher.isAwaited(tx.txid)) return;
    const isParent = this.#orphansOf(peer).hasChildOf(tx.txid);
    if (this.#has(tx.wtxid) || (this.#isJudged(tx.wtxid) && !isParent)) return;
    const filter = this.#host.filter();
    if (filter && tx.isWatched(filter)) this.#host.matched(tx);
    this.#beingJudged.add(tx.wtxid);
    try {
      if (this.#host.mempool) await this.#offer(tx, peer, this.#host.mempool);
      else this.#seen.add(tx.wtxid);
    } catch (error) {
      // The tip would not stand still, which is nobody's fault.
      if ((error as { code?: string })?.code !== 'inconsistent') throw error;
    } finally {
      this.#beingJudged.delete(tx.wtxid);
    }
  }

  #has(id: string): boolean {
    return this.#confirmed.has(id) || this.#host.mempool?.get(id) !== undefined;
  }

  #isJudged(id: string): boolean {
    return this.#seen.has(id) || this.#beingJudged.has(id);
  }

  /** A parent that was refused alone is wanted again from a peer that has sent a child of it. */
  #isWanted(id: string, peer: Peer): boolean {
    return !this.#has(id) && (!this.#isJudged(id) || this.#orphansOf(peer).hasChildOf(id));
  }

  #orphansOf(peer: Peer): Orphans {
    const orphans = this.#orphans.get(peer) ?? new Orphans();
    this.#orphans.set(peer, orphans);
    return orphans;
  }

  async #offer(tx: Transaction, peer: Peer, mempool: SyncMempool): Promise<void> {
    const origin = peer.hostname();
    const verdict = await mempool.add(tx, { origin });
    const children = this.#orphansOf(peer).takeChildrenOf(tx.txid);
    if (!verdict.valid && verdict.reason === 'missing-inputs') {
      this.#orphansOf(peer).add(tx);
      return this.#fetcher.want(peer, tx.getPrevout(), { wtxid: false });
    }
    this.#seen.add(tx.wtxid);
    if (verdict.valid) return this.#host.gaveTransaction(peer);
    for (const child of verdict.kind === 'policy' ? children.slice(0, MAX_CHILDREN_TRIED) : [])
      if ((await mempool.addPackage?.([tx, child], { origin }))?.valid)
        return this.#host.gaveTransaction(peer);
    peer.reject('tx', { ...verdict, hash: tx.txid });
  }
}
