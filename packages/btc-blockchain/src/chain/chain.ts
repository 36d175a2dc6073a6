import type { BloomFilter, Outpoint, TransactionFields } from '@coinparts/btc-transaction';
import {
  requireFunction,
  requireInteger,
  requireList,
  requireOptions,
  requireType,
  toHash,
} from '../block/arguments.ts';
import { Block, type BlockFields } from '../block/block.ts';
import { BlockHeader, type HeaderFields } from '../block/header.ts';
import { MerkleBlock, type MerkleBlockFields } from '../block/merkle-block.ts';
import type {
  BlockInfo,
  BranchTip,
  ChainInfo,
  ChainReader,
  CoinsAtTip,
  UtxoSetInfo,
} from '../chainstate/chain-reader.ts';
import type { ChainEvents } from '../chainstate/events.ts';
import type { ScannedBlock } from '../chainstate/navigation.ts';
import * as navigation from '../chainstate/navigation.ts';
import { SnapshotReader } from '../chainstate/snapshot-reader.ts';
import { StoredChainReader } from '../chainstate/stored-chain-reader.ts';
import type { BlockId, View } from '../chainstate/view.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { proofTime } from '../consensus/header-rules.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import type { DeploymentState } from '../consensus/version-bits.ts';
import type { Lookup, LookupOptions, LookupSubject } from '../sources/chain-source.ts';
import type { AddResult, HeadersResult, MerkleResult } from './accept.ts';
import * as accept from './accept.ts';
import * as edit from './edit.ts';
import type { HeaderChecker } from './headers.ts';
import { loadSnapshot, type SnapshotOptions } from './load-snapshot.ts';
import { type ActiveRules, type Locks, NextBlock } from './next-block.ts';
import { openParts } from './open.ts';
import type { ChainOptions } from './options.ts';
import type { ChainParts } from './parts.ts';
import type { VerifyOptions, VerifyResult } from './verify.ts';

const DAY = 24 * 60 * 60;

/**
 * A fully validating blockchain. Calls may overlap: changes run in the order of the calls, and each read belongs
 * to one tip. A block is named by its hash, on any branch, or by its height on the main chain.
 */
export class Chain implements ChainReader {
  /** Whether it was opened with `prune`, though it may have deleted nothing yet. */
  readonly prunes: boolean;
  // This class only hands each call to the part that does the work.
  readonly #parts: ChainParts;
  readonly #reader: StoredChainReader;
  readonly #nextBlock: NextBlock;
  #isFull: boolean;
  #closing: Promise<void> | undefined;

  private constructor(parts: ChainParts, prunes: boolean) {
    this.prunes = prunes;
    this.#parts = parts;
    this.#reader = new StoredChainReader(parts.database);
    this.#nextBlock = new NextBlock(parts);
    this.#isFull = this.#isCaughtUp();
    parts.emitter.on('reset', () => {
      this.#isFull = this.#isCaughtUp();
    });
    parts.emitter.on('tip', (tip) => {
      if (this.#isFull || !this.#isCaughtUp()) return;
      this.#isFull = true;
      parts.emitter.emit('full', tip);
    });
  }

  static async open(options: ChainOptions = {}): Promise<Chain> {
    return new Chain(await openParts(options), options.prune !== undefined);
  }

  get tip(): ChainEntry {
    return this.#parts.database.state.tip;
  }

  get height(): number {
    return this.tip.height;
  }

  /** The header with the most work that is not known to be invalid. */
  get bestHeader(): ChainEntry {
    return this.#parts.database.state.bestHeader;
  }

  get genesisHash(): string {
    return this.#parts.database.state.genesisHash;
  }

  /** The four bytes that mark the network's messages and files, as hex. */
  get magic(): string | undefined {
    return this.#parts.params.magic;
  }

  get spv(): boolean {
    return this.#parts.database.state.spv;
  }

  get minimumChainWork(): bigint {
    return this.#parts.params.minimumChainWork;
  }

  get isOpen(): boolean {
    return this.#parts.database.isOpen;
  }

  /** How many blocks wait for a parent, and their size. */
  get orphans(): { readonly count: number; readonly bytes: number } {
    return this.#parts.orphans.usage;
  }

  /** Returns a function that removes the listener. */
  on<Name extends keyof ChainEvents>(
    name: Name,
    listener: (event: ChainEvents[Name]) => unknown,
  ): () => void {
    requireFunction(listener, 'listener');
    return this.#parts.emitter.on(name, listener);
  }

  /**
   * A broken rule is a result. This rejects only if the store or the runner fails. For speed, add the headers
   * first and keep three calls under way: the chain then checks each block while the scripts of its parent run.
   */
  async add(block: BlockFields): Promise<AddResult> {
    return this.#parts.queue.hold(Block.from(block), (pending) => this.#change(accept.addBlock, pending));
  }

  /** Adds headers in one commit, up to the first that is refused. In SPV mode this moves the tip. */
  async addHeaders(headers: readonly HeaderFields[]): Promise<HeadersResult> {
    return this.#change(
      accept.addHeaders,
      requireList(headers, 'headers').map((header) => BlockHeader.from(header)),
    );
  }

