import type { Transaction } from '@coinparts/btc-transaction';
import { getRate, MIN_RELAY_FEE_RATE } from '@coinparts/btc-transaction/rules';
import { PeerError } from '../errors.ts';
import type { Abortable, Clock } from '../host.ts';
import type { Peer } from '../peer/peer.ts';
import { Requests } from '../peer/requests.ts';
import { isNearTip, type SyncChain } from '../sync/interfaces.ts';
import type { Message } from '../wire/messages.ts';
import { batches, InvType } from '../wire/protocol.ts';
import { Announcer } from './announcer.ts';
import { type ReceiverHost, TxReceiver } from './tx-receiver.ts';

/** Our own transactions that stay at hand after one peer has taken them, for the others. */
const MAX_SENT = 100;
const FEE_FILTER_INTERVAL = 60;

export interface RelayHost extends ReceiverHost {
  readonly chain: SyncChain;
  readonly clock: Clock;
}

/** The exchange of unconfirmed transactions, our own among them, with the peers that take part in it. */
export class Relay {
  readonly #host: RelayHost;
  readonly #peers = new Set<Peer>();
  readonly #receiver: TxReceiver;
  readonly #announcer: Announcer;
  /** Ours, by wtxid, that no peer has yet. */
  readonly #unsent = new Map<string, Transaction>();
  #sent: Transaction[] = [];
  readonly #broadcasts = new Requests<undefined>();
  readonly #wasSentMempool = new WeakSet<Peer>();
  /** What our fee filter last said. */
  #feeRate: bigint;
  #age = 0;
  #unsubscribe: (() => void)[] = [];

  constructor(host: RelayHost) {
    this.#host = host;
    this.#feeRate = this.#leastFeeRate();
    this.#receiver = new TxReceiver(host);
    this.#announcer = new Announcer({
      clock: host.clock,
      find: (wtxid) => this.#find(wtxid),
      getFeeRate: (tx) => this.getFeeRate(tx),
    });
  }

  start(): void {
    const { chain, mempool } = this.#host;
    if (!mempool) return;
    this.#unsubscribe = [
      chain.on('connect', ({ block }) => {
        if (isNearTip(chain)) this.#receiver.connected(block);
      }),
      mempool.on('add', ({ tx }) => this.#announcer.announce(tx)),
      mempool.on('remove', ({ tx, reason }) => {
        if (reason === 'confirmed') this.sent(tx);
        else if (this.#unsent.delete(tx.wtxid))
          this.#broadcasts.reject(tx.wtxid, new PeerError('refused', `it left the mempool: ${reason}`));
      }),
    ];
  }

  stop(reason: PeerError): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
    this.#announcer.stop();
    this.#broadcasts.close(reason);
  }

  add(peer: Peer): void {
    this.#peers.add(peer);
    this.#announcer.add(peer);
    if (this.#host.mempool) peer.sendFeeRate(this.#feeRate);
    // A delay hides us among other peers, so with just one it hides nothing.
    const due = [...this.#unsent.values()].filter(
      (tx) => this.#peers.size === 1 || !this.#announcer.isWithheld(peer, tx),
    );
    this.#announcer.announceNow(peer, due);
  }

  drop(peer: Peer): void {
    this.#peers.delete(peer);
    this.#announcer.drop(peer);
    this.#receiver.drop(peer);
  }

  tick(): void {
    this.#receiver.tick();
    const rate = this.#leastFeeRate();
    if (++this.#age % FEE_FILTER_INTERVAL !== 0 || rate === this.#feeRate) return;
    this.#feeRate = rate;
    for (const peer of this.#peers) peer.sendFeeRate(rate);
  }

  countQueued(peer: Peer): number {
    return this.#announcer.countQueued(peer);
  }

  /** In satoshis per 1,000 vbytes. */
  getFeeRate({ txid }: Transaction): bigint | undefined {
    const entry = this.#host.mempool?.get(txid);
    return entry && getRate(entry.vsize, entry.fee);
  }

  transactions(): Transaction[] {
    return Array.from(this.#host.mempool?.entries() ?? [], ({ tx }) => tx);
  }

  /**
   * A transaction is served once its turn to be announced to this peer has passed. It need not have been
   * announced: a parent that is below the peer's fee filter is asked for through its child.
   */
  findFor(peer: Peer, id: string): Transaction | undefined {
    const tx = peer.remote.relay ? this.#find(id) : undefined;
    return tx && !this.#announcer.isWithheld(peer, tx) ? tx : undefined;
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
      this.#announcer.announce(tx, !this.#find(tx.wtxid));
      this.#unsent.set(tx.wtxid, tx);
    }
    await taken.finally(() => this.#broadcasts.has(tx.wtxid) || this.#unsent.delete(tx.wtxid));
  }

  handle(message: Message, peer: Peer, isAnswer: boolean): Promise<void> | undefined {
    const { chain, mempool } = this.#host;
    if (message.command === 'mempool') return this.#sendMempool(peer);
    if (!(mempool ? isNearTip(chain) : this.#host.filter())) return undefined;
    if (message.command === 'inv') {
      const wanted = peer.remote.wtxidRelay ? InvType.WTX : InvType.TX;
      const ids = message.items.flatMap(({ type, hash }) => (type === wanted ? [hash] : []));
      for (const tx of ids.flatMap((id) => this.#unsent.get(id) ?? [])) this.sent(tx);
      this.#receiver.announced(peer, ids);
    }
    return message.command === 'tx' ? this.#receiver.receive(message.tx, peer, isAnswer) : undefined;
  }

  #leastFeeRate(): bigint {
    const { minFeeRate = 0n, relay } = this.#host.mempool ?? {};
    const fixed: bigint = relay?.minRelayFeeRate ?? MIN_RELAY_FEE_RATE;
    if (minFeeRate > fixed) return minFeeRate;
    return fixed;
  }

  #find(id: string): Transaction | undefined {
    if (this.#host.mempool) return this.#host.mempool.get(id)?.tx;
    return [...this.#unsent.values(), ...this.#sent].find(({ txid, wtxid }) => txid === id || wtxid === id);
  }

  /** Once for each connection: it is a pass over everything, for the price of an empty message. */
  async #sendMempool(peer: Peer): Promise<void> {
    if (this.#wasSentMempool.has(peer)) return;
    this.#wasSentMempool.add(peer);
    const due = this.transactions().filter((tx) => !this.#announcer.isWithheld(peer, tx));
    for (const batch of batches(due, 1000)) {
      this.#announcer.announceNow(peer, batch);
      await peer.drain();
    }
  }
}
