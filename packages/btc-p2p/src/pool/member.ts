import type { Peer } from '../peer/peer.ts';
import type { Gossip } from './gossip.ts';
import type { Server } from './server.ts';

/** Bitcoin Core's names. `manual` is a peer from the `connect` option. */
export type ConnectionType = 'inbound' | 'manual' | 'outbound-full-relay' | 'block-relay-only';

/** What a pool keeps about one of its peers. Times are in milliseconds, by the clock. */
export interface Member {
  /** Rises with each connection, so the lowest is the oldest. */
  readonly id: number;
  readonly peer: Peer;
  readonly type: ConnectionType;
  readonly server: Server;
  /** A block-only peer has none. */
  readonly gossip: Gossip | undefined;
  readonly connectedAt: number;
  /** Its clock less ours, at the handshake. */
  timeOffset: number;
  /** We asked it to send compact blocks unasked. */
  isHighBandwidth: boolean;
  /** Bytes that it has sent unasked since it last had to give way to the chain. */
  unaskedBytes: number;
  /** When it last sent one that was new to us. */
  lastBlockAt?: number;
  lastTransactionAt?: number;
}
