import { type ScriptRunner, Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import type { NetworkId } from '../consensus/network-id.ts';
import { requireInteger } from '../consensus/params.ts';
import type { ChainSource, Lookup, LookupOptions, LookupSubject } from '../sources/chain-source.ts';
import { SourceError } from '../sources/source-error.ts';
import { type TransactionLike, toTransaction } from '../validate/arguments.ts';
import type { Verdict } from '../validate/verdict.ts';
import type { MempoolEntry } from './graph.ts';
import { MempoolState, type Offer, type RemovalReason } from './state.ts';
import { overlay } from './view.ts';

const MAX_ATTEMPTS = 10;

/** A source that tells of its blocks, as a `Chain` does. */
interface BlockEvents {
  on(
    name: 'connect' | 'disconnect',
    listener: (event: { readonly block?: { readonly transactions: readonly TransactionFields[] } }) => void,
  ): () => void;
}

export interface MempoolOptions {
  /** A `Chain` is followed block by block. With any other source, call `refresh` when its tip has moved. */
  readonly source: ChainSource & Partial<BlockEvents>;
  /** Defaults to `'mainnet'`. */
  readonly network?: NetworkId;
  /** Where scripts run. Defaults to this thread, with @noble. */
  readonly runner?: ScriptRunner;
  /** The virtual bytes above which the cheapest are evicted. Defaults to 50 million. */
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

/** The unconfirmed transactions that a default Core node would relay. Calls may overlap: they run in order. */
export class Mempool implements ChainSource {
  readonly #source: ChainSource;
  readonly #state: MempoolState;
  readonly #listeners: Listeners = { add: new Set(), remove: new Set() };
  readonly #unsubscribe: ((() => void) | undefined)[];
  #queue: Promise<unknown> = Promise.resolve();

  constructor(options: MempoolOptions) {
    const {
      source,
      maxVsize = 50_000_000,
      maxHeldSize = 5_000_000,
      now = () => Math.floor(Date.now() / 1000),
    } = options;
    this.#source = source;
    this.#state = new MempoolState({
      ...options,
      now,
      maxVsize: requireInteger(maxVsize, 'maxVsize', 0),
      maxHeldSize: requireInteger(maxHeldSize, 'maxHeldSize', 0),
      added: (entry) => this.#emit('add', entry),
      removed: (entry, reason) => this.#emit('remove', { ...entry, reason }),
    });
    this.#unsubscribe = (['connect', 'disconnect'] as const).map((name) =>
      source.on?.(name, ({ block }) => {
        this.#state[name]((block?.transactions ?? []).map((tx) => Transaction.from(tx)));
        // If the source fails, the work is left for the next call, which reports it.
        if (this.#state.hasWork) this.settled().catch(() => {});
      }),
    );
  }

  /** How many transactions it has, not counting those held. */
  get size(): number {
    return this.#state.graph.size;
  }

  get vsize(): number {
    return this.#state.graph.vsize;
  }

  /** What it takes to get in since the last eviction, in satoshis per 1,000 vbytes. 0 while there is room. */
  get minFeeRate(): bigint {
    return this.#state.minFeeRate;
  }

  /** The orphans and other retryable transactions that wait for another try. */
  get held(): Transaction[] {
    return this.#state.held.all().map(({ tx }) => tx);
  }

  /** By txid or wtxid. */
  get(id: string): MempoolEntry | undefined {
    return this.#state.graph.byEitherId(id.toLowerCase());
  }

  /** Parents before their children. */
  entries(): MempoolEntry[] {
    return [...this.#state.graph.entries()];
  }

  /** Returns a function that removes the listener. */
  on<Name extends keyof MempoolEvents>(
    name: Name,
    listener: (event: MempoolEvents[Name]) => unknown,
  ): () => void {
    this.#listeners[name].add(listener);
    return () => void this.#listeners[name].delete(listener);
  }

  /**
   * Gives `validateTx`'s verdict on relay, and takes the transaction if that is valid. A retryable one is held and
   * tried again, unless `hold` is false. When too many are held, the `origin` with the most loses its oldest.
   */
  async add(transaction: TransactionLike, options: Offer = {}): Promise<Verdict> {
    const tx = toTransaction(transaction);
    const verdict = await this.#atOneTip(() => this.#state.offer(tx, options));
    // The children that were waiting for it. A failure there does not undo this verdict.
    if (this.#state.hasWork) await this.settled().catch(() => {});
    return verdict;
  }

  /** The source's answer, with the unconfirmed coins and relatives of the transaction. */
  lookup(tx: LookupSubject, options: LookupOptions): Promise<Lookup> {
    const state = this.#state;
    return this.#atOneTip(async () => {
      const { epoch } = state;
      const found = await this.#source.lookup(tx, options);
      return epoch === state.epoch ? overlay(found, state.graph, tx, state.minFeeRate) : undefined;
    });
  }

  /** Resolves once earlier calls are done, and all that the last block made doubtful or retryable is judged again. */
  settled(): Promise<void> {
    return this.#inTurn(() => this.#state.catchUp());
  }

  /** Judges everything again, held transactions too. */
  refresh(): Promise<void> {
    this.#state.suspect();
    return this.settled();
  }

  /** Stops following the source. */
  close(): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe?.();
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
