import { randomBytes } from '@noble/curves/utils.js';
import { PeerError } from '../errors.ts';
import type { Socket } from '../host.ts';
import { Peer, type PeerOptions } from '../peer/peer.ts';
import type { TransportChoice } from '../peer/transport.ts';
import type { Sync } from '../sync/sync.ts';
import { type Endpoint, isLoopback } from '../wire/endpoint.ts';
import type { Message } from '../wire/messages.ts';
import { isTxType, Service } from '../wire/protocol.ts';
import { Gossip } from './gossip.ts';
import { chooseInboundToEvict } from './inbound-eviction.ts';
import type { ConnectionType, Member } from './member.ts';
import type { PoolSettings } from './options.ts';
import type { Relay } from './relay.ts';
import { Server } from './server.ts';

/** BIP152 allows this many peers to be asked to send compact blocks unasked. */
const MAX_HIGH_BANDWIDTH = 3;
/** About how much a peer may send unasked in a second, while blocks wait for the chain. */
const MAX_UNASKED_BYTES = 100_000;

export interface ConnectionsHost {
  readonly sync: Sync;
  readonly relay: Relay;
  opened(peer: Peer): void;
  closed(peer: Peer, reason: PeerError): void;
  failed(error: unknown): void;
}

/** Makes a pool's peers, and passes each of their messages to the part that deals with it. */
export class Connections {
  /** What we offer. */
  services = 0n;
  readonly #settings: PoolSettings;
  readonly #host: ConnectionsHost;
  readonly #members = new Map<Peer, Member>();
  readonly #nonces = new Set<bigint>();
  readonly #evictionSecret = randomBytes(16);
  #nextId = 0;

  constructor(settings: PoolSettings, host: ConnectionsHost) {
    this.#settings = settings;
    this.#host = host;
  }

  get all(): Member[] {
    return [...this.#members.values()];
  }

  /** Those whose handshake is done. */
  get open(): Member[] {
    return this.all.filter(({ peer }) => peer.connected);
  }

  /** What an outbound peer must offer. One that the user chose may be pruned. */
  get requiredServices(): bigint {
    const blocks = this.#settings.connect ? 0n : Service.NETWORK;
    return Service.WITNESS | blocks | (this.#host.sync.filter ? Service.BLOOM : 0n);
  }

  /** Notes that the peer has just sent something new. */
  credit(peer: Peer, what: 'lastBlockAt' | 'lastTransactionAt'): void {
    const member = this.#members.get(peer);
    if (member) member[what] = this.#settings.clock.now();
  }

  dial(endpoint: Endpoint, transport: TransportChoice, type: ConnectionType): Peer {
    return this.#add(Peer.fromOutbound({ ...this.#peerOptions(type), transport }, endpoint), type);
  }

  /** Gives nothing if the host is banned, or if the slots are full and nobody can be evicted. */
  accept(socket: Socket, from: Endpoint): Peer | undefined {
    if (this.#settings.addressBook.isBanned(from.host)) return undefined;
    const inbound = this.all.filter(({ type }) => type === 'inbound');
    if (inbound.length >= this.#settings.maxInbound) {
      const evicted = chooseInboundToEvict(inbound, this.#evictionSecret);
      if (!evicted) return undefined;
      evicted.peer.destroy(new PeerError('closed', 'we evicted the peer to make room for another'));
    }
    return this.#add(Peer.fromInbound(this.#peerOptions('inbound'), socket, from), 'inbound');
  }

  #peerOptions(type: ConnectionType): PeerOptions {
    const { chain, mempool } = this.#settings;
    const { relay, failed } = this.#host;
    return {
      ...this.#settings,
      services: this.services,
      requiredServices: this.requiredServices,
      spv: chain.spv,
      relay: mempool !== undefined && type !== 'block-relay-only',
      nonces: this.#nonces,
      getHeight: () => chain.tip.height,
      getTransactions: () => relay.transactions(),
      getFeeRate: (tx) => relay.getFeeRate(tx),
      handle: (message, peer, isAnswer) =>
        this.#handle(message, peer, isAnswer).then(
          () => (isAnswer ? undefined : this.#limitUnasked(peer)),
          (error) => {
            if (error?.name === 'StoreError') failed(error);
            throw error;
          },
        ),
    };
  }

  #add(peer: Peer, type: ConnectionType): Peer {
    const { chain, addressBook, clock } = this.#settings;
    const { relay, sync } = this.#host;
    const member: Member = {
      id: this.#nextId++,
      peer,
      type,
      server: new Server(peer, {
        chain,
        isPruned: !(this.services & Service.NETWORK),
        findTransaction: (id) => relay.findFor(peer, id),
        sent: (tx) => relay.sent(tx),
      }),
      gossip: type === 'block-relay-only' ? undefined : new Gossip(peer, addressBook, clock),
      connectedAt: clock.now(),
      timeOffset: 0,
      isHighBandwidth: false,
      unaskedBytes: 0,
    };
    this.#members.set(peer, member);
    peer.on('open', () => this.#start(member));
    // Everything that comes through Tor or a tunnel is from loopback.
    peer.on('ban', () => isLoopback(peer.address.host) || addressBook.ban(peer.address.host));
    peer.on('close', (reason) => {
      this.#members.delete(peer);
      relay.drop(peer);
      sync.drop(peer);
      this.#host.closed(peer, reason);
    });
    void peer.tryOpen();
    return peer;
  }

  #start(member: Member): void {
    const { chain, mempool, clock } = this.#settings;
    const { peer, type, gossip } = member;
    const others = this.all.filter(({ isHighBandwidth }) => isHighBandwidth).length;
    const announce = mempool !== undefined && peer.outbound && others < MAX_HIGH_BANDWIDTH;
    member.isHighBandwidth = !chain.spv && peer.sendCompact({ announce }) && announce;
    member.timeOffset = 1000 * (Number(peer.remote.version?.time) - Math.floor(clock.now() / 1000));
    // Its round trip may protect it from eviction.
    peer.sendPing();
    if (type === 'outbound-full-relay') gossip?.ask();
    if (type !== 'block-relay-only') this.#host.relay.add(peer);
    this.#host.opened(peer);
    if (peer.connected) this.#host.sync.add(peer);
  }

  /** The chain needs many turns of the event loop for each block, and a flood would make every one of them long. */
  #limitUnasked(peer: Peer): Promise<void> | undefined {
    const member = this.#members.get(peer);
    if (!member) return undefined;
    member.unaskedBytes += peer.received.lastSize;
    if (member.unaskedBytes < MAX_UNASKED_BYTES) return undefined;
    member.unaskedBytes = 0;
    return this.#host.sync.giveWay();
  }

  async #handle(message: Message, peer: Peer, isAnswer: boolean): Promise<void> {
    const member = this.#members.get(peer);
    if (message.command === 'getaddr') return member?.gossip?.answer();
    if (message.command === 'addr' || message.command === 'addrv2')
      return member?.gossip?.receive(message.addresses);
    if (message.command === 'mempool' && !(this.services & Service.BLOOM))
      throw new PeerError('protocol', 'mempool came, but BLOOM is not offered');
    if (member?.type === 'block-relay-only' && offersTransaction(message))
      throw new PeerError('protocol', 'a transaction came on a connection for blocks only');
    await (member?.server.handle(message) ??
      this.#host.relay.handle(message, peer, isAnswer) ??
      this.#host.sync.handle(message, peer, isAnswer));
  }
}

function offersTransaction(message: Message): boolean {
  return (
    message.command === 'tx' ||
    (message.command === 'inv' && message.items.some(({ type }) => isTxType(type)))
  );
}
