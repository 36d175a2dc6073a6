import { type BloomFilter, Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import { getSequenceLocks } from '@coinparts/btc-transaction/rules';
import type { Database } from '../chainstate/database.ts';
import { Deployments } from '../chainstate/deployments.ts';
import { entriesAfter, findLocator, locatorOf, missingBlocks } from '../chainstate/navigation.ts';
import { requireCoins, StoredChain } from '../chainstate/stored-chain.ts';
import type { BlockId, View } from '../chainstate/view.ts';
import { getScriptFlags } from '../consensus/block-rules.ts';
import { type ChainEntry, VERSION_BITS_TOP } from '../consensus/entry.ts';
import { nextBits, proofTime } from '../consensus/header-rules.ts';
import type { Activation } from '../consensus/networks.ts';
import { type Params, requireInteger, toHash } from '../consensus/params.ts';
import type { DeploymentState } from '../consensus/version-bits.ts';
import type { IndexRecord } from '../stores/records.ts';
import type { HeaderChecker, Headers } from './headers.ts';

/** The rules in force for one block. */
export interface ActiveRules {
  readonly scriptFlags: number;
  readonly buried: Readonly<Record<keyof Activation, boolean>>;
  readonly versionBits: Readonly<Record<string, DeploymentState>>;
}

export interface ScannedBlock {
  readonly entry: ChainEntry;
  /** Those that match. Undefined, not empty, where the block is not there to search: in SPV mode, or pruned. */
  readonly transactions: readonly Transaction[] | undefined;
}

/** The half of `Chain` that changes nothing. A `previous` block defaults to the tip. */
export abstract class ChainQueries extends StoredChain {
  readonly #database: Database;
  readonly #params: Params;
  readonly #headers: Headers;
  readonly #deployments: Deployments;

  /** @internal */
  protected constructor(database: Database, params: Params, headers: Headers) {
    super();
    this.#database = database;
    this.#params = params;
    this.#headers = headers;
    this.#deployments = new Deployments(params.deployments);
  }

  get tip(): ChainEntry {
    return this.#database.state.tip;
  }

  get height(): number {
    return this.tip.height;
  }

  /** The header with the most work that is not known to be invalid. */
  get bestHeader(): ChainEntry {
    return this.#database.state.bestHeader;
  }

  get genesisHash(): string {
    return this.#database.state.genesisHash;
  }

  /** The four bytes that mark the network's messages and files, as hex. */
  get magic(): string | undefined {
    return this.#params.magic;
  }

  get spv(): boolean {
    return this.#database.state.spv;
  }

  get minimumChainWork(): bigint {
    return this.#params.minimumChainWork;
  }

  hasChainwork(): boolean {
    return this.tip.chainwork >= this.minimumChainWork;
  }

  /** From 0 to 1: the share of the time since genesis that the tip covers. */
  getProgress(): number {
    const { genesis, now, targetSpacing } = this.#params;
    const span = now() - genesis.header.time - 4 * targetSpacing;
    return span > 0 ? Math.max(0, Math.min(1, (this.tip.time - genesis.header.time) / span)) : 1;
  }

  /** How many seconds the work between two entries takes at the tip's difficulty. Negative if `to` has less. */
  getProofTime(to: ChainEntry, from: ChainEntry): number {
    return proofTime(to, from, this.tip, this.#params);
  }

  /** Whether an entry is below the last checkpoint in force. */
  isHistorical({ height }: ChainEntry): boolean {
    const [last = 0] = this.#params.checkpoints.keys();
    return height < last;
  }

  /** On the block's own branch. Nothing for a height below 0 or above its own. */
  getAncestor(id: BlockId, height: number): Promise<ChainEntry | undefined> {
    return this.#at(id, async (view, record) =>
      Number.isInteger(height) && height >= 0 && height <= record.entry.height
        ? (await view.ancestor(record, height)).entry
        : undefined,
    );
  }

  /** The block and those before it, newest first. */
  getAncestors(id: BlockId, count: number): Promise<ChainEntry[]> {
    return this.#at(id, async (view, record) =>
      (await view.ancestors(record, requireInteger(count, 'count', 0))).map(({ entry }) => entry),
    );
  }

  /** The last block that two branches share. */
  findFork(first: BlockId, second: BlockId): Promise<ChainEntry> {
    return this.#at(
      first,
      async (view, record) => (await view.findFork(record, await view.require(second))).entry,
    );
  }

  /** From the tip, unless `start` names another block. An unknown hash goes before the tip's locator. */
  getLocator(start?: BlockId): Promise<string[]> {
    return this.#at(undefined, async (view, tip) => {
      const record = start === undefined ? tip : await view.resolve(start);
      const unknown = !record && typeof start === 'string' ? [toHash(start)] : [];
      return [...unknown, ...(await locatorOf(view, record ?? tip))];
    });
  }

  /** Where a locator meets the main chain. */
  findLocator(locator: readonly string[]): Promise<ChainEntry> {
    return this.read((view) => findLocator(view, locator));
  }

  /** The main chain after a locator, up to and including `stop`, as `getheaders` asks for it. */
  getEntriesAfter(
    locator: readonly string[],
    { stop, limit = 2000 }: { stop?: string; limit?: number } = {},
  ): Promise<ChainEntry[]> {
    return this.read(async (view) =>
      entriesAfter(
        view,
        await findLocator(view, locator),
        requireInteger(limit, 'limit', 0),
        stop?.toLowerCase(),
      ),
    );
  }

  /** The blocks to fetch next towards the best header, oldest first, at most `window` past the tip's height. */
  getMissingBlocks(window = 1024): Promise<ChainEntry[]> {
    return this.read((view) => missingBlocks(view, requireInteger(window, 'window', 1)));
  }

  /** For a run of headers whose work is to be counted before any of it is stored. */
  createHeaderChecker(previous?: BlockId): Promise<HeaderChecker> {
    return this.#at(previous, (view, record) => this.#headers.checker(view, record));
  }

  /** The bits that the next block must have. Its `time`, now by default, matters only on test networks. */
  getTarget({
    previous,
    time = this.#params.now(),
  }: {
    previous?: BlockId;
    time?: number;
  } = {}): Promise<number> {
    return this.#at(previous, async (view, record) =>
      nextBits(await this.#headers.contextOf(view, record), time, this.#params),
    );
  }

  /** A BIP9 deployment's state for the next block. */
  getState(deployment: string, previous?: BlockId): Promise<DeploymentState> {
    return this.#at(previous, (view, record) => this.#deployments.get(view, record, deployment));
  }

  /** Whether a soft fork, buried or BIP9, applies to the next block. */
  async isActive(name: string, previous?: BlockId): Promise<boolean> {
    const { activation } = this.#params;
    if (!Object.hasOwn(activation, name)) return (await this.getState(name, previous)) === 'active';
    return this.#at(
      previous,
      async (_, { entry }) => entry.height + 1 >= activation[name as keyof Activation],
    );
  }

  /** The rules of the next block. */
  getDeployments(previous?: BlockId): Promise<ActiveRules> {
    return this.#at(previous, async (view, record) => {
      const height = record.entry.height + 1;
      const buried = Object.entries(this.#params.activation).map(([name, start]) => [name, height >= start]);
      return {
        scriptFlags: getScriptFlags(height, undefined, this.#params),
        buried: Object.fromEntries(buried),
        versionBits: await this.#deployments.all(view, record),
      };
    });
  }

  /** The version of a next block that signals for every deployment under way. */
  async computeBlockVersion(previous?: BlockId): Promise<number> {
    const { versionBits } = await this.getDeployments(previous);
    return Object.entries(this.#params.deployments ?? {})
      .filter(([name]) => versionBits[name] === 'started' || versionBits[name] === 'locked_in')
      .reduce((version, [, { bit }]) => version | (1 << bit), VERSION_BITS_TOP);
  }

  /**
   * The last height and median time at which its sequences still lock a transaction, or -1 (BIP68).
   * A coin that the chain lacks counts as one of the next block.
   */
  getLocks(tx: TransactionFields): Promise<{ height: number; time: number }> {
    return this.read((view) => locksOf(view, Transaction.from(tx)));
  }

  /** Whether the next block may hold it, going by its sequences (BIP68). */
  verifyLocks(tx: TransactionFields): Promise<boolean> {
    return this.read(async (view) => {
      const { tip, medianTime } = view.state;
      const { height, time } = await locksOf(view, Transaction.from(tx));
      return tip.height + 1 < this.#params.activation.csv || (height <= tip.height && time < medianTime);
    });
  }

  /** Whether the next block may hold it, going by its lock time. */
  verifyFinal(tx: TransactionFields, previous?: BlockId): Promise<boolean> {
    return this.#at(previous, async (_, { entry: { height }, medianTime }) => {
      const { activation, now } = this.#params;
      return Transaction.from(tx).isFinal(height + 1, height + 1 >= activation.csv ? medianTime : now());
    });
  }

  /**
   * Every block from `start` to the tip, with the transactions that match a BIP37 filter, which grows as its
   * update mode says. It keeps to the branch that was the main chain when it began.
   */
  async *scan(filter: BloomFilter, start: BlockId = 0): AsyncGenerator<ScannedBlock, void, void> {
    const [first, tip] = await this.#at(start, async (view, { entry }) => {
      if (await view.isMainChain(entry)) return [entry, view.state.tip];
      throw new RangeError(`block ${start} is not on the main chain`);
    });
    for (let { height } = first; height <= tip.height; height++) {
      yield await this.#at(tip.hash, async (view, last) => {
        const record = await view.ancestor(last, height);
        const block = record.hasBlock ? await view.block(record) : undefined;
        return {
          entry: record.entry,
          transactions: block?.transactions.filter((tx) => tx.isWatched(filter)),
        };
      });
    }
  }

  /** @internal */
  protected read<T>(task: (view: View) => Promise<T>): Promise<T> {
    return this.#database.read(task);
  }

  #at<T>(id: BlockId | undefined, task: (view: View, record: IndexRecord) => Promise<T>): Promise<T> {
    return this.read(async (view) => task(view, await view.require(id ?? view.state.tip.hash)));
  }
}

async function locksOf(view: View, tx: Transaction): Promise<{ height: number; time: number }> {
  const { tip, medianTime } = view.state;
  requireCoins(view.state);
  const found = await view.withTimes(await view.coins(tx.inputs));
  const coins = found.map((coin) => coin ?? { height: tip.height + 1, medianTimeBefore: medianTime });
  const locks = { height: -1, time: -1 };
  for (const { unit, until = -1 } of getSequenceLocks(tx, coins)) locks[unit] = Math.max(locks[unit], until);
  return locks;
}
