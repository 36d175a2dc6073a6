import type { Peer } from '../peer/peer.ts';
import type { TransportChoice } from '../peer/transport.ts';
import { sample } from '../random.ts';
import { type Endpoint, formatEndpoint, groupOf } from '../wire/endpoint.ts';
import { Service } from '../wire/protocol.ts';
import type { AddressBook } from './address-book.ts';
import type { ConnectionType } from './member.ts';

// In seconds, which are the pool's ticks.
const MAX_RETRY = 60;
/** A connection that lasted this long starts the back-off afresh. */
const STABLE_AFTER = 60;
const SEEDS_AFTER = 10;
const SEEDS_RETRY = 300;
const MAX_PER_SEED = 32;

export interface ConnectorOptions {
  readonly fixed: readonly Endpoint[] | undefined;
  readonly book: AddressBook;
  readonly maxOutbound: number;
  readonly maxBlockOnly: number;
  readonly transport: TransportChoice;
  readonly seeds: readonly string[];
  readonly port: number;
  /** The services that a peer must offer. */
  required(): bigint;
  wantsExtraPeer(): boolean;
  resolveSeed?(seed: string): Promise<readonly string[]>;
  /** Makes a peer, and starts to open it. */
  dial(endpoint: Endpoint, transport: TransportChoice, type: ConnectionType): Peer;
}

interface Slot {
  readonly endpoint: Endpoint;
  peer?: Peer;
  failures: number;
  retryAt: number;
}

/** Keeps up the outbound connections: to the fixed peers if there are any, or else to addresses in the book. */
export class Connector {
  readonly #options: ConnectorOptions;
  readonly #slots: Slot[] | undefined;
  readonly #chosen = new Map<Peer, ConnectionType>();
  #isStopped = false;
  #now = -1;
  #seedsAt: number;

  constructor(options: ConnectorOptions) {
    this.#options = options;
    this.#slots = options.fixed?.map((endpoint) => ({ endpoint, failures: 0, retryAt: 0 }));
    // Seeds learn who asks, so addresses from an earlier run get their chance first.
    this.#seedsAt = options.book.size > 0 ? SEEDS_AFTER : 0;
  }

  tick(): void {
    this.#now++;
    if (this.#slots) {
      for (const slot of this.#slots) if (!slot.peer && slot.retryAt <= this.#now) this.#dialFixed(slot);
      return;
    }
    const { maxOutbound, maxBlockOnly, wantsExtraPeer } = this.#options;
    if (this.#now === 0) this.#dialAnchors();
    this.#fill('outbound-full-relay', maxOutbound + (wantsExtraPeer() ? 1 : 0));
    this.#fill('block-relay-only', maxBlockOnly);
    const connected = [...this.#chosen.keys()].filter((peer) => peer.connected).length;
    if (this.#now >= this.#seedsAt && connected < Math.min(2, maxOutbound)) this.#askSeeds();
  }

  /** Call it before closing the peers, so that the anchors are kept. */
  stop(): void {
    this.#isStopped = true;
  }

  #dialFixed(slot: Slot): void {
    const since = this.#now;
    const peer = this.#options.dial(slot.endpoint, this.#options.transport, 'manual');
    slot.peer = peer;
    peer.on('close', () => {
      if (peer.remote.ack && this.#now - since >= STABLE_AFTER) slot.failures = 0;
      slot.retryAt = this.#now + Math.min(2 ** slot.failures++, MAX_RETRY);
      slot.peer = undefined;
    });
  }

  /** Whoever has filled the book with their own addresses would otherwise get every slot at a restart. */
  #dialAnchors(): void {
    const { book, maxBlockOnly, transport } = this.#options;
    for (const anchor of book.anchors.filter(({ host }) => !book.isBanned(host)).slice(0, maxBlockOnly))
      this.#dialChosen(anchor, transport, 'block-relay-only');
  }

  #peersOf(type: ConnectionType): Peer[] {
    return [...this.#chosen.keys()].filter((peer) => this.#chosen.get(peer) === type);
  }

  #fill(type: ConnectionType, count: number): void {
    const { book, transport } = this.#options;
    const required = this.#options.required();
    for (let missing = count - this.#peersOf(type).length; missing > 0; missing--) {
      const groups = new Set([...this.#chosen.keys()].map(({ address }) => groupOf(address.host)));
      const address = book.pick(
        ({ host, services }) =>
          (!services || (services & required) === required) && !groups.has(groupOf(host)),
      );
      if (!address) return;
      const isV1 = transport === 'auto' && address.services && !(address.services & Service.P2P_V2);
      this.#dialChosen(address, isV1 ? 'v1' : transport, type);
    }
  }

  #dialChosen(endpoint: Endpoint, transport: TransportChoice, type: ConnectionType): void {
    const { book, dial } = this.#options;
    const peer = dial(endpoint, transport, type);
    const isBlockOnly = type === 'block-relay-only';
    const otherAnchors = (): Endpoint[] =>
      book.anchors.filter((anchor) => formatEndpoint(anchor) !== peer.hostname());
    this.#chosen.set(peer, type);
    peer.on('open', () => {
      book.markGood(endpoint, peer.remote.version?.services ?? 0n, isBlockOnly);
      if (isBlockOnly && peer.connected)
        book.anchors = [peer.address, ...otherAnchors()].slice(0, this.#options.maxBlockOnly);
    });
    peer.on('close', ({ code }) => {
      this.#chosen.delete(peer);
      if (code !== 'closed') book.postpone(endpoint);
      if (!this.#isStopped) book.anchors = otherAnchors();
    });
  }

  #askSeeds(): void {
    const { book, seeds, port, resolveSeed, required } = this.#options;
    this.#seedsAt = this.#now + SEEDS_RETRY;
    const ask = async (seed: string): Promise<void> => {
      // Most seeds list the nodes with given services under a subdomain.
      const fitting = await resolveSeed?.(`x${required().toString(16)}.${seed}`).catch(() => []);
      const hosts = fitting?.length ? fitting : await resolveSeed?.(seed);
      for (const host of sample(hosts ?? [], MAX_PER_SEED)) book.add({ host, port }, seed);
    };
    // Seeds come and go. The others, or the next round, make up for one that fails.
    void Promise.allSettled(seeds.map(ask));
  }
}
