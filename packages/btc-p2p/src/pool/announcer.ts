import type { Transaction } from '@coinparts/btc-transaction';
import type { Clock } from '../host.ts';
import type { Peer } from '../peer/peer.ts';
import { INV_INTERVAL } from '../peer/timings.ts';
import { randomBelow } from '../random.ts';

/** In milliseconds. The peers that we chose are less likely to be spies, so they tend to hear first. */
const DELAYS = { outbound: [1, INV_INTERVAL - 1000], inbound: [1000, INV_INTERVAL] } as const;

interface Queue {
  /** What some peers have yet to hear of, and whether it is a secret from them until then. */
  readonly wtxids: Map<string, boolean>;
  cancel?: () => void;
}

export interface AnnouncerHost {
  readonly clock: Clock;
  find(wtxid: string): Transaction | undefined;
  getFeeRate(tx: Transaction): bigint | undefined;
}

/**
 * Announces transactions after random delays, so that being first to tell of one does not show that it is ours.
 * Each outbound peer has its own queue. Inbound peers share one, or a spy would connect many times and take the
 * shortest delay.
 */
export class Announcer {
  readonly #host: AnnouncerHost;
  readonly #inbound: Queue = { wtxids: new Map() };
  readonly #queues = new Map<Peer, Queue>();

  constructor(host: AnnouncerHost) {
    this.#host = host;
  }

  add(peer: Peer): void {
    const queue = peer.outbound ? { wtxids: new Map(this.#inbound.wtxids) } : this.#inbound;
    this.#queues.set(peer, queue);
    this.#schedule(queue);
  }

  drop(peer: Peer): void {
    if (peer.outbound) this.#queues.get(peer)?.cancel?.();
    this.#queues.delete(peer);
  }

  stop(): void {
    for (const { cancel } of this.#allQueues()) cancel?.();
  }

  /** One that is not new stays available, as peers may be about to fetch it. */
  announce({ wtxid }: Transaction, isNew = true): void {
    for (const queue of this.#allQueues()) {
      if (!queue.wtxids.get(wtxid)) queue.wtxids.set(wtxid, isNew);
      this.#schedule(queue);
    }
  }

  /** Whether the peer must not yet learn that we have the transaction. */
  isWithheld(peer: Peer, { wtxid }: Transaction): boolean {
    const queue = this.#queues.get(peer);
    return !queue || queue.wtxids.get(wtxid) === true;
  }

  countQueued(peer: Peer): number {
    return this.#queues.get(peer)?.wtxids.size ?? 0;
  }

  /** Tells one peer at once. With other peers there, that would spoil the delays. */
  announceNow(peer: Peer, transactions: readonly Transaction[]): void {
    for (const { wtxid } of transactions) this.#queues.get(peer)?.wtxids.delete(wtxid);
    peer.announceTX(transactions);
    peer.flushInv();
  }

  #allQueues(): Set<Queue> {
    return new Set([this.#inbound, ...this.#queues.values()]);
  }

  #schedule(queue: Queue): void {
    if (queue.cancel || queue.wtxids.size === 0) return;
    const [least, most] = queue === this.#inbound ? DELAYS.inbound : DELAYS.outbound;
    queue.cancel = this.#host.clock.every(least + randomBelow(most - least), () => {
      queue.cancel?.();
      queue.cancel = undefined;
      const batch = this.#inOrder(queue.wtxids.keys());
      queue.wtxids.clear();
      for (const [peer, own] of this.#queues) if (own === queue) this.announceNow(peer, batch);
    });
  }

  /** By fee rate, which hides the order in which they came, but with parents before their children. */
  #inOrder(wtxids: Iterable<string>): Transaction[] {
    const { find, getFeeRate } = this.#host;
    const rates = new Map<string, bigint>();
    const ranked = [...wtxids]
      .flatMap((wtxid) => find(wtxid) ?? [])
      .map((tx) => {
        // Parents were queued first, and a child ranks below the lowest of them.
        const ceilings = tx.getPrevout().flatMap((txid) => rates.get(txid) ?? []);
        const rate = ceilings.reduce((low, next) => (next <= low ? next - 1n : low), getFeeRate(tx) ?? 0n);
        rates.set(tx.txid, rate);
        return { tx, rate };
      });
    return ranked
      .sort((a, b) => Number(b.rate - a.rate) || (a.tx.txid < b.tx.txid ? -1 : 1))
      .map(({ tx }) => tx);
  }
}
