import {
  createLocalRunner,
  type Outpoint,
  type ScriptRunner,
  type Transaction,
} from '@coinparts/btc-transaction';
import type { NetworkId } from '../consensus/network-id.ts';
import { requireInteger, toHash } from '../consensus/params.ts';
import { highest } from '../policy/amounts.ts';
import { type RelaySettings, requireSettings, resolveSettings } from '../policy/settings.ts';
import type { ChainSource, Lookup, LookupOptions, LookupSubject } from '../sources/chain-source.ts';
import { SourceError } from '../sources/source-error.ts';
import {
  ceilingOf,
  requireOptions,
  type TransactionLike,
  toPackage,
  toTransaction,
} from '../validate/arguments.ts';
import { Blockchain } from '../validate/blockchain.ts';
import type { PackageVerdict } from '../validate/package-verdict.ts';
import type { Verdict } from '../validate/verdict.ts';
import { type AnyBlock, contentsOf, transactionsOf } from './block-contents.ts';
import type { RemovalReason } from './contents.ts';
import {
  detailsOf,
  type MempoolChunk,
  type MempoolEntryDetails,
  rateToBeWithin,
  toMempoolChunk,
} from './details.ts';
import type { BlockPlace, GetBlockInfo } from './disconnected.ts';
import type { Member, MempoolEntry, TxGraph } from './graph.ts';
import { MempoolState, type Offer } from './state.ts';

const MAX_ATTEMPTS = 10;

/** A source that tells of its blocks, as a `Chain` does. */
interface BlockEvents {
  on(
    name: 'connect' | 'disconnect',
    listener: (event: { readonly block?: AnyBlock; readonly entry?: BlockPlace }) => void,
  ): () => void;
  readonly getBlockInfo: GetBlockInfo;
}

export interface MempoolOptions {
  /** A `Chain` is followed block by block. With any other source, call `refresh` when its tip has moved. */
  readonly source: ChainSource & Partial<BlockEvents>;
  /** Defaults to `'mainnet'`. */
  readonly network?: NetworkId;
  /** Where scripts run. Defaults to this thread, with @noble. */
  readonly runner?: ScriptRunner;
  /** The relay settings that differ from Core's defaults. */
  readonly relay?: Partial<RelaySettings>;
  /** The virtual bytes above which the worst chunks are evicted. Defaults to 50 million. */
  readonly maxVsize?: number;
  /** The bytes that orphans and other retryable transactions may take. Defaults to 5 million. */
  readonly maxHeldSize?: number;
  /** The time, in seconds. Defaults to the system's clock. */
  readonly now?: () => number;
}

export interface MempoolEvents {
  add: MempoolEntry;
  remove: MempoolEntry & { readonly reason: RemovalReason };
}

type Listeners = { readonly [Name in keyof MempoolEvents]: Set<(event: MempoolEvents[Name]) => unknown> };

function requireOffer(options: Offer): Offer {
  ceilingOf(options);
  if (options.time === undefined || Number.isFinite(options.time)) return options;
  throw new TypeError('time: expected a number of seconds');
}

/** The unconfirmed transactions that a Core node would relay. Calls may overlap: they run in order. */
export class Mempool implements ChainSource {
  /** Its relay settings, with the defaults filled in. */
  readonly relay: RelaySettings;
  readonly maxVsize: number;
  readonly #source: ChainSource;
  readonly #state: MempoolState;
  readonly #listeners: Listeners = { add: new Set(), remove: new Set() };
  readonly #unsubscribe: ((() => void) | undefined)[];
  #queue: Promise<unknown> = Promise.resolve();

