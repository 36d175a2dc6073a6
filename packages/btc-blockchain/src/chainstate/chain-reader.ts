import type { Outpoint } from '@coinparts/btc-transaction';
import type { Block } from '../block/block.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import type { ChainSource } from '../sources/chain-source.ts';
import type { BlockId } from './view.ts';

export interface ChainInfo {
  readonly genesisHash: string;
  readonly tip: ChainEntry;
  /** The tip's. */
  readonly medianTime: number;
  readonly bestHeader: ChainEntry;
  readonly spv: boolean;
  /** The lowest height from which blocks are kept; 0 if none was pruned. */
  readonly pruneHeight: number;
  /** If the chain began from a UTXO snapshot, its height. The blocks up to there were never checked here. */
  readonly snapshotHeight?: number;
}

export interface BlockInfo {
  readonly entry: ChainEntry;
  readonly medianTime: number;
  /** 1 for the tip, and -1 off the main chain, as in Core. */
  readonly confirmations: number;
  /** The hash of the next block of the main chain. */
  readonly next?: string;
  /** 0 until the block itself has arrived. */
  readonly transactionCount: number;
  /** False for a header alone, and after pruning. */
  readonly hasBlock: boolean;
  /** Why it is invalid, if it is known to be. */
  readonly failure?: string;
}

/** The end of a branch, as in Core's getchaintips. */
export interface BranchTip {
  readonly entry: ChainEntry;
  /** How many of its blocks are off the main chain. */
  readonly branchLength: number;
  /** `valid-fork` was once connected; `valid-headers` has all its blocks, but they were never connected. */
  readonly status: 'active' | 'valid-fork' | 'valid-headers' | 'headers-only' | 'invalid';
}

export interface UtxoSetInfo {
  readonly height: number;
  readonly tip: string;
  readonly utxoCount: number;
  readonly utxoValue: bigint;
  /** As Core's gettxoutsetinfo gives it. */
  readonly hashSerialized3: string;
}

export interface CoinsAtTip {
  readonly tip: ChainEntry;
  readonly coins: readonly (ChainCoin | undefined)[];
}

/** What a `Chain` and a read-only source both answer. Each answer belongs to one tip. */
export interface ChainReader extends ChainSource {
  getInfo(): Promise<ChainInfo>;
  getEntry(id: BlockId): Promise<ChainEntry | undefined>;
  getBlockInfo(id: BlockId): Promise<BlockInfo | undefined>;
  /** Nothing if only its header is there. */
  getBlock(id: BlockId): Promise<Block | undefined>;
  /** The coins that a block spends, in order. Nothing if it was never connected, or is pruned. */
  getSpentCoins(id: BlockId): Promise<ChainCoin[] | undefined>;
  /** One coin for each outpoint, if it is unspent at `tip`. */
  getCoins(outpoints: readonly Outpoint[]): Promise<CoinsAtTip>;
  /** Shows `visit` every coin of one tip, in batches, by txid in wire order, and returns that tip. */
  scanCoins(
    visit: (coins: readonly ChainCoin[]) => unknown,
    options?: { signal?: AbortSignal },
  ): Promise<ChainEntry>;
  getUtxoSetInfo(options?: { signal?: AbortSignal }): Promise<UtxoSetInfo>;
  /** The tip, and the end of every other known branch, highest first. */
  getChainTips?(): Promise<BranchTip[]>;
  close(): Promise<void>;
}
