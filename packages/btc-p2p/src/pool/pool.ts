import type { BloomFilter, TransactionFields } from '@coinparts/btc-transaction';
import { toTransaction } from '../arguments.ts';
import { Emitter } from '../emitter.ts';
import { PeerError } from '../errors.ts';
import type { Abortable, Socket } from '../host.ts';
import { getNetworkParameters } from '../networks.ts';
import { USER_AGENT } from '../peer/handshake.ts';
import type { Peer } from '../peer/peer.ts';
import { serviceNames } from '../peer/remote.ts';
import { Requests } from '../peer/requests.ts';
import { Sync } from '../sync/sync.ts';
import { type Endpoint, requireEndpoint } from '../wire/endpoint.ts';
import { PROTOCOL_VERSION, Service } from '../wire/protocol.ts';
import type { AddressBook } from './address-book.ts';
import { Connections } from './connections.ts';
import { Connector } from './connector.ts';
import { describeMember, medianTimeOffset, type NetworkInfo, type PeerInfo } from './info.ts';
import { type PoolEvents, type PoolOptions, type PoolSettings, settingsOf } from './options.ts';
import { OutboundReview } from './outbound-review.ts';
import { Relay } from './relay.ts';

const TICK = 1000;
/** Seconds for which one peer's word is not taken while the first others are still connecting. */
const GRACE = 3;

/** A node's connections. It syncs a chain from them, serves it to them, and relays transactions. */
export class Pool extends Emitter<PoolEvents> {
  readonly addressBook: AddressBook;
  readonly #settings: PoolSettings;
  readonly #sync: Sync;
  readonly #relay: Relay;
  readonly #connections: Connections;
  readonly #connector: Connector;
  readonly #review: OutboundReview;
  readonly #waiting = new Requests<undefined>();
  #age = 0;
  #stuckFor = 0;
  #stopTimer: (() => void) | undefined;
  #isClosed = false;
  #wasSynced = false;

