import { toReversedHex } from '@coinparts/crypto-binary';
import type { ChainEntry } from '../consensus/entry.ts';
import type { BulkTable, ChainStore, StoreReader, StoreRow } from '../stores/chain-store.ts';
import { Overlay } from '../stores/overlay.ts';
import {
  type ChainState,
  encodeRecord,
  encodeState,
  hashKey,
  type IndexRecord,
  STATE_KEY,
} from '../stores/records.ts';
import { guard, StoreError, toStoreError } from '../stores/store-error.ts';
import { Draft } from './draft.ts';
import type { Emitter } from './events.ts';
import { Gate } from './gate.ts';
import { Recent } from './recent.ts';
import type { CoinScan } from './stored-chain.ts';
import { prune } from './tree.ts';
import { View } from './view.ts';

const RECENT_RECORDS = 8192;
const FLUSH_DELAY_MS = 60_000;
/** Blocks this recent come slowly and others wait for them, so each is written at once. */
const LIVE_SECONDS = 24 * 60 * 60;
/** LevelDB copies a batch several times, and each of its threads keeps the memory that its last copy took. */
const WRITE_COPIES = 8;
const MIN_DRAFT_LIMIT = 64 * 2 ** 20;

export interface DatabaseOptions {
  readonly store: ChainStore;
  readonly cacheSize: number;
  /** How many blocks to keep, if not all. */
  readonly keepBlocks?: number;
  now(): number;
  readonly emitter: Emitter;
}

/** The committed state: a store, a write-back cache over it, and the order in which all reach them. */
export class Database {
  /** As last published. */
  state: ChainState;
  readonly #options: DatabaseOptions;
  readonly #reader: StoreReader;
  readonly #recent = new Recent<IndexRecord>(RECENT_RECORDS);
  readonly #heads = new Set<string>();
  readonly #gate = new Gate();
  #cache: Overlay;
  #queue: Promise<unknown> = Promise.resolve();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closing: Promise<void> | undefined;
  /** A commit whose write failed. The store may hold it or not, so nothing goes on until it is written. */
  #inDoubt: { readonly draft: Draft; readonly error: StoreError } | undefined;

  constructor(state: ChainState, options: DatabaseOptions) {
    this.state = state;
    this.#options = options;
    this.#reader = { read: (table, keys) => guard('read the store', () => options.store.read(table, keys)) };
    this.#cache = new Overlay(this.#reader);
  }

  get isOpen(): boolean {
    return !this.#closing;
  }

