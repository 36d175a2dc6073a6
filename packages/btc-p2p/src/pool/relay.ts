import type { BloomFilter, Transaction } from '@coinparts/btc-transaction';
import { getRate, MIN_RELAY_FEE_RATE } from '@coinparts/btc-transaction/rules';
import { PeerError } from '../errors.ts';
import type { Abortable } from '../host.ts';
import type { Peer } from '../peer/peer.ts';
import { RecentHashes } from '../peer/recent-hashes.ts';
import { Requests } from '../peer/requests.ts';
import { isNearTip, type SyncChain, type SyncMempool } from '../sync/interfaces.ts';
import type { Message } from '../wire/messages.ts';
import { batches, InvType } from '../wire/protocol.ts';
import { TxFetcher } from './tx-fetcher.ts';

/** Our own transactions that stay at hand after one peer has taken them, for the others. */
const MAX_SENT = 100;
const FEE_FILTER_INTERVAL = 60;

export interface RelayHost {
  readonly chain: SyncChain;
  readonly mempool: SyncMempool | undefined;
  peers(): Iterable<Peer>;
  filter(): BloomFilter | undefined;
  matched(tx: Transaction): void;
}

/** Unconfirmed transactions: from peers to the mempool or the filter, and from the mempool or us to peers. */
export class Relay {
  readonly #host: RelayHost;
  readonly #fetcher = new TxFetcher((id) => this.#isKnown(id));
  /** Judged since the last block. Most refusals can be undone by one. */
  readonly #seen = new RecentHashes();
  readonly #confirmed = new RecentHashes();
  /** Ours, by wtxid, that no peer has yet. */
  readonly #unsent = new Map<string, Transaction>();
  #sent: Transaction[] = [];
  readonly #broadcasts = new Requests<undefined>();
  readonly #wasSentMempool = new WeakSet<Peer>();
  #feeRate = MIN_RELAY_FEE_RATE;
  #age = 0;
  #unsubscribe: (() => void)[] = [];

  constructor(host: RelayHost) {
    this.#host = host;
  }

  start(): void {
    const { chain, mempool } = this.#host;
    this.#unsubscribe.push(
      chain.on('connect', ({ block }) => {
        if (!mempool || !isNearTip(chain)) return;
        this.#seen.clear();
        for (const tx of block?.transactions ?? [])
          for (const id of [tx.txid, tx.wtxid]) this.#confirmed.add(id);
      }),
    );
    if (!mempool) return;
    this.#unsubscribe.push(
      mempool.on('add', ({ tx }) => {
        for (const peer of this.#host.peers()) peer.announceTX(tx);
      }),
      mempool.on('remove', ({ tx, reason }) => {
        if (reason === 'confirmed') this.sent(tx);
        else if (this.#unsent.delete(tx.wtxid))
          this.#broadcasts.reject(tx.wtxid, new PeerError('refused', `it left the mempool: ${reason}`));
      }),
    );
  }

