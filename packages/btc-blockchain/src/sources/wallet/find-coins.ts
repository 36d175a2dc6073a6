import { isUnspendable } from '@coinparts/btc-script';
import { type Coin, outpointKey } from '@coinparts/btc-transaction';
import { genesisHashOf, type NetworkId } from '../../consensus/network-id.ts';
import { requireInteger } from '../../consensus/params.ts';
import type { ChainSource, ChainTip } from '../chain-source.ts';
import type { Search, SearchResult } from './search.ts';
import { type SearchableChain, searchChain } from './search-chain.ts';
import { type SearchableDescriptor, WatchList } from './watch-list.ts';

export interface FindCoinsOptions {
  /** A `Chain`, `PostgresSource`, `EsploraSource`, `ElectrumSource` or `CoreRpcSource`. */
  readonly source: ChainSource;
  /** Defaults to `'mainnet'`. The source must be on it. */
  readonly network?: NetworkId;
  /** A descriptor's search ends after this many unused addresses in a row. Defaults to 100. */
  readonly gap?: number;
  /** For a chain of your own: the blocks below this height are not read for used addresses. */
  readonly since?: number;
  readonly signal?: AbortSignal;
  /** Called often, with a sentence for a person. */
  readonly onProgress?: (text: string) => void;
}

export interface WalletCoin extends Coin {
  /** For an unconfirmed coin, the height after the tip's. */
  readonly height: number;
  /** 0 while it is unconfirmed. */
  readonly confirmations: number;
  /** Its descriptor's position in `descriptors`. */
  readonly descriptor: number;
  /** Absent if the descriptor has no wildcard. */
  readonly index?: number;
  readonly address?: string;
}

export interface WalletCoins<Descriptor = SearchableDescriptor> {
  readonly tip: Required<ChainTip>;
  /** The sum of `coins` in satoshis, unconfirmed and immature ones included. */
  readonly balance: bigint;
  /** Oldest first. A coin that is spent in the source's mempool is left out. */
  readonly coins: readonly WalletCoin[];
  /** In the order given, with one entry for each branch of a multipath descriptor. */
  readonly descriptors: readonly {
    readonly descriptor: Descriptor;
    readonly balance: bigint;
    /** The first and last index searched. Absent, like `nextIndex`, without a wildcard. */
    readonly range?: readonly [number, number];
    /** The index after the last that is known to be used. */
    readonly nextIndex?: number;
  }[];
  /** Sentences on what the source could not see. Show them: the balance may be short. */
  readonly notes: readonly string[];
}

function toBranches(entry: unknown): { descriptor: SearchableDescriptor; nextIndex: number }[] {
  const { descriptor = entry, nextIndex = 0 } = (entry ?? {}) as { descriptor?: unknown; nextIndex?: number };
  const given = descriptor as SearchableDescriptor | undefined;
  if (typeof given?.deriveAll !== 'function' || typeof given.isRange !== 'function')
    throw new TypeError(
      'wallet: expected descriptors, as Descriptor.parse(text) or readWalletFile gives them',
    );
  requireInteger(nextIndex, 'nextIndex', 0);
  return (given.expand?.() ?? [given]).map((branch) => ({ descriptor: branch, nextIndex }));
}

function searcherOf(source: unknown): (search: Search) => Promise<SearchResult> {
  const remote = source as { search?(search: Search): Promise<SearchResult> } | undefined;
  if (typeof remote?.search === 'function') return remote.search.bind(remote);
  const chain = source as SearchableChain | undefined;
  if (typeof chain?.scanCoins === 'function') return (search) => searchChain(chain, search);
  throw new TypeError(
    'source: expected a Chain, PostgresSource, EsploraSource, ElectrumSource or CoreRpcSource',
  );
}

function total(coins: readonly Coin[]): bigint {
  return coins.reduce((sum, { value }) => sum + value, 0n);
}

/**
 * Finds the unspent coins of one descriptor or of several. With `nextIndex`, the addresses before that index count
 * as used. The result can be given to `new MemorySource`, and its coins to a builder.
 */
export async function findCoins<Descriptor extends SearchableDescriptor>(
  wallet:
    | Descriptor
    | { readonly descriptor: Descriptor; readonly nextIndex?: number }
    | readonly (Descriptor | { readonly descriptor: Descriptor; readonly nextIndex?: number })[],
  options: FindCoinsOptions,
): Promise<WalletCoins<Descriptor>> {
  const search = searcherOf(options?.source);
  const { network = 'mainnet', gap = 100, since = 0, signal, onProgress = () => {} } = options;
  if (typeof onProgress !== 'function') throw new TypeError('onProgress: expected a function');
  const watched = new WatchList([wallet].flat().flatMap(toBranches), requireInteger(gap, 'gap', 1));
  const found = await search({
    watched,
    genesisHash: genesisHashOf(network),
    since: requireInteger(since, 'since', 0),
    signal,
    report: onProgress,
  });

  const { tip, notes } = found;
  // Just after a block, a server may list a coin both in the block and in its mempool.
  const newestFirst = [...found.coins].sort((a, b) => (b.height as number) - (a.height as number));
  const distinct = new Map(newestFirst.map((coin) => [outpointKey(coin), coin]));
  const coins = [...distinct.values()].flatMap((coin): WalletCoin[] => {
    const place = watched.markUsed(coin.scriptPubKey);
    const height = coin.height as number;
    const isCoin = height > 0 && !isUnspendable(coin.scriptPubKey);
    return place && isCoin ? [{ ...coin, height, confirmations: tip.height + 1 - height, ...place }] : [];
  });
  coins.sort(
    (a, b) => a.height - b.height || Number(a.txid > b.txid) - Number(a.txid < b.txid) || a.vout - b.vout,
  );
  const descriptors = watched.branches.map(({ descriptor, count, nextIndex }, position) => ({
    descriptor: descriptor as Descriptor,
    balance: total(coins.filter((coin) => coin.descriptor === position)),
    ...(descriptor.isRange() && { range: [0, count - 1] as const, nextIndex }),
  }));
  return { tip, balance: total(coins), coins, descriptors, notes };
}
