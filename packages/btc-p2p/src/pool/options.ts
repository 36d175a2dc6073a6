import type { Transaction } from '@coinparts/btc-transaction';
import { toBytes, toHex } from '@coinparts/crypto-binary';
import type { PeerError } from '../errors.ts';
import { type Clock, systemClock } from '../host.ts';
import { findNetwork, getNetworkParameters, type Network } from '../networks.ts';
import { checkOptions } from '../peer/options.ts';
import type { Peer, PeerOptions } from '../peer/peer.ts';
import type { FilteredBlock } from '../peer/requester.ts';
import type { SyncChain, SyncEntry, SyncMempool } from '../sync/interfaces.ts';
import { type Endpoint, parseEndpoint, requireEndpoint } from '../wire/endpoint.ts';
import { AddressBook } from './address-book.ts';

export interface PoolOptions
  extends Pick<PeerOptions, 'network' | 'dial' | 'clock' | 'transport' | 'userAgent' | 'reverseLookup'> {
  /** `network` defaults to this chain's, and may not name another. An SPV chain gets headers only. */
  readonly chain: SyncChain;
  /** Without one, unconfirmed transactions are neither taken nor passed on. */
  readonly mempool?: SyncMempool;
  /** Dial these and no others, even if the list is empty. Text is `HOST` or `HOST:PORT`. */
  readonly connect?: readonly (Endpoint | string)[];
  /** Defaults to an empty one. */
  readonly addressBook?: AddressBook;
  /** Without it, no DNS seed is asked. */
  resolveSeed?(seed: string): Promise<readonly string[]>;
  /** Peers from the address book that relay everything. Defaults to 8, and is one more while the tip is stale. */
  readonly maxOutbound?: number;
  /**
   * Further peers from the book, with which only blocks are exchanged, so that they are hard to find out. Defaults
   * to 2, or 0 if `maxOutbound` is under 4. An SPV chain has none.
   */
  readonly maxBlockOnly?: number;
  /** Fetch no blocks and offer none, as before a UTXO snapshot is loaded. `isSynced` then speaks of the headers. */
  readonly headersOnly?: boolean;
  /** Defaults to 125. With that many, a new peer takes the place of one of the least useful. */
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
  /** Sync cannot go on with these peers, as they have pruned the next block. It resumes if one comes that has it. */
  stuck: [reason: PeerError];
  /** With `watch`: each block of the main chain, in order, with the transactions that match. */
  filtered: [block: FilteredBlock & { readonly entry: SyncEntry }];
  /** With `watch`: the blocks after this one have left the main chain. */
  rewind: [fork: SyncEntry];
  /** With `watch`: an unconfirmed transaction matches. Nothing has validated it. */
  unconfirmed: [tx: Transaction];
  /** The chain has failed, as on a full disk, and the pool has closed. */
  error: [error: unknown];
}

/** The options, checked and with their defaults. */
export interface PoolSettings extends PoolOptions {
  readonly network: Network;
  readonly clock: Clock;
  readonly connect: readonly Endpoint[] | undefined;
  readonly addressBook: AddressBook;
  readonly maxOutbound: number;
  readonly maxBlockOnly: number;
  readonly maxInbound: number;
}

function networkOf({ network, chain }: PoolOptions): Network {
  if (chain.magic === undefined || typeof network === 'object') return network ?? 'mainnet';
  const builtIn = findNetwork(toBytes(chain.magic));
  if (network === undefined && builtIn) return builtIn;
  const named = getNetworkParameters(network);
  if (toHex(named.magic) === chain.magic) return named;
  if (builtIn) throw new RangeError(`network: the chain is not on ${network}`);
  // A custom signet goes by the name of the public one.
  return network === undefined || network === 'signet' ? { magic: chain.magic, port: named.port } : named;
}

function requireCount(value: number, name: string): number {
  if (value >= 0 && (Number.isInteger(value) || value === Number.POSITIVE_INFINITY)) return value;
  throw new RangeError(`${name}: expected a whole number, 0 or more`);
}

export function settingsOf(options: PoolOptions): PoolSettings {
  checkOptions(options);
  const { chain, mempool, connect, dial, clock = systemClock, maxOutbound = 8, maxInbound = 125 } = options;
  const { maxBlockOnly = maxOutbound < 4 ? 0 : 2, addressBook = new AddressBook({ clock }) } = options;
  if (typeof chain?.addHeaders !== 'function') throw new TypeError('chain: expected a Chain');
  if (mempool && typeof mempool.add !== 'function') throw new TypeError('mempool: expected a Mempool');
  if (typeof addressBook?.isBanned !== 'function')
    throw new TypeError('addressBook: expected an AddressBook, such as AddressBook.fromJSON gives');
  if (connect && !Array.isArray(connect)) throw new TypeError('connect: expected a list of peers');
  if (!dial && (connect?.length || options.resolveSeed))
    throw new TypeError("dial: outbound peers need one, such as btc-p2p/node's dialTcp");
  const network = networkOf(options);
  const { port } = getNetworkParameters(network);
  return {
    ...options,
    network,
    clock,
    addressBook,
    connect: connect?.map((peer) =>
      typeof peer === 'string' ? parseEndpoint(peer, port) : requireEndpoint(peer, 'connect'),
    ),
    maxOutbound: requireCount(maxOutbound, 'maxOutbound'),
    maxBlockOnly: chain.spv ? 0 : requireCount(maxBlockOnly, 'maxBlockOnly'),
    maxInbound: requireCount(maxInbound, 'maxInbound'),
  };
}