  constructor(options: PoolOptions) {
    super();
    const settings = settingsOf(options);
    const { chain, mempool, clock, headersOnly = false, transport = 'auto' } = settings;
    const failed = (error: unknown): void => this.#fail(error);
    this.#settings = settings;
    this.addressBook = settings.addressBook;
    this.#sync = new Sync({
      chain,
      headersOnly,
      compact: mempool !== undefined,
      peers: () => this.peers,
      found: (block) => this.emit('filtered', block),
      rewound: (fork) => this.emit('rewind', fork),
      gaveBlock: (peer) => this.#connections.credit(peer, 'lastBlockAt'),
      changed: () => this.#noteProgress(),
      failed,
    });
    this.#relay = new Relay({
      chain,
      mempool,
      clock,
      filter: () => this.#sync.filter,
      matched: (tx) => this.emit('unconfirmed', tx),
      gaveTransaction: (peer) => this.#connections.credit(peer, 'lastTransactionAt'),
    });
    this.#connections = new Connections(settings, {
      sync: this.#sync,
      relay: this.#relay,
      opened: (peer) => this.emit('peer', peer),
      closed: (peer, reason) => this.emit('disconnect', peer, reason),
      failed,
    });
    this.#review = new OutboundReview(chain, this.#sync, settings.maxOutbound);
    this.#connector = new Connector({
      ...settings,
      ...getNetworkParameters(settings.network),
      fixed: settings.dial ? settings.connect : [],
      book: this.addressBook,
      transport,
      required: () => this.#connections.requiredServices,
      wantsExtraPeer: () => this.#review.wantsExtraPeer,
      dial: (...target) => this.#connections.dial(...target),
    });
  }

  /** Those whose handshake is done. */
  get peers(): Peer[] {
    return this.#connections.open.map(({ peer }) => peer);
  }

  /** The chain has its minimum work, a peer has been followed to its tip, and no peer is known to be ahead. */
  get isSynced(): boolean {
    const isStarting =
      this.#age < GRACE && this.#connections.all.some(({ peer }) => peer.outbound && !peer.connected);
    return !isStarting && this.#sync.isSynced;
  }

  /** How far the headers go, counting those that are checked but too cheap to store yet. */
  get headerHeight(): number {
    return this.#sync.headerHeight;
  }

  /** Starts to connect, and to take connections. It does not wait for any. */
  async open(): Promise<void> {
    const { chain, bloom, transport, headersOnly, clock } = this.#settings;
    const { pruneHeight } = await chain.getInfo();
    if (this.#isClosed) throw new PeerError('closed', 'the pool is closed');
    if (this.#stopTimer) return;
    // A connection cannot take back what it has offered, so a chain that will prune counts as pruned (BIP159).
    const history = chain.prunes || pruneHeight > 0 ? 0n : Service.NETWORK;
    const blocks = history | Service.NETWORK_LIMITED | (bloom ? Service.BLOOM : 0n);
    this.#connections.services =
      Service.WITNESS | (chain.spv || headersOnly ? 0n : blocks) | (transport === 'v1' ? 0n : Service.P2P_V2);
    this.#sync.start();
    this.#relay.start();
    this.#stopTimer = clock.every(TICK, () => this.#tick());
    this.#connector.tick();
  }

  /**
   * Takes an inbound connection. With `maxInbound` there already, one of the least useful is evicted. The new one
   * is ended instead if all are protected, if its host is banned, or if the pool is not open.
   */
  accept(socket: Socket, from: Endpoint): Peer | undefined {
    const peer = this.#isOpen ? this.#connections.accept(socket, requireEndpoint(from, 'from')) : undefined;
    if (!peer) socket.destroy();
    return peer;
  }

  /**
   * Resolves once `isSynced` is true. Rejects if the pool closes first, and with the code `pruned` if all the
   * peers of `connect` are there and none has the blocks that we need.
   */
  waitForSync({ signal }: Abortable = {}): Promise<void> {
    const synced = this.#waiting.expect('sync', {
      signal,
      timeout: Number.POSITIVE_INFINITY,
      read: () => {},
    });
    this.#noteProgress();
    return synced;
  }

  /**
   * Announces a transaction to every peer, new ones too, each after a random delay of up to five seconds. Resolves
   * once one has fetched it, though peers do not say whether they have accepted it. With a mempool it goes there
   * first, and a refusal rejects with the code `refused` and the verdict as its `cause`.
   */
  async broadcast(tx: TransactionFields | Uint8Array | string, options: Abortable = {}): Promise<void> {
    return this.#relay.broadcast(toTransaction(tx), options);
  }

  /**
   * For an SPV chain: reports what matches the filter, in blocks from height `from` on and unconfirmed. Call it
   * again after adding to the filter; `from` then defaults to where the scan stands.
   */
  watch(filter: BloomFilter, options: { from?: number } = {}): void {
    if (!this.#settings.chain.spv)
      throw new TypeError('watch is for an SPV chain; a full one has chain.scan');
    if (typeof filter?.add !== 'function') throw new TypeError('filter: expected a BloomFilter');
    if (typeof options !== 'object') throw new TypeError('options: expected { from }');
    const { from } = options;
    if (from !== undefined && (typeof from !== 'number' || from !== from >>> 0))
      throw new RangeError('from: expected a height');
    this.#sync.watch(filter, from);
  }

  /** For each peer whose handshake is done, oldest first: what Core's `getpeerinfo` shows. */
  getPeerInfo(): Promise<PeerInfo[]> {
    const { chain, clock } = this.#settings;
    const parts = { chain, sync: this.#sync, relay: this.#relay, now: clock.now() };
    return Promise.all(this.#connections.open.map((member) => describeMember(member, parts)));
  }

  /** What Core's `getnetworkinfo` shows. */
  getNetworkInfo(): NetworkInfo {
    const { services, open } = this.#connections;
    const outbound = open.filter(({ peer }) => peer.outbound);
    return {
      protocolVersion: PROTOCOL_VERSION,
      userAgent: this.#settings.userAgent ?? USER_AGENT,
      services,
      serviceNames: serviceNames(services),
      relaysTransactions: this.#settings.mempool !== undefined,
      timeOffset: medianTimeOffset(outbound),
      inbound: open.length - outbound.length,
      outbound: outbound.length,
      isActive: this.#isOpen,
    };
  }

  /** Ends every connection and timer. The chain and the mempool stay open. */
  close(): void {
    this.#shutDown(new PeerError('closed', 'the pool is closed'));
  }

  get #isOpen(): boolean {
    return this.#stopTimer !== undefined && !this.#isClosed;
  }

  #shutDown(reason: PeerError): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#stopTimer?.();
    this.#waiting.close(reason);
    this.#connector.stop();
    this.#sync.stop();
    this.#relay.stop(reason);
    for (const { peer } of this.#connections.all) peer.destroy(reason);
  }

  #fail(cause: unknown): void {
    if (this.#isClosed) return;
    const detail = cause instanceof Error ? cause.message : cause;
    this.#shutDown(new PeerError('closed', `the chain has failed: ${detail}`, { cause }));
    this.emit('error', cause);
  }

  #tick(): void {
    this.#age++;
    this.#connector.tick();
    this.#relay.tick();
    this.#sync.tick();
    this.#review.tick(this.#connections.open);
    this.#noteStuck();
  }

  #noteProgress(): void {
    const isSynced = !this.#isClosed && this.isSynced;
    const isNews = isSynced && !this.#wasSynced;
    this.#wasSynced = isSynced;
    if (isSynced) this.#waiting.resolve('sync', undefined);
    if (isNews) this.emit('synced');
  }

  #noteStuck(): void {
    const reason = this.#sync.findPrunedGap();
    this.#stuckFor = reason ? this.#stuckFor + 1 : 0;
    if (!reason || this.#stuckFor < GRACE) return;
    if (this.#stuckFor === GRACE) this.emit('stuck', reason);
    const fixed = this.#connections.open.filter(({ type }) => type === 'manual').length;
    if (fixed > 0 && fixed === this.#settings.connect?.length) this.#waiting.reject('sync', reason);
  }
}