  /** A draft that outgrows this should be committed as it stands. */
  get draftLimit(): number {
    return Math.max(this.#options.cacheSize / 2, MIN_DRAFT_LIMIT);
  }

  async loadHeads(): Promise<void> {
    await guard('read the store', async () => {
      for await (const rows of this.#options.store.scan('heads'))
        for (const { key } of rows) this.#heads.add(toReversedHex(key));
    });
  }

  /** Runs `task` on one state. It does not wait for blocks that are being checked. */
  async read<T>(task: (view: View) => Promise<T>): Promise<T> {
    if (this.#inDoubt) await this.change(async () => {});
    return this.#gate.shared(async () => {
      this.#requireOpen();
      if (this.#inDoubt) throw this.#inDoubt.error;
      return task(new View(this.#cache, this.state, this.#recent));
    });
  }

  /** Runs `task` after all earlier changes. Only such a task may draft, append and commit. */
  async change<T>(task: () => Promise<T>): Promise<T> {
    this.#requireOpen();
    const result = this.#queue.then(async () => {
      const draft = this.#inDoubt?.draft;
      if (draft) await this.#publish(draft, () => this.#write(draft));
      return task();
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Flushes, then reads the store's own snapshot, so that a long scan holds up no change. */
  async scanCoins(task: CoinScan): Promise<ChainEntry> {
    const { state, iterator, next, first } = await this.change(async () => {
      await this.flush();
      const iterator = this.#options.store.scan('coins')[Symbol.asyncIterator]();
      const next = (): Promise<IteratorResult<readonly StoreRow[]>> =>
        guard('read the store', () => iterator.next());
      return { state: this.state, iterator, next, first: await next() };
    });
    async function* batches(): AsyncGenerator<readonly StoreRow[]> {
      for (let step = first; !step.done; step = await next()) yield step.value;
    }
    try {
      return await task(state, batches());
    } finally {
      await iterator.return?.();
    }
  }

  draft(): Draft {
    return new Draft(this.#cache, this.state, this.#recent, this.#heads);
  }

  append(table: BulkTable, hash: string, value: Uint8Array): Promise<void> {
    return guard('write to the store', () => this.#options.store.append(table, hashKey(hash), value));
  }

  async commit(draft: Draft): Promise<void> {
    const { cacheSize, keepBlocks, now } = this.#options;
    const { tip, best } = draft.state;
    const isOverLimit = WRITE_COPIES * (this.#cache.size + draft.rows.size) > cacheSize;
    // Short of the best block, another commit is about to follow.
    const isDue =
      tip.hash === best
        ? isOverLimit || tip.time > now() - LIVE_SECONDS
        : isOverLimit && tip !== this.state.tip;
    const shouldFlush = isDue || draft.mustFlush;
    if (shouldFlush && keepBlocks && tip.hash === best) await prune(draft, keepBlocks);
    await this.#publish(draft, async () => {
      this.#merge(draft);
      if (this.#cache.isEmpty) return;
      if (shouldFlush) await this.#write(draft);
      else this.#flushLater();
    });
  }

  flush(): Promise<void> {
    const draft = this.draft();
    draft.mustFlush = true;
    return this.commit(draft);
  }

  /** Lets the queued changes finish. The store is closed even if the last write fails. */
  close(): Promise<void> {
    this.#closing ??= this.change(() => this.flush()).finally(() => {
      clearTimeout(this.#timer);
      return this.#gate.exclusive(() => guard('close the store', () => this.#options.store.close()));
    });
    return this.#closing;
  }

  #requireOpen(): void {
    if (this.#closing) throw new StoreError('closed', 'the chain is closed');
  }

  async #publish(draft: Draft, apply: () => Promise<void>): Promise<void> {
    await this.#gate.exclusive(async () => {
      await apply();
      this.state = draft.state;
    });
    for (const event of draft.events) this.#options.emitter.emit(...event);
  }

  #merge(draft: Draft): void {
    const cache = this.#cache;
    cache.absorb(draft.rows);
    for (const [hash, record] of draft.records) {
      cache.set('entries', hashKey(hash), record && encodeRecord(record));
      if (record) this.#recent.set(hash, record);
      else this.#recent.delete(hash);
    }
    for (const [hash, isHead] of draft.headChanges) {
      cache.set('heads', hashKey(hash), isHead ? new Uint8Array(0) : undefined, isHead);
      this.#heads[isHead ? 'add' : 'delete'](hash);
    }
    if (draft.state !== this.state) cache.set('meta', STATE_KEY, encodeState(draft.state));
  }

  async #write(draft: Draft): Promise<void> {
    try {
      await this.#options.store.write(this.#cache.changes());
    } catch (cause) {
      this.#inDoubt = { draft, error: toStoreError(cause, 'write to the store') };
      throw this.#inDoubt.error;
    }
    this.#inDoubt = undefined;
    this.#cache = new Overlay(this.#reader);
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #flushLater(): void {
    this.#timer ??= setTimeout(() => {
      if (this.isOpen)
        this.change(() => this.flush()).catch((error) => this.#options.emitter.emit('error', error));
    }, FLUSH_DELAY_MS);
    // In Node.js a timer would keep the process alive. A browser's is a number.
    (this.#timer as { unref?(): void }).unref?.();
  }
}
