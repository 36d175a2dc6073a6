import type { Peer } from '../peer/peer.ts';
import { MAX_PAYLOAD } from '../wire/protocol.ts';

// In seconds, which are the pool's ticks.
const MIN_WAIT = 2;
/** A peer that is slow for this long is passed over even while the others have work. */
const MAX_SLOW = 30;
/** With no block from anybody for this long for each open request, arriving bytes are no excuse. */
const WAIT_PER_REQUEST = 10;

interface Meter {
  /** The peer's byte count at the last tick. */
  counted: number;
  /** The bytes that may still pass for its next block. Any more are something else. */
  allowance: number;
  /** Seconds since its last block, or since it was asked. */
  waited: number;
  slowFor: number;
  isStalled: boolean;
}

export interface DownloadState {
  /** How many blocks each peer has been asked for and not yet sent. */
  readonly requests: ReadonlyMap<Peer, number>;
  /** Some peer has nothing to do, and has a block that is awaited from another. */
  readonly hasIdlePeer: boolean;
  /** The chain has blocks to validate, so nothing is lost by waiting, and we may be slow to read. */
  readonly isValidating: boolean;
}

/**
 * Tells a peer that holds a download up from one that shares a slow line. A request cannot be withdrawn, so to
 * repeat it on a full line only fetches the block twice. A peer is therefore judged by its bytes, against what the
 * line has been carrying.
 */
export class StallDetector {
  readonly #meters = new WeakMap<Peer, Meter>();
  /** Bytes a second from all peers: a moving average over the seconds in which a block came. */
  #usualRate: number | undefined;
  /** The peers that have sent a block since the last tick. */
  readonly #delivered = new Set<Peer>();
  #sinceBlock = 0;

  isStalled(peer: Peer): boolean {
    return this.#meterOf(peer).isStalled;
  }

  /** The peer had no open request, and now has. */
  started(peer: Peer): void {
    if (!this.#delivered.has(peer)) this.#meterOf(peer).counted = peer.bytesReceived;
    this.#restart(peer);
  }

  delivered(peer: Peer): void {
    this.#delivered.add(peer);
    this.#sinceBlock = 0;
    this.#restart(peer);
  }

  tick({ requests, hasIdlePeer, isValidating }: DownloadState): void {
    const busy = [...requests.keys()].filter((peer) => requests.get(peer));
    // What the others send is not blocks, and must not make these look slow.
    const rates = new Map(
      Array.from(new Set([...busy, ...this.#delivered]), (peer) => [peer, this.#measure(peer)]),
    );
    if (this.#delivered.size > 0) {
      const total = sum(rates.values());
      this.#usualRate = (7 * (this.#usualRate ?? total) + total) / 8;
      this.#delivered.clear();
    }
    if (isValidating) return;
    this.#sinceBlock = busy.length > 0 ? this.#sinceBlock + 1 : 0;
    const usual = this.#usualRate ?? 0;
    const lineHasRoom = sum(busy.map((peer) => rates.get(peer) ?? 0)) <= usual / 2;
    const isOverdue = this.#sinceBlock >= WAIT_PER_REQUEST * sum(requests.values());
    for (const peer of busy) {
      const meter = this.#meterOf(peer);
      const isSlow = (rates.get(peer) ?? 0) <= usual / requests.size / 4;
      meter.waited++;
      meter.slowFor = isSlow ? meter.slowFor + 1 : 0;
      const holdsUp = hasIdlePeer && lineHasRoom && meter.waited >= MIN_WAIT;
      meter.isStalled =
        (isOverdue && meter.waited >= WAIT_PER_REQUEST) ||
        (isSlow && (meter.isStalled || holdsUp || meter.slowFor >= MAX_SLOW));
    }
  }

  /** The bytes since the last tick that may have been blocks. */
  #measure(peer: Peer): number {
    const meter = this.#meterOf(peer);
    const received = peer.bytesReceived - meter.counted;
    meter.counted = peer.bytesReceived;
    if (this.#delivered.has(peer)) return received;
    const bytes = Math.min(received, meter.allowance);
    meter.allowance -= bytes;
    return bytes;
  }

  #restart(peer: Peer): void {
    Object.assign(this.#meterOf(peer), { allowance: MAX_PAYLOAD, waited: 0, slowFor: 0, isStalled: false });
  }

  #meterOf(peer: Peer): Meter {
    let meter = this.#meters.get(peer);
    if (!meter) {
      meter = { counted: peer.bytesReceived, allowance: 0, waited: 0, slowFor: 0, isStalled: false };
      this.#meters.set(peer, meter);
    }
    return meter;
  }
}

function sum(values: Iterable<number>): number {
  return [...values].reduce((total, value) => total + value, 0);
}
