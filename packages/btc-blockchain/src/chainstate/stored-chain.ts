import type { Outpoint } from '@coinparts/btc-transaction';
import type { Block } from '../block/block.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { requireInteger, toHash } from '../consensus/params.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import type { Lookup, LookupOptions, LookupSubject } from '../sources/chain-source.ts';
import { requireNetwork, SourceError } from '../sources/source-error.ts';
import type { StoreRow } from '../stores/chain-store.ts';
import { decodeCoin, outpointOf } from '../stores/coin-format.ts';
import type { ChainState } from '../stores/records.ts';
import type { BlockInfo, ChainInfo, ChainReader, UtxoSetInfo } from './chain-reader.ts';
import { describeUtxoSet } from './utxo-set.ts';
import type { BlockId, View } from './view.ts';

/** Reads the coin table of one state. */
export type CoinScan = (
  state: ChainState,
  batches: AsyncIterable<readonly StoreRow[]>,
) => Promise<ChainEntry>;

export function requireCoins({ spv }: ChainState): void {
  if (spv) throw new SourceError('not-ready', 'an SPV chain keeps no coins');
}

function requireWanted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new SourceError('aborted', 'the request was aborted', { cause: signal.reason });
}

/** A `ChainReader` over the tables of a store. */
export abstract class StoredChain implements ChainReader {
  /** @internal */
  protected abstract read<T>(task: (view: View) => Promise<T>): Promise<T>;

  /** @internal */
  protected abstract readAllCoins(task: CoinScan): Promise<ChainEntry>;

  abstract close(): Promise<void>;

  getInfo(): Promise<ChainInfo> {
    return this.read(async ({ state: { genesisHash, tip, medianTime, bestHeader, spv, pruneHeight } }) => {
      return { genesisHash, tip, medianTime, bestHeader, spv, pruneHeight };
    });
  }

  getEntry(id: BlockId): Promise<ChainEntry | undefined> {
    return this.read(async (view) => (await view.resolve(id))?.entry);
  }

  getBlockInfo(id: BlockId): Promise<BlockInfo | undefined> {
    return this.read(async (view) => {
      const record = await view.resolve(id);
      if (!record) return undefined;
      const { entry, medianTime, transactionCount, hasBlock, failure } = record;
      const confirmations = (await view.isMainChain(entry)) ? view.state.tip.height - entry.height + 1 : -1;
      const [next] = await view.mainChainRows(confirmations > 1 ? [entry.height + 1] : []);
      const known = { ...(next && { next: next.hash }), ...(failure && { failure }) };
      return { entry, medianTime, confirmations, transactionCount, hasBlock, ...known };
    });
  }

  getBlock(id: BlockId): Promise<Block | undefined> {
    return this.read(async (view) => {
      const record = await view.resolve(id);
      return record?.hasBlock ? view.block(record) : undefined;
    });
  }

  getSpentCoins(id: BlockId): Promise<ChainCoin[] | undefined> {
    return this.read(async (view) => {
      const record = await view.resolve(id);
      return record?.hasUndo ? view.spentCoins(await view.block(record)) : undefined;
    });
  }

  async getCoins(
    outpoints: readonly Outpoint[],
  ): Promise<{ readonly tip: ChainEntry; readonly coins: readonly (ChainCoin | undefined)[] }> {
    const wanted = outpoints.map(({ txid, vout }) => ({
      txid: toHash(txid, 'txid'),
      vout: requireInteger(vout, 'vout', 0, 0xffffffff),
    }));
    return this.read(async (view) => {
      requireCoins(view.state);
      return { tip: view.state.tip, coins: await view.withTimes(await view.coins(wanted)) };
    });
  }

  async lookup(tx: LookupSubject, { genesisHash, signal }: LookupOptions): Promise<Lookup> {
    requireWanted(signal);
    return this.read(async (view) => {
      const { state } = view;
      requireNetwork(state.genesisHash, genesisHash);
      requireCoins(state);
      const coins = await view.withTimes(await view.coins(tx.inputs));
      const own = coins.includes(undefined) ? tx.outputs.map((_, vout) => ({ txid: tx.txid, vout })) : [];
      const isConfirmed = (await view.coins(own)).some((coin) => coin);
      const tip = { height: state.tip.height, medianTime: state.medianTime, hash: state.tip.hash };
      return { tip, coins, isConfirmed };
    });
  }

  scanCoins(
    visit: (coins: readonly ChainCoin[]) => unknown,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<ChainEntry> {
    return this.readAllCoins(async (state, batches) => {
      requireCoins(state);
      for await (const rows of batches) {
        requireWanted(signal);
        await visit(rows.map(({ key, value }) => decodeCoin(value, outpointOf(key))));
      }
      return state.tip;
    });
  }

  getUtxoSetInfo(options: { signal?: AbortSignal } = {}): Promise<UtxoSetInfo> {
    return describeUtxoSet(this, options);
  }
}
