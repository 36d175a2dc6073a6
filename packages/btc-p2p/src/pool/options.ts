import type { Transaction } from '@coinparts/btc-transaction';
import type { PeerError } from '../errors.ts';
import type { Peer, PeerOptions } from '../peer/peer.ts';
import type { FilteredBlock } from '../peer/requester.ts';
import type { SyncChain, SyncEntry, SyncMempool } from '../sync/interfaces.ts';
import type { Endpoint } from '../wire/endpoint.ts';
import type { AddressBook } from './address-book.ts';

export interface PoolOptions
  extends Pick<PeerOptions, 'network' | 'dial' | 'clock' | 'transport' | 'userAgent' | 'reverseLookup'> {
  /** It must be on `network`. */
  readonly chain: SyncChain;
  /** Without one, unconfirmed transactions are neither taken nor passed on. */
  readonly mempool?: SyncMempool;
  /** Dial these and no others, even if the list is empty. Text is `HOST` or `HOST:PORT`. */
  readonly connect?: readonly (Endpoint | string)[];
  readonly addressBook?: AddressBook;
  /** Without it, no DNS seed is asked. */
  resolveSeed?(seed: string): Promise<readonly string[]>;
  /** Defaults to 8. */
  readonly maxOutbound?: number;
  /** Defaults to 125. */
  readonly maxInbound?: number;
  /** Serve merkle blocks and the `mempool` message (BIP37). Off by default, as in Core: it is costly. */
  readonly bloom?: boolean;
}

export interface PoolEvents {
  /** A handshake is done. */
  peer: [peer: Peer];
  /** A connection has ended, or could not be made. */
  disconnect: [peer: Peer, reason: PeerError];
  /** `isSynced` has become true. */
  synced: [];
  /** With `watch`: each block of the main chain, in order, with the transactions that match. */
  filtered: [block: FilteredBlock & { readonly entry: SyncEntry }];
  /** With `watch`: the blocks after this one have left the main chain. */
  rewind: [fork: SyncEntry];
  /** With `watch`: an unconfirmed transaction matches. Nothing has validated it. */
  unconfirmed: [tx: Transaction];
  /** The chain has failed, as on a full disk, and the pool has closed. */
  error: [error: unknown];
}