  /** Checks a merkle block's proof and adds its header. */
  async addMerkleBlock(block: MerkleBlockFields): Promise<MerkleResult> {
    return this.#change(accept.addMerkleBlock, MerkleBlock.from(block));
  }

  /**
   * Takes the coins from a file of Core's dumptxoutset, and makes its base block the tip. Add the headers first.
   * Whatever goes wrong, the chain ends either as it was or with all of it. A refused file is a `SnapshotError`.
   * Until it ends, calls that need coins fail with the code `not-ready`.
   */
  async loadSnapshot(
    chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
    options?: SnapshotOptions,
  ): Promise<UtxoSetInfo> {
    const { hashSerialized3: hash, signal, onProgress } = requireOptions(options);
    requireType(onProgress, 'onProgress', 'function');
    const hashSerialized3 = hash === undefined ? undefined : toHash(hash, 'hashSerialized3');
    const reader = new SnapshotReader(chunks);
    return this.#change(loadSnapshot, reader, { hashSerialized3, signal, onProgress }).finally(() =>
      reader.close(),
    );
  }

  /** Gives `write` the tip's coins as Core's dumptxoutset would write them, and waits for it after each chunk. */
  dumpSnapshot(
    write: (chunk: Uint8Array) => unknown,
    options?: { signal?: AbortSignal },
  ): Promise<UtxoSetInfo> {
    return this.#reader.dumpSnapshot(this.magic, write, options);
  }

  /** Treats a block and all after it as invalid, until `reconsider`. */
  invalidate(id: BlockId): Promise<void> {
    return this.#change(edit.invalidate, id);
  }

  /** Forgets that a block, its ancestors and its descendants were invalid. What broke a rule fails again. */
  reconsider(id: BlockId): Promise<void> {
    return this.#change(edit.reconsider, id);
  }

  /** Makes a block of the main chain the tip, and deletes later blocks, side chains and orphans. */
  reset(id: BlockId): Promise<void> {
    return this.#change(edit.reset, (view) => navigation.mainChainHeight(view, id));
  }

  /** Resets to the block before this one, so that it can be added again. */
  replay(id: BlockId): Promise<void> {
    return this.#change(edit.reset, async (view) =>
      Math.max(0, (await navigation.mainChainHeight(view, id)) - 1),
    );
  }

  /** Resets to a block two hours or more before `time`, in seconds: for a wallet to see again all that came since. */
  resetTime(time: number): Promise<void> {
    return this.#change(edit.reset, (view) => navigation.heightBefore(view, requireInteger(time, 'time', 0)));
  }

  /**
   * Reads all that is stored, and rejects with a `StoreError` if any is damaged. Otherwise it gives a new try to
   * each block that was marked invalid for a missing or repeated coin. Other changes wait for it.
   */
  async verify(options?: VerifyOptions): Promise<VerifyResult> {
    return this.#change(edit.verify, requireOptions(options));
  }

  /** Writes all that is committed to the store. */
  flush(): Promise<void> {
    return this.#change(({ database }) => database.flush());
  }

  /** Finishes the changes under way, writes them, and closes the store. */
  close(): Promise<void> {
    const { database, emitter } = this.#parts;
    this.#closing ??= database.close().finally(() => emitter.emit('close', undefined));
    return this.#closing;
  }

  getInfo(): Promise<ChainInfo> {
    return this.#reader.getInfo();
  }

  getEntry(id: BlockId): Promise<ChainEntry | undefined> {
    return this.#reader.getEntry(id);
  }

  getBlockInfo(id: BlockId): Promise<BlockInfo | undefined> {
    return this.#reader.getBlockInfo(id);
  }

  getBlock(id: BlockId): Promise<Block | undefined> {
    return this.#reader.getBlock(id);
  }

  getSpentCoins(id: BlockId): Promise<ChainCoin[] | undefined> {
    return this.#reader.getSpentCoins(id);
  }

  getCoins(outpoints: readonly Outpoint[]): Promise<CoinsAtTip> {
    return this.#reader.getCoins(outpoints);
  }

  lookup(tx: LookupSubject, options: LookupOptions): Promise<Lookup> {
    return this.#reader.lookup(tx, options);
  }

  scanCoins(
    visit: (coins: readonly ChainCoin[]) => unknown,
    options?: { signal?: AbortSignal },
  ): Promise<ChainEntry> {
    return this.#reader.scanCoins(visit, options);
  }

  getUtxoSetInfo(options?: { signal?: AbortSignal }): Promise<UtxoSetInfo> {
    return this.#reader.getUtxoSetInfo(options);
  }

  getChainTips(): Promise<BranchTip[]> {
    return this.#read((view) => navigation.chainTips(view, this.#parts.database.heads));
  }

  /** Whether the chain has caught up: a recent tip with enough work. It stays true until a reset. */
  isFull(): boolean {
    return this.#isFull;
  }

  hasChainwork(): boolean {
    return this.tip.chainwork >= this.minimumChainWork;
  }

  /** From 0 to 1: the share of the time since genesis that the tip covers. */
  getProgress(): number {
    const { genesis, now, targetSpacing } = this.#parts.params;
    const span = now() - genesis.header.time - 4 * targetSpacing;
    return span > 0 ? Math.max(0, Math.min(1, (this.tip.time - genesis.header.time) / span)) : 1;
  }

  /** How many seconds the work between two entries takes at the tip's difficulty. Negative if `to` has less. */
  getProofTime(to: ChainEntry, from: ChainEntry): number {
    requireType(to?.chainwork ?? null, 'to.chainwork', 'bigint');
    requireType(from?.chainwork ?? null, 'from.chainwork', 'bigint');
    return proofTime(to, from, this.tip, this.#parts.params);
  }

  /** Whether an entry is below the last checkpoint in force. */
  isHistorical(entry: ChainEntry): boolean {
    const [last = 0] = this.#parts.params.checkpoints.keys();
    return requireInteger(entry?.height, 'entry.height', 0) < last;
  }

  /** Whether the block is an orphan, queued or known, if only by its header. */
  async has(hash: string): Promise<boolean> {
    return this.hasOrphan(hash) || this.hasPending(hash) || (await this.getEntry(toHash(hash))) !== undefined;
  }

  hasPending(hash: string): boolean {
    return this.#parts.queue.has(toHash(hash));
  }

  hasOrphan(hash: string): boolean {
    return this.#parts.orphans.has(toHash(hash));
  }

  getOrphan(hash: string): Block | undefined {
    return this.#parts.orphans.get(toHash(hash));
  }

  /** The first orphan on the branch of this one: its parent is the block to ask for. */
  getOrphanRoot(hash: string): string | undefined {
    return this.#parts.orphans.rootOf(toHash(hash));
  }

  /** Keeps only the orphan whose coinbase claims the greatest height. */
  pruneOrphans(): void {
    this.#parts.orphans.prune();
  }

  purgeOrphans(): void {
    this.#parts.orphans.purge();
  }

  /** On the block's own branch. Nothing for a height below 0 or above its own. */
  getAncestor(id: BlockId, height: number): Promise<ChainEntry | undefined> {
    return this.#read((view) => navigation.ancestorOf(view, id, height));
  }

  /** The block and those before it, newest first. */
  getAncestors(id: BlockId, count: number): Promise<ChainEntry[]> {
    return this.#read((view) => navigation.ancestorsOf(view, id, count));
  }

  /** The last block that two branches share. */
  findFork(first: BlockId, second: BlockId): Promise<ChainEntry> {
    return this.#read(
      async (view) => (await view.findFork(await view.require(first), await view.require(second))).entry,
    );
  }

  /** From the tip, unless `start` names another block. An unknown hash goes before the tip's locator. */
  getLocator(start?: BlockId): Promise<string[]> {
    return this.#read((view) => navigation.locatorOf(view, start));
  }

  /** Where a locator meets the main chain. */
  findLocator(locator: readonly string[]): Promise<ChainEntry> {
    return this.#read((view) => navigation.findLocator(view, locator));
  }

  /** The main chain after a locator, up to and including `stop`, as `getheaders` asks for it. `limit` defaults to 2,000. */
  getEntriesAfter(
    locator: readonly string[],
    options?: { stop?: string; limit?: number },
  ): Promise<ChainEntry[]> {
    return this.#read((view) => navigation.entriesAfter(view, locator, requireOptions(options)));
  }

  /** The blocks to fetch next towards the best header, oldest first, at most `window` past the tip's height. */
  getMissingBlocks(window = 1024): Promise<ChainEntry[]> {
    return this.#read((view) => navigation.missingBlocks(view, requireInteger(window, 'window', 1)));
  }

  /**
   * Every block from `start` to the tip, with the transactions that match a BIP37 filter, which grows as its
   * update mode says. It keeps to the branch that was the main chain when it began.
   */
  scan(filter: BloomFilter, start: BlockId = 0): AsyncGenerator<ScannedBlock, void, void> {
    return navigation.scanBlocks(this.#parts.database, filter, start);
  }

  /** For a run of headers whose work is to be counted before any of it is stored. `previous` defaults to the tip. */
  createHeaderChecker(previous?: BlockId): Promise<HeaderChecker> {
    return this.#nextBlock.headerChecker(previous);
  }

  /** The bits that the next block must have. Its `time`, now by default, matters only on test networks. */
  async getTarget(options?: { previous?: BlockId; time?: number }): Promise<number> {
    if (typeof options === 'number') throw new TypeError('options: expected { previous, time }');
    return this.#nextBlock.bits(requireOptions(options));
  }

  /** A BIP9 deployment's state for the next block. */
  getState(deployment: string, previous?: BlockId): Promise<DeploymentState> {
    return this.#nextBlock.stateOf(deployment, previous);
  }

  /** Whether a soft fork, buried or BIP9, applies to the next block. */
  isActive(name: string, previous?: BlockId): Promise<boolean> {
    return this.#nextBlock.isActive(name, previous);
  }

  /** The rules of the next block. */
  getDeployments(previous?: BlockId): Promise<ActiveRules> {
    return this.#nextBlock.rules(previous);
  }

  /** The version of a next block that signals for every deployment under way. */
  computeBlockVersion(previous?: BlockId): Promise<number> {
    return this.#nextBlock.version(previous);
  }

  /**
   * The last height and median time at which its sequences still lock a transaction, or -1 (BIP68).
   * A coin that the chain lacks counts as one of the next block.
   */
  getLocks(tx: TransactionFields): Promise<Locks> {
    return this.#nextBlock.locks(tx);
  }

  /** Whether the next block may hold it, going by its sequences (BIP68). */
  verifyLocks(tx: TransactionFields): Promise<boolean> {
    return this.#nextBlock.allowsSequences(tx);
  }

  /** Whether the next block may hold it, going by its lock time. */
  verifyFinal(tx: TransactionFields, previous?: BlockId): Promise<boolean> {
    return this.#nextBlock.allowsLockTime(tx, previous);
  }

  #read<T>(task: (view: View) => Promise<T>): Promise<T> {
    return this.#parts.database.read(task);
  }

  #change<Args extends unknown[], T>(
    task: (parts: ChainParts, ...args: Args) => Promise<T>,
    ...args: Args
  ): Promise<T> {
    return this.#parts.database.change(() => task(this.#parts, ...args));
  }

  #isCaughtUp(): boolean {
    const { maxTipAge = DAY, now } = this.#parts.params;
    return !this.isHistorical(this.tip) && this.hasChainwork() && this.tip.time >= now() - maxTipAge;
  }
}
