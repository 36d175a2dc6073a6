import { MIN_RELAY_FEE_RATE } from '@coinparts/btc-transaction/rules';
import { hexOf } from '../json/block.ts';
import type { RpcNetworkInfo, RpcPeerInfo } from '../pool.ts';
import { type Methods, method } from '../protocol/method.ts';
import type { Backing } from './backing.ts';

/** Clients choose their calls by `version`, so it names the Core whose interface this is. */
const CORE_VERSION = 319_900;

const OFFLINE: RpcNetworkInfo = {
  protocolVersion: 0,
  userAgent: '/coinparts/',
  services: 0n,
  serviceNames: [],
  relaysTransactions: false,
  timeOffset: 0,
  inbound: 0,
  outbound: 0,
  isActive: false,
};

function wholeSeconds(milliseconds = 0): number {
  return Math.trunc(milliseconds / 1000);
}

function seconds(milliseconds: number | undefined): number | undefined {
  return milliseconds === undefined ? undefined : milliseconds / 1000;
}

function describePeer(peer: RpcPeerInfo): object {
  return {
    id: peer.id,
    addr: peer.address,
    addrbind: peer.localAddress,
    addrlocal: peer.reportedAddress,
    network: peer.network,
    services: hexOf(peer.services, 16),
    servicesnames: peer.serviceNames,
    relaytxes: peer.relaysTransactions,
    inv_to_send: peer.queuedAnnouncements,
    lastsend: wholeSeconds(peer.lastSendAt),
    lastrecv: wholeSeconds(peer.lastReceiveAt),
    last_transaction: wholeSeconds(peer.lastTransactionAt),
    last_block: wholeSeconds(peer.lastBlockAt),
    bytessent: peer.bytesSent,
    bytesrecv: peer.bytesReceived,
    conntime: wholeSeconds(peer.connectedAt),
    timeoffset: wholeSeconds(peer.timeOffset),
    pingtime: seconds(peer.pingTime),
    minping: seconds(peer.minPing),
    pingwait: seconds(peer.pingWait),
    version: peer.version,
    // A stranger wrote it, and bitcoin-cli prints it as it is.
    subver: peer.userAgent.replace(/[^\w .,;\-/:?@()]/g, ''),
    inbound: peer.connectionType === 'inbound',
    bip152_hb_to: peer.highBandwidthTo,
    bip152_hb_from: peer.highBandwidthFrom,
    presynced_headers: peer.presyncedHeight ?? -1,
    synced_headers: peer.headerHeight ?? -1,
    synced_blocks: peer.commonHeight ?? -1,
    inflight: peer.blocksInFlight,
    addr_relay_enabled: peer.relaysAddresses,
    addr_processed: peer.addressesProcessed,
    addr_rate_limited: peer.addressesRateLimited,
    permissions: [],
    minfeefilter: peer.feeFilter,
    bytessent_per_msg: peer.bytesSentByCommand,
    bytesrecv_per_msg: peer.bytesReceivedByCommand,
    connection_type: peer.connectionType,
    transport_protocol_type: peer.transport,
    session_id: peer.sessionId ?? '',
  };
}

function describeNetworks({ pool, proxy = '' }: Backing): object[] {
  const dialled = pool ? ['ipv4', 'ipv6', ...(proxy ? ['onion'] : [])] : [];
  return ['ipv4', 'ipv6', 'onion', 'i2p', 'cjdns'].map((name) => {
    const reachable = dialled.includes(name);
    return {
      name,
      limited: !reachable,
      reachable,
      proxy: reachable ? proxy : '',
      proxy_randomize_credentials: false,
    };
  });
}

/** Without a pool they describe a node that has no network. */
export function networkMethods(backing: Backing): Methods {
  const { pool, mempool } = backing;
  const getInfo = (): RpcNetworkInfo => pool?.getNetworkInfo() ?? OFFLINE;
  return {
    getconnectioncount: method('How many peers are connected.', [], () => {
      const { inbound, outbound } = getInfo();
      return inbound + outbound;
    }),
    getpeerinfo: method('Describes each connected peer.', [], async () =>
      ((await pool?.getPeerInfo()) ?? []).map(describePeer),
    ),
    getnetworkinfo: method(
      "Describes the node's part in the network. Fee rates are in BTC per 1,000 vbytes.",
      [],
      () => {
        const info = getInfo();
        return {
          version: CORE_VERSION,
          subversion: info.userAgent,
          protocolversion: info.protocolVersion,
          localservices: hexOf(info.services, 16),
          localservicesnames: info.serviceNames,
          localrelay: info.relaysTransactions,
          timeoffset: wholeSeconds(info.timeOffset),
          networkactive: info.isActive,
          connections: info.inbound + info.outbound,
          connections_in: info.inbound,
          connections_out: info.outbound,
          networks: describeNetworks(backing),
          relayfee: mempool?.relay.minRelayFeeRate ?? MIN_RELAY_FEE_RATE,
          incrementalfee: mempool?.relay.incrementalFeeRate ?? MIN_RELAY_FEE_RATE,
          localaddresses: [],
          warnings: [],
        };
      },
    ),
  };
}
