// What a pool says of itself and its peers: the facts behind Core's getpeerinfo and getnetworkinfo.
import type { SyncChain } from '../sync/interfaces.ts';
import type { Sync } from '../sync/sync.ts';
import { formatEndpoint, ipToBytes, isRoutable } from '../wire/endpoint.ts';
import type { Version } from '../wire/messages.ts';
import type { ConnectionType, Member } from './member.ts';
import type { Relay } from './relay.ts';

/** One connection. Times are milliseconds since 1970, and durations milliseconds. What is unknown is undefined. */
export interface PeerInfo {
  /** No two connections of a pool have the same. */
  readonly id: number;
  /** As `HOST:PORT`, like the next two. */
  readonly address: string;
  /** Our end of the socket. */
  readonly localAddress?: string;
  /** Our address as the peer says that it sees it. */
  readonly reportedAddress?: string;
  /** A host name other than an onion address counts as not routable, since we do not learn its address. */
  readonly network: 'ipv4' | 'ipv6' | 'onion' | 'not_publicly_routable';
  readonly connectionType: ConnectionType;
  readonly transport: 'v1' | 'v2';
  readonly sessionId?: string;
  /** Its protocol version. */
  readonly version: number;
  /** It comes from a stranger: escape it before showing it. */
  readonly userAgent: string;
  readonly services: bigint;
  readonly serviceNames: readonly string[];
  /** The height that it claimed in the handshake. */
  readonly startingHeight: number;
  /** Its clock less ours, in whole seconds' worth. */
  readonly timeOffset: number;
  /** Whether we announce transactions to it. */
  readonly relaysTransactions: boolean;
  /** The least that it wants to hear of, in satoshis per 1,000 vbytes. */
  readonly feeFilter: bigint;
  /** How many transactions wait for their turn to be announced to it. */
  readonly queuedAnnouncements: number;
  readonly connectedAt: number;
  readonly lastSendAt?: number;
  readonly lastReceiveAt?: number;
  /** When it last sent a transaction that the mempool took. */
  readonly lastTransactionAt?: number;
  /** When it last sent a block that was new to us. */
  readonly lastBlockAt?: number;
  /** The last round trip. */
  readonly pingTime?: number;
  readonly minPing?: number;
  /** How long the open ping has been out. */
  readonly pingWait?: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
  /** With the transport's framing. Unknown commands are under `*other*`. */
  readonly bytesSentByCommand: Readonly<Record<string, number>>;
  readonly bytesReceivedByCommand: Readonly<Record<string, number>>;
  /** We asked it to send compact blocks unasked (BIP152). */
  readonly highBandwidthTo: boolean;
  /** It asked that of us. */
  readonly highBandwidthFrom: boolean;
  /** How far its headers have been checked, while they have too little work to be stored. */
  readonly presyncedHeight?: number;
  /** The best header that it is known to have. */
  readonly headerHeight?: number;
  /** The last block of our main chain that it is known to have. */
  readonly commonHeight?: number;
  /** The heights of the blocks that it has been asked for. */
  readonly blocksInFlight: readonly number[];
  /** Whether addresses are exchanged with it. */
  readonly relaysAddresses: boolean;
  readonly addressesProcessed: number;
  /** Addresses that were dropped because it sent too many. */
  readonly addressesRateLimited: number;
}

export interface NetworkInfo {
  readonly protocolVersion: number;
  readonly userAgent: string;
  /** What we offer. None until the pool is open. */
  readonly services: bigint;
  readonly serviceNames: readonly string[];
  /** Whether we ask peers for transactions. */
  readonly relaysTransactions: boolean;
  /** The median of the outbound peers' clocks less ours, in milliseconds. 0 with fewer than five, as in Core. */
  readonly timeOffset: number;
  /** How many peers have finished their handshake. */
  readonly inbound: number;
  readonly outbound: number;
  /** The pool is open. */
  readonly isActive: boolean;
}

function networkOf(host: string): PeerInfo['network'] {
  if (host.endsWith('.onion')) return 'onion';
  if (!isRoutable(host)) return 'not_publicly_routable';
  return ipToBytes(host)?.length === 4 ? 'ipv4' : 'ipv6';
}

export function medianTimeOffset(outbound: readonly Member[]): number {
  const offsets = outbound.map(({ timeOffset }) => timeOffset).sort((a, b) => a - b);
  return offsets.length < 5 ? 0 : (offsets[offsets.length >> 1] ?? 0);
}

/** The member's handshake must be done. */
export async function describeMember(
  member: Member,
  { chain, sync, relay, now }: { chain: SyncChain; sync: Sync; relay: Relay; now: number },
): Promise<PeerInfo> {
  const { id, peer, type, gossip, connectedAt, timeOffset, lastBlockAt, lastTransactionAt } = member;
  const { remote, sessionId, sent, received, localAddress } = peer;
  const { version, userAgent, services, height, receiver } = remote.version as Version;
  const { best, presyncHeight } = sync.headersOf(peer) ?? {};
  // A reset may have deleted its best header.
  const common =
    best && (await chain.getBlockInfo(best.hash))
      ? await chain.findFork(best.hash, chain.tip.hash)
      : undefined;
  return {
    id,
    address: peer.hostname(),
    localAddress: localAddress && formatEndpoint(localAddress),
    reportedAddress: ipToBytes(receiver.host)?.some(Boolean) ? formatEndpoint(receiver) : undefined,
    network: networkOf(peer.address.host),
    connectionType: type,
    transport: sessionId ? 'v2' : 'v1',
    sessionId,
    version,
    userAgent,
    services,
    serviceNames: peer.getServiceNames(),
    startingHeight: height,
    timeOffset,
    relaysTransactions: remote.relay && type !== 'block-relay-only',
    feeFilter: remote.feeRate,
    queuedAnnouncements: remote.relay ? relay.countQueued(peer) : 0,
    connectedAt,
    lastSendAt: sent.lastAt,
    lastReceiveAt: received.lastAt,
    lastTransactionAt,
    lastBlockAt,
    pingTime: peer.pingTime,
    minPing: peer.minPing < 0 ? undefined : peer.minPing,
    pingWait: peer.lastPing > peer.lastPong ? now - peer.lastPing : undefined,
    bytesSent: peer.bytesSent,
    bytesReceived: peer.bytesReceived,
    bytesSentByCommand: { ...sent.bytesByCommand },
    bytesReceivedByCommand: { ...received.bytesByCommand },
    highBandwidthTo: member.isHighBandwidth,
    highBandwidthFrom: remote.compactMode === 'announce',
    presyncedHeight: presyncHeight || undefined,
    headerHeight: best?.height,
    commonHeight: common?.height,
    blocksInFlight: sync.heightsInFlight(peer),
    relaysAddresses: gossip !== undefined,
    addressesProcessed: gossip?.processed ?? 0,
    addressesRateLimited: gossip?.rateLimited ?? 0,
  };
}
