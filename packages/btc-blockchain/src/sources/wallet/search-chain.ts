// A search of a chain of our own, which has blocks and coins but no index of addresses.
import type { Coin, Outpoint } from '@coinparts/btc-transaction';
import type { Block } from '../../block/block.ts';
import { requireNetwork, SourceError } from '../source-error.ts';
import type { Search, SearchResult } from './search.ts';

/** The part of a `ChainReader` that is used. */
export interface SearchableChain {
  getInfo(): Promise<{ genesisHash: string; tip: { height: number }; spv: boolean; pruneHeight: number }>;
  getBlock(height: number): Promise<Block | undefined>;
  getBlockInfo(hash: string): Promise<{ medianTime: number } | undefined>;
  getCoins(outpoints: readonly Outpoint[]): Promise<{ coins: readonly (Coin | undefined)[] }>;
  scanCoins(
    visit: (coins: readonly Coin[]) => unknown,
    options: { signal?: AbortSignal },
  ): Promise<{ height: number; hash: string }>;
}

/** An address whose coins are all spent is not in the set of coins, but it is no part of a gap. */
async function readBlocks(
  chain: SearchableChain,
  search: Search,
  first: number,
  last: number,
): Promise<void> {
  const { watched, signal, report } = search;
  for (let height = first; height <= last; height++) {
    if (signal?.aborted) throw new SourceError('aborted', 'the search was aborted', { cause: signal.reason });
    report(`Reading block ${height} of ${last}.`);
    const outputs = (await chain.getBlock(height))?.transactions.flatMap((tx) => tx.outputs) ?? [];
    // A block need not pay addresses in the order in which they were given out.
    for (let size = -1; size !== watched.scripts.length; ) {
      size = watched.scripts.length;
      for (const { scriptPubKey } of outputs) watched.markUsed(scriptPubKey);
    }
  }
}

async function readCoins(
  chain: SearchableChain,
  { watched, signal, report }: Search,
): Promise<{ height: number; hash: string; found: Coin[] }> {
  for (;;) {
    const size = watched.scripts.length;
    const found: Coin[] = [];
    let seen = 0;
    const visit = (batch: readonly Coin[]): void => {
      seen += batch.length;
      for (const coin of batch) if (watched.markUsed(coin.scriptPubKey)) found.push(coin);
      report(`Looked at ${seen} coins, found ${found.length}.`);
    };
    const { height, hash } = await chain.scanCoins(visit, { signal });
    // A script that joined on the way may have had coins among those already passed.
    if (watched.scripts.length === size) return { height, hash, found };
  }
}

export async function searchChain(chain: SearchableChain, search: Search): Promise<SearchResult> {
  const { genesisHash, tip, spv, pruneHeight } = await chain.getInfo();
  requireNetwork(genesisHash, search.genesisHash);
  if (spv) throw new SourceError('not-ready', 'this chain has only headers, and so no coins to search');
  const hasRange = search.watched.branches.some(({ descriptor }) => descriptor.isRange());
  if (hasRange) await readBlocks(chain, search, Math.max(search.since, pruneHeight), tip.height);

  const { height, hash, found } = await readCoins(chain, search);
  const { medianTime } = (await chain.getBlockInfo(hash)) as { medianTime: number };
  // A scan leaves the times out. A writer may have moved on since, so the heights are compared.
  const timed = (await chain.getCoins(found)).coins;
  const coins = found.map((coin, index) => (timed[index]?.height === coin.height && timed[index]) || coin);
  const pruned = `Blocks below ${pruneHeight} are pruned, so addresses emptied before then count as unused. Raise the gap to be sure.`;
  return {
    tip: { height, hash, medianTime },
    coins,
    notes: hasRange && pruneHeight > search.since ? [pruned] : [],
  };
}
