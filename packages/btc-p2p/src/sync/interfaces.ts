// What a pool needs of a chain and a mempool. btc-blockchain's `Chain` and `Mempool` fit.
import type { Block, BlockHeader } from '@coinparts/btc-blockchain/block';
import type { Transaction } from '@coinparts/btc-transaction';

export interface SyncEntry {
  readonly hash: string;
  readonly height: number;
  readonly chainwork: bigint;
  readonly header: BlockHeader;
}

interface Broken {
  readonly reason: string;
}

export interface SyncChain {
  readonly tip: SyncEntry;
  readonly bestHeader: SyncEntry;
  /** It keeps headers alone. */
  readonly spv: boolean;
  /** It deletes old blocks, or will once it has enough. */
  readonly prunes?: boolean;
  /** Its network's, as hex. */
  readonly magic?: string;
  readonly minimumChainWork: bigint;
  getInfo(): Promise<{ readonly pruneHeight: number }>;
  getBlockInfo(hash: string): Promise<
    | {
        readonly entry: SyncEntry;
        readonly hasBlock: boolean;
        readonly confirmations: number;
        readonly failure?: string;
      }
    | undefined
  >;
  getBlock(hash: string): Promise<Block | undefined>;
  getAncestor(hash: string, height: number): Promise<SyncEntry | undefined>;
  /** The block and those before it, newest first. */
  getAncestors(hash: string, count: number): Promise<readonly SyncEntry[]>;
  findFork(first: string, second: string): Promise<SyncEntry>;
  /** An unknown hash goes before the tip's locator. */
  getLocator(start: string): Promise<string[]>;
  getEntriesAfter(
    locator: readonly string[],
    options: { stop?: string; limit?: number },
  ): Promise<readonly SyncEntry[]>;
  /** Checks the headers that follow a block, one by one, and stores none. */
  createHeaderChecker(
    previous: string,
  ): Promise<{ readonly tip: SyncEntry; check(header: BlockHeader): Broken | undefined }>;
  addHeaders(
    headers: readonly BlockHeader[],
  ): Promise<{ readonly entries: readonly SyncEntry[]; readonly refused?: Broken }>;
  /** Takes blocks in any order, once it has their headers. */
  add(block: Block): Promise<{ readonly status: string; readonly reason?: string }>;
  on(
    name: 'connect',
    listener: (event: { readonly entry: SyncEntry; readonly block?: Block }) => void,
  ): () => void;
  on(
    name: 'invalid',
    listener: (event: Broken & { readonly hash: string; readonly mutated?: boolean }) => void,
  ): () => void;
  on(name: 'disconnect' | 'tip' | 'reset', listener: () => void): () => void;
}

export interface SyncMempoolEntry {
  readonly tx: Transaction;
  readonly fee: bigint;
  readonly vsize: number;
}

export interface SyncMempool {
  /** Satoshis per 1,000 vbytes. */
  readonly minFeeRate: bigint;
  /** What it never goes below, in the same unit. Defaults to Core's. */
  readonly relay?: { readonly minRelayFeeRate: bigint };
  /** By txid or wtxid. */
  get(id: string): SyncMempoolEntry | undefined;
  entries(): Iterable<SyncMempoolEntry>;
  add(
    tx: Transaction,
    options: { hold?: boolean; origin?: unknown },
  ): Promise<
    { readonly valid: true } | (Broken & { readonly valid: false; readonly kind: 'consensus' | 'policy' })
  >;
  /** Takes a parent that pays too little alone, with a child that pays for it. Without it, neither is relayed. */
  addPackage?(
    transactions: readonly Transaction[],
    options: { origin?: unknown },
  ): Promise<{ readonly valid: boolean }>;
  on(name: 'add', listener: (entry: SyncMempoolEntry) => void): () => void;
  on(name: 'remove', listener: (entry: SyncMempoolEntry & Broken) => void): () => void;
}

/** A day of blocks. Further behind than this, a node has no use for transactions and nothing to announce. */
const NEAR_TIP = 144;

export function isNearTip({ tip, bestHeader, minimumChainWork }: SyncChain): boolean {
  return tip.chainwork >= minimumChainWork && bestHeader.height - tip.height <= NEAR_TIP;
}