  stop(reason: PeerError): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
    this.#broadcasts.close(reason);
  }

  add(peer: Peer): void {
    if (this.#host.mempool) peer.sendFeeRate(this.#feeRate);
    peer.announceTX([...this.#unsent.values()]);
    peer.flushInv();
  }

  drop(peer: Peer): void {
    this.#fetcher.drop(peer);
  }

  tick(): void {
    this.#fetcher.tick();
    const floor = this.#host.mempool?.minFeeRate ?? 0n;
    const rate = floor > MIN_RELAY_FEE_RATE ? floor : MIN_RELAY_FEE_RATE;
    if (++this.#age % FEE_FILTER_INTERVAL !== 0 || rate === this.#feeRate) return;
    this.#feeRate = rate;
    for (const peer of this.#host.peers()) peer.sendFeeRate(rate);
  }

  getFeeRate({ txid }: Transaction): bigint | undefined {
    const entry = this.#host.mempool?.get(txid);
    return entry && getRate(entry.vsize, entry.fee);
  }

  transactions(): Transaction[] {
    return Array.from(this.#host.mempool?.entries() ?? [], ({ tx }) => tx);
  }

  find(id: string): Transaction | undefined {
    const own = (): Transaction | undefined =>
      [...this.#unsent.values(), ...this.#sent].find(({ txid, wtxid }) => txid === id || wtxid === id);
    return this.#host.mempool ? this.#host.mempool.get(id)?.tx : own();
  }

  /** A peer has it now. */
  sent({ wtxid }: Transaction): void {
    const tx = this.#unsent.get(wtxid);
    if (!tx) return;
    this.#unsent.delete(wtxid);
    this.#sent = [...this.#sent.slice(1 - MAX_SENT), tx];
    this.#broadcasts.resolve(wtxid, undefined);
  }

  async broadcast(tx: Transaction, { signal }: Abortable): Promise<void> {
    const { mempool } = this.#host;
    const verdict =
      signal?.aborted || mempool?.get(tx.wtxid) ? undefined : await mempool?.add(tx, { hold: false });
    if (verdict && !verdict.valid)
      throw new PeerError('refused', `the mempool refuses it: ${verdict.reason}`, { cause: verdict });
    const taken = this.#broadcasts.expect(tx.wtxid, {
      signal,
      timeout: Number.POSITIVE_INFINITY,
      read: () => {},
    });
    if (this.#broadcasts.has(tx.wtxid)) {
      this.#unsent.set(tx.wtxid, tx);
      for (const peer of this.#host.peers()) {
        peer.announceTX(tx);
        peer.flushInv();
      }
    }
    await taken.finally(() => this.#broadcasts.has(tx.wtxid) || this.#unsent.delete(tx.wtxid));
  }

  handle(message: Message, peer: Peer, isAnswer: boolean): Promise<void> | undefined {
    const { chain, mempool } = this.#host;
    if (message.command === 'mempool') return this.#sendMempool(peer);
    if (!(mempool ? isNearTip(chain) : this.#host.filter())) return undefined;
    if (message.command === 'inv') {
      const wtxid = peer.remote.wtxidRelay;
      const ids = message.items.flatMap(({ type, hash }) =>
        type === (wtxid ? InvType.WTX : InvType.TX) ? [hash] : [],
      );
      for (const tx of ids.flatMap((id) => this.#unsent.get(id) ?? [])) this.sent(tx);
      this.#fetcher.want(peer, ids, { wtxid });
    }
    if (message.command !== 'tx') return undefined;
    const { tx } = message;
    // Any other answer belongs to a merkle block.
    const isLoose = !isAnswer || this.#fetcher.isAwaited(tx.wtxid) || this.#fetcher.isAwaited(tx.txid);
    return isLoose && !this.#isKnown(tx.wtxid) ? this.#receive(tx, peer) : undefined;
  }

  #isKnown(id: string): boolean {
    return this.#seen.has(id) || this.#confirmed.has(id) || this.#host.mempool?.get(id) !== undefined;
  }

  async #receive(tx: Transaction, peer: Peer): Promise<void> {
    const { mempool } = this.#host;
    const filter = this.#host.filter();
    // By wtxid alone, so that a copy with a spoiled witness does not shut out the real one.
    this.#seen.add(tx.wtxid);
    if (filter && tx.isWatched(filter)) this.#host.matched(tx);
    const verdict = await mempool?.add(tx, { origin: peer.hostname() }).catch((error) => {
      // The tip would not stand still, which is nobody's fault.
      if (error?.code !== 'inconsistent') throw error;
    });
    if (!verdict || verdict.valid) return;
    if (verdict.reason === 'missing-inputs') this.#fetcher.want(peer, tx.getPrevout(), { wtxid: false });
    else peer.reject('tx', { ...verdict, hash: tx.txid });
  }

  /** Once for each connection: it is a pass over everything, for the price of an empty message. */
  async #sendMempool(peer: Peer): Promise<void> {
    if (this.#wasSentMempool.has(peer)) return;
    this.#wasSentMempool.add(peer);
    for (const batch of batches(this.transactions(), 1000)) {
      peer.announceTX(batch);
      peer.flushInv();
      await peer.drain();
    }
  }
}
