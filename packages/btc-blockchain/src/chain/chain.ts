import { Block, type BlockFields } from '../block/block.ts';
import { BlockHeader, type HeaderFields } from '../block/header.ts';
import { MerkleBlock, type MerkleBlockFields } from '../block/merkle-block.ts';
import { Database } from '../chainstate/database.ts';
import type { Draft } from '../chainstate/draft.ts';
import { type ChainEvents, Emitter } from '../chainstate/events.ts';
import { heightBefore } from '../chainstate/navigation.ts';
import type { CoinScan } from '../chainstate/stored-chain.ts';
import { chooseBest, condemn, pardon, trimToTip } from '../chainstate/tree.ts';
import type { BlockId } from '../chainstate/view.ts';
import { type BlockViolation, findBlockViolation } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { requireInteger, toHash } from '../consensus/params.ts';
import { MemoryStore } from '../stores/memory-store.ts';
import type { ChainState } from '../stores/records.ts';
import { guard } from '../stores/store-error.ts';
import { ChainQueries } from './chain-queries.ts';
import { Headers } from './headers.ts';
import { type AddResult, type HeadersResult, Intake, type IntakeParts, type MerkleResult } from './intake.ts';
import { type Deferred, LookAhead } from './look-ahead.ts';
import { loadState } from './open.ts';
import { type ChainOptions, type Settings, settingsOf } from './options.ts';
import { Orphans } from './orphans.ts';
import { commitAndFollow } from './reorganize.ts';

const DAY = 24 * 60 * 60;

/** A fully validating blockchain. Calls may overlap: changes run in the order of the calls. */
export class Chain extends ChainQueries {
  /** Whether it was opened with `prune`, though it may have deleted nothing yet. */
  readonly prunes: boolean;
  readonly #parts: IntakeParts;
  readonly #intake: Intake;
  /** The checks that need no chain, which can overlap the scripts of the block before. */
  readonly #deferChecks: (block: Block) => Deferred<BlockViolation | undefined>;
  /** How often each block is in the queue. */
  readonly #pending = new Map<string, number>();
  #isFull = false;
  #closing: Promise<void> | undefined;