  constructor(options: MempoolOptions) {
    const {
      source,
      runner = createLocalRunner(),
      maxVsize = 50_000_000,
      maxHeldSize = 5_000_000,
      now = () => Math.floor(Date.now() / 1000),
    } = requireOptions(options);
    if (typeof now !== 'function') throw new TypeError('now: expected a function that gives seconds');
    const blockchain = new Blockchain({ ...options, runner });
    this.relay = Object.freeze(resolveSettings(requireSettings(options.relay)));
    this.maxVsize = requireInteger(maxVsize, 'maxVsize', 0);
    this.#source = source;
    this.#state = new MempoolState({
      runner,
      now,
      settings: this.relay,
      maxVsize,
      getBlockInfo: async (hash) => source.getBlockInfo?.(hash),
      lookup: (tx, signal) => blockchain.lookup(tx, { signal }),
      maxHeldSize: requireInteger(maxHeldSize, 'maxHeldSize', 0),
      added: (entry) => this.#emit('add', entry),
      removed: (entry, reason) => {
        if (this.#listeners.remove.size > 0) this.#emit('remove', { ...entry, reason });
      },
    });
    this.#unsubscribe = (['connect', 'disconnect'] as const).map((name) =>
      source.on?.(name, ({ block, entry }) => {
        if (name === 'connect') this.#state.connect(contentsOf(block));
        else this.#state.disconnect(transactionsOf(block), entry);
        // If the source fails, the work is left for the next call, which reports it.
        if (this.#state.hasWork) this.settled().catch(() => {});
      }),
    );
  }

  /** How many transactions it has, not counting those held. */
  get size(): number {
    return this.#graph.size;
  }

  get vsize(): number {
    return this.#graph.vsize;
  }

  /** In satoshis. */
  get totalFee(): bigint {
    return this.#graph.fee;
  }

  /** What it takes to get in since the last eviction, in satoshis per 1,000 vbytes. 0 while there is room. */
  get minFeeRate(): bigint {
    return this.#state.contents.minFeeRate;
  }

  /** The orphans and other retryable transactions that wait for another try. */
  get held(): Transaction[] {
    return this.#state.held.all().map(({ tx }) => tx);
  }

  /** By txid or wtxid. */
  get(id: string): MempoolEntry | undefined {
    return this.#member(id)?.entry;
  }

  /** An entry with its relatives, its chunk and its cluster. By txid or wtxid. */
  getDetails(id: string): MempoolEntryDetails | undefined {
    const member = this.#member(id);
    return member && detailsOf(this.#graph, member);
  }

  /** The transaction that spends a coin. */
  getSpender(outpoint: Outpoint): MempoolEntry | undefined {
    const txid = toHash(outpoint?.txid, 'outpoint.txid');
    return this.#graph.spenderOf({ txid, vout: requireInteger(outpoint.vout, 'outpoint.vout', 0) })?.entry;
  }

  /** Parents before their children. */
  entries(): MempoolEntry[] {
    return this.#graph.members().map(({ entry }) => entry);
  }

  /** Every chunk, in the order in which a miner would take them. */
  chunks(): MempoolChunk[] {
    return this.#graph.chunks().map(toMempoolChunk);
  }

  /**
   * The fee rate, in satoshis per 1,000 vbytes, that would be within the next `blocks` blocks if nothing else came in.
   * It is never below what it takes to get in.
   */
  estimateFeeRate(blocks = 1): bigint {
    const within = rateToBeWithin(this.#graph, requireInteger(blocks, 'blocks', 1));
    return highest(within, this.minFeeRate, this.relay.minRelayFeeRate);
  }

  /** Returns a function that removes the listener. */
  on<Name extends keyof MempoolEvents>(
    name: Name,
    listener: (event: MempoolEvents[Name]) => unknown,
  ): () => void {
    if (!Object.hasOwn(this.#listeners, name)) throw new RangeError("name: expected 'add' or 'remove'");
    if (typeof listener !== 'function') throw new TypeError('listener: expected a function');
    this.#listeners[name].add(listener);
    return () => void this.#listeners[name].delete(listener);
  }

  /**
   * Gives `validateTx`'s verdict on relay, and takes the transaction if that is valid and there is room. One that is
   * `retryable` is held and tried again, unless `hold` is false.
   */
  async add(transaction: TransactionLike, options: Offer = {}): Promise<Verdict> {
    const [tx, offer] = [toTransaction(transaction), requireOffer(options)];
    return this.#offer(() => this.#state.offer(tx, offer));
  }

  /**
   * Takes a child after its unconfirmed parents, and lets it pay for them, as Core's submitpackage does. A parent that
   * passes by itself is taken even if the package is refused.
   */
  async addPackage(transactions: readonly TransactionLike[], options: Offer = {}): Promise<PackageVerdict> {
    const [txs, offer] = [toPackage(transactions), requireOffer(options)];
    return this.#offer(() => this.#state.offerPackage(txs, offer));
  }

  /** The source's answer, with the unconfirmed coins and relatives of the transaction. */
  lookup(tx: LookupSubject, options: LookupOptions): Promise<Lookup> {
    const state = this.#state;
    return this.#atOneTip(async () => {
      const { epoch } = state;
      const found = await this.#source.lookup(tx, options);
      return epoch === state.epoch ? state.overlay(found, tx) : undefined;
    });
  }

  /** Resolves once earlier calls are done, and all that the last block made doubtful or retryable is judged again. */
  settled(): Promise<void> {
    return this.#inTurn(() => this.#state.catchUp());
  }

  /** Tells it that the source's tip has moved. Every coin and lock is checked again, and what is held is tried again. */
  refresh(): Promise<void> {
    this.#state.contents.sawBlock();
    this.#state.recheck();
    return this.settled();
  }

  /** Stops following the source. */
  close(): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe?.();
  }

  get #graph(): TxGraph {
    return this.#state.contents.graph;
  }

  #member(id: string): Member | undefined {
    if (typeof id !== 'string') throw new TypeError('id: expected a txid or a wtxid, in hex');
    return this.#graph.byEitherId(id.toLowerCase());
  }

  async #offer<T>(attempt: () => Promise<T | undefined>): Promise<T> {
    const verdict = await this.#atOneTip(attempt);
    // The children that were waiting for it. A failure there does not undo this verdict.
    if (this.#state.hasWork) await this.settled().catch(() => {});
    return verdict;
  }

  #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(task);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** `attempt` gives nothing if a block came while it ran. */
  #atOneTip<T>(attempt: () => Promise<T | undefined>): Promise<T> {
    return this.#inTurn(async () => {
      for (let tries = 0; tries < MAX_ATTEMPTS; tries++) {
        while (this.#state.hasWork) await this.#state.catchUp();
        const result = await attempt();
        if (result) return result;
      }
      throw new SourceError('inconsistent', 'the tip kept moving while the transaction was judged');
    });
  }

  #emit<Name extends keyof MempoolEvents>(name: Name, event: MempoolEvents[Name]): void {
    // A listener's exception becomes an unhandled rejection, and leaves no change half done.
    for (const listener of [...this.#listeners[name]]) void (async () => listener(event))();
  }
}
