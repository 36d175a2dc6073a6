import { type BloomFilter, Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import { Emitter } from '../emitter.ts';
import { PeerError } from '../errors.ts';
import { type Abortable, type Clock, type Socket, systemClock } from '../host.ts';
import { getNetworkParameters } from '../networks.ts';
import { Peer, type PeerOptions } from '../peer/peer.ts';
import { Requests } from '../peer/requests.ts';
import { Sync } from '../sync/sync.ts';
import { type Endpoint, isLoopback, parseEndpoint } from '../wire/endpoint.ts';
import type { Message } from '../wire/messages.ts';
import { Service } from '../wire/protocol.ts';
import { AddressBook } from './address-book.ts';
import { Connector } from './connector.ts';
import { Gossip } from './gossip.ts';
import type { PoolEvents, PoolOptions } from './options.ts';
import { Relay } from './relay.ts';
import { Server } from './server.ts';

const TICK = 1000;
/** Seconds for which one peer's word is not taken while the first others are still connecting. */
const GRACE = 3;
/** BIP152 allows this many peers to be asked to send compact blocks unasked. */
const MAX_ANNOUNCERS = 3;

interface Member {
  readonly server: Server;
  readonly gossip: Gossip;
  isAnnouncer?: boolean;
}

/** A node's connections. It syncs a chain from them, serves it to them, and relays transactions. */
export class Pool extends Emitter<PoolEvents> {
  readonly addressBook: AddressBook;
  readonly #options: PoolOptions;
  readonly #clock: Clock;
  readonly #members = new Map<Peer, Member>();
  readonly #nonces = new Set<bigint>();
  readonly #sync: Sync;
  readonly #relay: Relay;
  readonly #connector: Connector;
  readonly #waiting = new Requests<undefined>();
  #services = 0n;
  #age = 0;
  #stopTimer: (() => void) | undefined;
  #isClosed = false;
  #wasSynced = false;

  constructor(options: PoolOptions) {
    super();
    const { chain, mempool, connect, dial, maxOutbound = 8, transport = 'auto' } = options;
    const { port, seeds } = getNetworkParameters(options.network);
    if (typeof chain?.addHeaders !== 'function') throw new TypeError('chain: expected a Chain');
    if (!dial && (connect?.length || options.resolveSeed))
      throw new TypeError("dial: outbound peers need one, such as btc-p2p/node's dialTcp");
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
    this.addressBook = options.addressBook ?? new AddressBook(options);
    const peers = (): Peer[] => this.peers;
    this.#sync = new Sync({
      chain,
      peers,
      compact: mempool !== undefined,
      found: (block) => this.emit('filtered', block),
      rewound: (fork) => this.emit('rewind', fork),
      changed: () => this.#noteProgress(),
      failed: (error) => this.#fail(error),
    });
    this.#relay = new Relay({
      chain,
      mempool,
      peers,
      filter: () => this.#sync.filter,
      matched: (tx) => this.emit('unconfirmed', tx),
    });
    this.#connector = new Connector({
      fixed: dial
        ? connect?.map((given) => (typeof given === 'string' ? parseEndpoint(given, port) : given))
        : [],
      book: this.addressBook,
      maxOutbound,
      transport,
      seeds,
      port,
      resolveSeed: options.resolveSeed,
      required: () => this.#requiredServices(),
      dial: (endpoint, chosen) =>
        this.#join(Peer.fromOutbound({ ...this.#peerOptions(), transport: chosen }, endpoint)),
    });
  }

  /** Those whose handshake is done. */
  get peers(): Peer[] {
    return [...this.#members.keys()].filter(({ connected }) => connected);
  }

  /** The chain has its minimum work, a peer has been followed to its tip, and no peer is known to be ahead. */
  get isSynced(): boolean {
    const isStarting =
      this.#age < GRACE && [...this.#members.keys()].some((peer) => peer.outbound && !peer.connected);
    return !isStarting && this.#sync.isSynced;
  }

  /** How far the headers go, counting those that are checked but too cheap to store yet. */
  get headerHeight(): number {
    return this.#sync.headerHeight;
  }

  /** Starts to connect, and to take connections. It does not wait for any. */
  async open(): Promise<void> {
    const { chain, bloom, transport } = this.#options;
    const { pruneHeight } = await chain.getInfo();
    if (this.#isClosed) throw new PeerError('closed', 'the pool is closed');
    if (this.#stopTimer) return;
    const blocks =
      Service.NETWORK_LIMITED | (pruneHeight > 0 ? 0n : Service.NETWORK) | (bloom ? Service.BLOOM : 0n);
    this.#services = Service.WITNESS | (chain.spv ? 0n : blocks) | (transport === 'v1' ? 0n : Service.P2P_V2);
    this.#sync.start();
    this.#relay.start();
    this.#stopTimer = this.#clock.every(TICK, () => this.#tick());
    this.#connector.tick();
  }

  /** Takes an inbound connection. If the pool is not open, is full or has banned the host, it is ended instead. */
  accept(socket: Socket, from: Endpoint): Peer | undefined {
    const { maxInbound = 125 } = this.#options;
    const isFull = [...this.#members.keys()].filter(({ outbound }) => !outbound).length >= maxInbound;
    if (this.#stopTimer && !this.#isClosed && !isFull && !this.addressBook.isBanned(from.host))
      return this.#join(Peer.fromInbound(this.#peerOptions(), socket, from));
    socket.destroy();
    return undefined;
  }

  /** Resolves once `isSynced` is true. Rejects if the pool closes first. */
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
   * Announces a transaction to every peer, new ones too, and resolves once one has fetched it. With a mempool it
   * goes there first, and a refusal rejects. Peers do not say whether they have accepted it.
   */
  async broadcast(tx: TransactionFields, options: Abortable = {}): Promise<void> {
    return this.#relay.broadcast(Transaction.from(tx), options);
  }

  /**
   * For an SPV chain: reports what matches the filter, in blocks from height `from` on and unconfirmed. Call it
   * again after adding to the filter; `from` then defaults to where the scan stands.
   */
  watch(filter: BloomFilter, { from }: { from?: number } = {}): void {
    if (!this.#options.chain.spv) throw new TypeError('watch is for an SPV chain; a full one has chain.scan');
    if (from !== undefined && from !== from >>> 0) throw new RangeError('from: expected a height');
    this.#sync.watch(filter, from);
  }

  /** Ends every connection and timer. The chain and the mempool stay open. */
  close(): void {
    this.#shutDown(new PeerError('closed', 'the pool is closed'));
  }

  #shutDown(reason: PeerError): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#stopTimer?.();
    this.#waiting.close(reason);
    this.#sync.stop();
    this.#relay.stop(reason);
    for (const peer of [...this.#members.keys()]) peer.destroy(reason);
  }

  #fail(cause: unknown): void {
    if (this.#isClosed) return;
    this.#shutDown(
      new PeerError('closed', `the chain has failed: ${cause instanceof Error ? cause.message : cause}`, {
        cause,
      }),
    );
    this.emit('error', cause);
  }

  #tick(): void {
    this.#age++;
    this.#connector.tick();
    this.#relay.tick();
    this.#sync.tick();
  }

  #noteProgress(): void {
    const isSynced = !this.#isClosed && this.isSynced;
    const isNews = isSynced && !this.#wasSynced;
    this.#wasSynced = isSynced;
    if (isSynced) this.#waiting.resolve('sync', undefined);
    if (isNews) this.emit('synced');
  }

  /** A peer that the user chose may be pruned. */
  #requiredServices(): bigint {
    return (
      Service.WITNESS |
      (this.#options.connect ? 0n : Service.NETWORK) |
      (this.#sync.filter ? Service.BLOOM : 0n)
    );
  }

  #peerOptions(): PeerOptions {
    const { chain, mempool } = this.#options;
    return {
      ...this.#options,
      services: this.#services,
      requiredServices: this.#requiredServices(),
      spv: chain.spv,
      relay: mempool !== undefined,
      nonces: this.#nonces,
      getHeight: () => chain.tip.height,
      getTransactions: () => this.#relay.transactions(),
      getFeeRate: (tx) => this.#relay.getFeeRate(tx),
      handle: (message, peer, isAnswer) =>
        this.#handle(message, peer, isAnswer).catch((error) => {
          if (error?.name === 'StoreError') this.#fail(error);
          throw error;
        }),
    };
  }

  #join(peer: Peer): Peer {
    const relay = this.#relay;
    const server = new Server(peer, {
      chain: this.#options.chain,
      findTransaction: (id) => relay.find(id),
      sent: (tx) => relay.sent(tx),
    });
    const member: Member = { server, gossip: new Gossip(peer, this.addressBook, this.#clock) };
    this.#members.set(peer, member);
    peer.on('open', () => this.#welcome(peer, member));
    // Everything that comes through Tor or a tunnel is from loopback.
    peer.on('ban', () => isLoopback(peer.address.host) || this.addressBook.ban(peer.address.host));
    peer.on('close', (reason) => {
      this.#members.delete(peer);
      relay.drop(peer);
      this.#sync.drop(peer);
      this.emit('disconnect', peer, reason);
    });
    void peer.tryOpen();
    return peer;
  }

  #welcome(peer: Peer, member: Member): void {
    const { chain, mempool, connect } = this.#options;
    const announcers = [...this.#members.values()].filter(({ isAnnouncer }) => isAnnouncer).length;
    member.isAnnouncer = mempool && peer.outbound && announcers < MAX_ANNOUNCERS;
    if (!chain.spv) peer.sendCompact({ announce: member.isAnnouncer });
    if (peer.outbound && !connect) member.gossip.ask();
    this.#relay.add(peer);
    this.emit('peer', peer);
    if (peer.connected) this.#sync.add(peer);
  }

  async #handle(message: Message, peer: Peer, isAnswer: boolean): Promise<void> {
    const member = this.#members.get(peer);
    if (message.command === 'getaddr') return member?.gossip.answer();
    if (message.command === 'addr' || message.command === 'addrv2')
      return member?.gossip.receive(message.addresses);
    if (message.command === 'mempool' && !(this.#services & Service.BLOOM))
      throw new PeerError('protocol', 'mempool came, but BLOOM is not offered');
    await (member?.server.handle(message) ??
      this.#relay.handle(message, peer, isAnswer) ??
      this.#sync.handle(message, peer, isAnswer));
  }
}