  private constructor(state: ChainState, settings: Settings) {
    const { params, orphanLimit } = settings;
    const runner = new LookAhead(settings.runner);
    const emitter = new Emitter();
    const headers = new Headers(params);
    const database = new Database(state, { ...settings, now: params.now, emitter });
    super(database, params, headers);
    this.prunes = settings.keepBlocks !== undefined;
    this.#parts = { database, params, runner, headers, emitter, orphans: new Orphans(orphanLimit, emitter) };
    this.#intake = new Intake(this.#parts);
    this.#deferChecks = (block) => runner.defer(() => findBlockViolation(block, params, settings.runner));
    this.#isFull = this.#isCaughtUp();
    emitter.on('tip', (tip) => {
      if (this.#isFull || !this.#isCaughtUp()) return;
      this.#isFull = true;
      emitter.emit('full', tip);
    });
  }

  static async open(options: ChainOptions = {}): Promise<Chain> {
    const { store = new MemoryStore() } = options;
    try {
      const settings = settingsOf(options, store);
      const state = await guard('open the store', () => loadState(store, settings.params, options.spv));
      const chain = new Chain(state, settings);
      await chain.#parts.database.loadHeads();
      // A crash may have caught the tip on its way, or a reset between going back and deleting.
      if ([state.best, state.bestHeader.hash].some((hash) => hash !== state.tip.hash))
        await chain.#edit(chooseBest);
      return chain;
    } catch (error) {
      await store.close().catch(() => {});
      throw error;
    }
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
    return this.#parts.emitter.on(name, listener);
  }

  /** A broken rule is a result. This rejects only if the store or the runner fails. */
  async add(fields: BlockFields): Promise<AddResult> {
    const { database } = this.#parts;
    const block = Block.from(fields);
    const { hash } = block;
    const checks = this.#deferChecks(block);
    this.#pending.set(hash, (this.#pending.get(hash) ?? 0) + 1);
    try {
      return await database.change(async () => this.#intake.addBlock(block, await checks.get()));
    } finally {
      checks.cancel();
      const left = (this.#pending.get(hash) ?? 1) - 1;
      if (left > 0) this.#pending.set(hash, left);
      else this.#pending.delete(hash);
    }
  }

  /** Adds headers in one commit, up to the first that is refused. In SPV mode this moves the tip. */
  async addHeaders(headers: readonly HeaderFields[]): Promise<HeadersResult> {
    const list = headers.map((header) => BlockHeader.from(header));
    return this.#parts.database.change(() => this.#intake.addHeaders(list));
  }

  /** Checks a merkle block's proof and adds its header. */
  async addMerkleBlock(fields: MerkleBlockFields): Promise<MerkleResult> {
    const block = MerkleBlock.from(fields);
    return this.#parts.database.change(() => this.#intake.addMerkleBlock(block));
  }

  /** Treats a block and all after it as invalid, until `reconsider`. */
  invalidate(id: BlockId): Promise<void> {
    return this.#edit(async (draft) => {
      const { entry } = await draft.require(id);
      if (entry.isGenesis()) throw new RangeError('the genesis block cannot be invalidated');
      await condemn(draft, entry, 'invalidated');
    });
  }

  /** Forgets that a block, its ancestors and its descendants were invalid. What broke a rule fails again. */
  reconsider(id: BlockId): Promise<void> {
    return this.#edit(async (draft) => pardon(draft, await draft.require(id)));
  }

  /** Makes a block of the main chain the tip, and deletes later blocks, side chains and orphans. */
  reset(id: BlockId): Promise<void> {
    return this.#reset(async (draft) => this.#mainHeight(draft, id));
  }

  /** Resets to the block before this one, so that it can be added again. */
  replay(id: BlockId): Promise<void> {
    return this.#reset(async (draft) => Math.max(0, (await this.#mainHeight(draft, id)) - 1));
  }

  /** Resets to a block shortly before `time`, in seconds: for a wallet to see again all that came since. */
  resetTime(time: number): Promise<void> {
    return this.#reset((draft) => heightBefore(draft, requireInteger(time, 'time', 0)));
  }

  /** Whether the chain has caught up: a recent tip with enough work. It stays true until a reset. */
  isFull(): boolean {
    return this.#isFull;
  }

  /** Whether the block is an orphan, queued or known, if only by its header. */
  async has(hash: string): Promise<boolean> {
    return this.hasOrphan(hash) || this.hasPending(hash) || (await this.getEntry(toHash(hash))) !== undefined;
  }

  hasPending(hash: string): boolean {
    return this.#pending.has(toHash(hash));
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

  /** Writes all that is committed to the store. */
  flush(): Promise<void> {
    const { database } = this.#parts;
    return database.change(() => database.flush());
  }

  /** Finishes the changes under way, writes them, and closes the store. */
  close(): Promise<void> {
    const { database, emitter } = this.#parts;
    this.#closing ??= database.close().finally(() => emitter.emit('close', undefined));
    return this.#closing;
  }

  /** @internal */
  protected readAllCoins(task: CoinScan): Promise<ChainEntry> {
    return this.#parts.database.scanCoins(task);
  }

  #isCaughtUp(): boolean {
    const { maxTipAge = DAY, now } = this.#parts.params;
    return !this.isHistorical(this.tip) && this.hasChainwork() && this.tip.time >= now() - maxTipAge;
  }

  #edit(change: (draft: Draft) => Promise<void>): Promise<void> {
    const { database } = this.#parts;
    return database.change(async () => {
      const draft = database.draft();
      await change(draft);
      await commitAndFollow(this.#parts, draft);
      await database.flush();
    });
  }

  async #mainHeight(draft: Draft, id: BlockId): Promise<number> {
    const { entry } = await draft.require(id);
    if (await draft.isMainChain(entry)) return entry.height;
    throw new RangeError(`block ${id} is not on the main chain`);
  }

  #reset(findHeight: (draft: Draft) => Promise<number>): Promise<void> {
    const { database, orphans } = this.#parts;
    return database.change(async () => {
      const retreat = database.draft();
      retreat.setState({ best: (await retreat.require(await findHeight(retreat))).entry.hash });
      await commitAndFollow(this.#parts, retreat);
      const draft = database.draft();
      await trimToTip(draft);
      draft.mustFlush = true;
      draft.events.push(['reset', this.tip]);
      this.#isFull = this.#isCaughtUp();
      orphans.purge();
      await database.commit(draft);
    });
  }
}
