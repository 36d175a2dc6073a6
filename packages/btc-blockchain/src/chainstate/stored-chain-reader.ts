import type { Outpoint } from '@coinparts/btc-transaction';
import { requireFunction, requireList, requireOptions } from '../block/arguments.ts';
import type { Block } from '../block/block.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { requireInteger, toHash } from '../consensus/params.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import type { Lookup, LookupOptions, LookupSubject } from '../sources/chain-source.ts';
import { requireNetwork, SourceError } from '../sources/source-error.ts';
import type { StoreRow } from '../stores/chain-store.ts';
import { decodeCoinRows } from '../stores/coin-format.ts';
import type { ChainState } from '../stores/records.ts';
import { damaged, StoreError } from '../stores/store-error.ts';
import type { BlockInfo, ChainInfo, ChainReader, CoinsAtTip, UtxoSetInfo } from './chain-reader.ts';
import { SnapshotEncoder } from './snapshot-writer.ts';
import { UtxoSetHasher } from './utxo-set.ts';
import type { BlockId, View } from './view.ts';

/** Reads the coin table of one state. */
export type CoinScan<T> = (state: ChainState, batches: AsyncIterable<readonly StoreRow[]>) => Promise<T>;

/** Gives tasks one state of a stored chain each. */
export interface ChainAccess {
  read<T>(task: (view: View) => Promise<T>): Promise<T>;
  readAllCoins<T>(task: CoinScan<T>): Promise<T>;
}

interface Abortable {
  readonly signal?: AbortSignal;
}

export function requireCoins({ spv, isReplacingCoins }: ChainState): void {
  if (spv) throw new SourceError('not-ready', 'an SPV chain keeps no coins');
  if (isReplacingCoins) throw new SourceError('not-ready', 'the chain is loading a snapshot');
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new SourceError('aborted', 'the request was aborted', { cause: signal.reason });
}

export function requireCoinCount(found: number, expected: number | undefined): void {
  if (found !== (expected ?? found)) throw damaged(`it has ${found} coins, and should have ${expected}`);
}

/** The part of `Chain` and `PostgresSource` that answers a `ChainReader`'s calls. */
export class StoredChainReader implements Omit<ChainReader, 'close'> {
  readonly #access: ChainAccess;

  constructor(access: ChainAccess) {
    this.#access = access;
  }

  getInfo(): Promise<ChainInfo> {
    return this.#access.read(async ({ state }) => {
      const { genesisHash, tip, medianTime, bestHeader, spv, pruneHeight, snapshotHeight } = state;
      return {
        genesisHash,
        tip,
        medianTime,
        bestHeader,
        spv,
        pruneHeight,
        ...(snapshotHeight > 0 && { snapshotHeight }),
      };
    });
  }

  getEntry(id: BlockId): Promise<ChainEntry | undefined> {
    return this.#access.read(async (view) => (await view.resolve(id))?.entry);
  }

  getBlockInfo(id: BlockId): Promise<BlockInfo | undefined> {
    return this.#access.read(async (view) => {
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
    return this.#access.read(async (view) => {
      const record = await view.resolve(id);
      return record?.hasBlock ? view.block(record) : undefined;
    });
  }

  getSpentCoins(id: BlockId): Promise<ChainCoin[] | undefined> {
    return this.#access.read(async (view) => {
      const record = await view.resolve(id);
      return record?.hasUndo ? view.spentCoins(await view.block(record)) : undefined;
    });
  }

  async getCoins(outpoints: readonly Outpoint[]): Promise<CoinsAtTip> {
    const wanted = requireList(outpoints, 'outpoints').map((outpoint) => ({
      txid: toHash(outpoint?.txid, 'txid'),
      vout: requireInteger(outpoint.vout, 'vout', 0, 0xffffffff),
    }));
    return this.#access.read(async (view) => {
      requireCoins(view.state);
      return { tip: view.state.tip, coins: await view.withTimes(await view.coins(wanted)) };
    });
  }

  async lookup(tx: LookupSubject, { genesisHash, signal }: LookupOptions): Promise<Lookup> {
    throwIfAborted(signal);
    return this.#access.read(async (view) => {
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

  async scanCoins(visit: (coins: readonly ChainCoin[]) => unknown, options?: Abortable): Promise<ChainEntry> {
    requireFunction(visit, 'visit');
    return (await this.#scan(() => visit, options)).tip;
  }

  async getUtxoSetInfo(options?: Abortable): Promise<UtxoSetInfo> {
    const hasher = new UtxoSetHasher();
    return hasher.finish(await this.scanCoins((coins) => hasher.add(coins), options));
  }

  async dumpSnapshot(
    magic: string | undefined,
    write: (chunk: Uint8Array) => unknown,
    options?: Abortable,
  ): Promise<UtxoSetInfo> {
    requireFunction(write, 'write');
    if (!magic) throw new TypeError('network.magic: a snapshot cannot be written without it');
    const isCounted = await this.#access.read(async ({ state }) => state.coinCount !== undefined);
    const counted = isCounted ? undefined : await this.#scan(() => () => {}, options);
    const hasher = new UtxoSetHasher();
    const encoder = new SnapshotEncoder();
    const { tip } = await this.#scan(
      ({ tip, coinCount = counted?.tip.hash === tip.hash ? counted.count : undefined }) => {
        if (coinCount === undefined)
          throw new StoreError('io', 'the tip moved while its coins were counted: try again');
        encoder.start({ magic, baseHash: tip.hash, coinCount });
        return (coins) => {
          hasher.add(coins);
          return write(encoder.add(coins));
        };
      },
      options,
    );
    await write(encoder.finish());
    return hasher.finish(tip);
  }

  /** `start` sees the state, and gives the function that sees its coins. */
  #scan(
    start: (state: ChainState) => (coins: readonly ChainCoin[]) => unknown,
    options: Abortable | undefined,
  ): Promise<{ tip: ChainEntry; count: number }> {
    const { signal } = requireOptions(options);
    return this.#access.readAllCoins(async (state, batches) => {
      requireCoins(state);
      const visit = start(state);
      let count = 0;
      for await (const rows of batches) {
        throwIfAborted(signal);
        count += rows.length;
        await visit(decodeCoinRows(rows));
      }
      requireCoinCount(count, state.coinCount);
      return { tip: state.tip, count };
    });
  }
}
