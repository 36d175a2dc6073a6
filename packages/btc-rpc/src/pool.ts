import type { Transaction } from '@coinparts/btc-transaction';

/** One connection whose handshake is done. Times are milliseconds since 1970, and durations milliseconds. */
export interface RpcPeerInfo {
  readonly id: number;
  /** As `HOST:PORT`, like the next two. */
  readonly address: string;
  readonly localAddress?: string;
  /** Our address as the peer sees it. */
  readonly reportedAddress?: string;
  /** In Core's words, like the next two. */
  readonly network: string;
  readonly connectionType: string;
  readonly transport: string;
  readonly sessionId?: string;
  readonly version: number;
  readonly userAgent: string;
  readonly services: bigint;
  readonly serviceNames: readonly string[];
  readonly timeOffset: number;
  readonly relaysTransactions: boolean;
  /** In satoshis per 1,000 vbytes. */
  readonly feeFilter: bigint;
  readonly queuedAnnouncements: number;
  readonly connectedAt: number;
  readonly lastSendAt?: number;
  readonly lastReceiveAt?: number;
  readonly lastTransactionAt?: number;
  readonly lastBlockAt?: number;
  readonly pingTime?: number;
  readonly minPing?: number;
  readonly pingWait?: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
  readonly bytesSentByCommand: Readonly<Record<string, number>>;
  readonly bytesReceivedByCommand: Readonly<Record<string, number>>;
  readonly highBandwidthTo: boolean;
  readonly highBandwidthFrom: boolean;
  readonly presyncedHeight?: number;
  readonly headerHeight?: number;
  readonly commonHeight?: number;
  readonly blocksInFlight: readonly number[];
  readonly relaysAddresses: boolean;
  readonly addressesProcessed: number;
  readonly addressesRateLimited: number;
}

export interface RpcNetworkInfo {
  readonly protocolVersion: number;
  readonly userAgent: string;
  readonly services: bigint;
  readonly serviceNames: readonly string[];
  readonly relaysTransactions: boolean;
  /** In milliseconds. */
  readonly timeOffset: number;
  readonly inbound: number;
  readonly outbound: number;
  readonly isActive: boolean;
}

/** What the handler needs of the peer-to-peer network. btc-p2p's `Pool` is one. */
export interface RpcPool {
  getNetworkInfo(): RpcNetworkInfo;
  getPeerInfo(): Promise<readonly RpcPeerInfo[]>;
  /** Announces a transaction that is in the mempool. Resolves once a peer has fetched it, and rejects if none will. */
  broadcast(tx: Transaction): Promise<unknown>;
}
