import { toReversedHex } from '@coinparts/crypto-binary';
import type { BulkTable, ChainStore, StoreChange, StoreRow } from '../stores/chain-store.ts';
import { type ChainState, decodeState, hashKey, type IndexRecord, STATE_KEYS } from '../stores/records.ts';
import { guard, StoreError, toStoreError } from '../stores/store-error.ts';
import { Cache } from './cache.ts';
import type { Emitter } from './events.ts';
import { LruCache } from './lru-cache.ts';
import { ReadWriteLock } from './read-write-lock.ts';
import type { ChainAccess, CoinScan } from './stored-chain-reader.ts';
import { prune } from './tree.ts';
import { Update } from './update.ts';
import { View } from './view.ts';

const CACHED_RECORDS = 8192;
const MINUTE = 60_000;
/** A cache that holds more and is still filling waits longer than a minute, for many of its coins are soon spent. */
const [BUSY_SIZE, BUSY_MINUTES] = [32 * 2 ** 20, 10];
/** Blocks this recent come slowly and others wait for them, so each is written at once. */
const LIVE_SECONDS = 24 * 60 * 60;
const MIN_UPDATE_LIMIT = 64 * 2 ** 20;

export interface DatabaseOptions {
  readonly store: ChainStore;
  readonly cacheSize: number;
  /** How many blocks to keep, if not all. */
  readonly keepBlocks?: number;
  now(): number;
  readonly emitter: Emitter;
}

/** The committed state of a chain. It puts changes in order, keeps reads apart from them, and says when to write. */
export class Database implements ChainAccess {
  /** As last published. */
  state: ChainState;
  readonly #options: DatabaseOptions;
  readonly #cache: Cache;
  readonly #records = new LruCache<IndexRecord>(CACHED_RECORDS);
  readonly #heads = new Set<string>();
  readonly #lock = new ReadWriteLock();
  #queue: Promise<unknown> = Promise.resolve();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closing: Promise<void> | undefined;
  /** A commit whose write failed. The store may hold it or not, so nothing goes on until `settle` has succeeded. */
  #inDoubt: { readonly error: StoreError; settle(): Promise<void> } | undefined;

  constructor(state: ChainState, options: DatabaseOptions) {
    this.state = state;
    this.#options = options;
    this.#cache = new Cache(options.store, options.cacheSize);
  }

  get isOpen(): boolean {
    return !this.#closing;
  }

  /** Every valid header is one of these, or an ancestor of one. */
  get heads(): ReadonlySet<string> {
    return this.#heads;
  }

  /** An update that outgrows this should be committed as it stands. */
  get updateLimit(): number {
    return Math.max(this.#options.cacheSize / 2, MIN_UPDATE_LIMIT);
  }

  async loadHeads(): Promise<void> {
    for await (const rows of this.scan('heads'))
      for (const { key } of rows) this.#heads.add(toReversedHex(key));
  }

  /** Runs `task` on one state. It does not wait for blocks that are being checked. */
  async read<T>(task: (view: View) => Promise<T>): Promise<T> {
    if (this.#inDoubt) await this.change(async () => {});
    return this.#lock.shared(async () => {
      this.#requireOpen();
      if (this.#inDoubt) throw this.#inDoubt.error;
      return task(this.view());
    });
  }

  /** Flushes, then reads the store's own snapshot, so that a long scan holds up no change. */
  async readAllCoins<T>(task: CoinScan<T>): Promise<T> {
    const batches = this.scan('coins');
    const { state, first } = await this.change(async () => {
      await this.flush();
      return { state: this.state, first: await batches.next() };
    });
    async function* all(): AsyncGenerator<readonly StoreRow[]> {
      if (!first.done) yield first.value;
      yield* batches;
    }
    return task(state, all()).finally(() => batches.return(undefined));
  }

  /** Runs `task` after all earlier changes. The methods from here to `close` are only for such a task. */
  async change<T>(task: () => Promise<T>): Promise<T> {
    this.#requireOpen();
    const result = this.#queue.then(async () => {
      await this.#inDoubt?.settle();
      if (this.#cache.hasFailed) await this.#cache.finishWrite();
      return task();
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  view(): View {
    return new View(this.#cache, this.state, this.#records);
  }

  begin(): Update {
    return new Update(this.#cache, this.state, this.#records, this.#heads);
  }

  /** What the store holds, without what waits in the cache. */
  async *scan(table: 'heads' | 'coins'): AsyncGenerator<readonly StoreRow[], undefined> {
    try {
      yield* this.#options.store.scan(table);
    } catch (cause) {
      throw toStoreError(cause, 'read the store');
    }
  }

  append(table: BulkTable, hash: string, value: Uint8Array): Promise<void> {
    return guard('write to the store', () => this.#options.store.append(table, hashKey(hash), value));
  }

  /** Publishes an update and fires its events. It is written when that is due, or before, or from now on. */
  async commit(update: Update, when: 'when-due' | 'first' | 'now' = 'when-due'): Promise<void> {
    const { cacheSize, keepBlocks, now, emitter } = this.#options;
    const cache = this.#cache;
    const { tip, best } = update.state;
    const isAtBest = tip.hash === best;
    // Short of the best block, another commit is about to follow.
    const isFull = cache.unwritten.isFullWith(update.rows.size) && (isAtBest || tip !== this.state.tip);
    const isLive = isAtBest && tip.time > now() - LIVE_SECONDS;
    const isWrittenFirst = isLive || when === 'first' || cacheSize === 0 || !cache.writesInBackground;
    const shouldWrite = isLive || isFull || when !== 'when-due';
    if (shouldWrite) {
      if (keepBlocks && isAtBest) await prune(update, keepBlocks);
      await cache.finishWrite();
    }
    await this.#publish(update, async () => {
      cache.unwritten.merge(update.finish(this.state));
      if (!shouldWrite) return this.#writeLater();
      this.#stopTimer();
      const written = cache.startWrite();
      if (!isWrittenFirst) return void written.catch((error) => emitter.emit('error', error));
      await written.catch((error: StoreError) => {
        this.#inDoubt = { error, settle: () => this.#publish(update, () => cache.finishWrite()) };
        throw error;
      });
    });
  }

  async flush(): Promise<void> {
    await this.commit(this.begin(), 'now');
    await this.#cache.finishWrite();
  }

  /** Commits an update, in one write with changes to the coins that are too many for memory. */
  async commitWithCoins(
    update: Update,
    coins: AsyncIterable<Iterable<StoreChange>>,
    onProgress: (share: number) => void,
  ): Promise<void> {
    const before = this.state;
    let hasSentAll = false;
    async function* batches(): AsyncGenerator<Iterable<StoreChange>> {
      yield* coins;
      yield update.finish(before);
      hasSentAll = true;
    }
    const publishIfStored = async (): Promise<void> => {
      const [state, extra] = await this.#cache.read('meta', STATE_KEYS);
      if (state && decodeState(state, extra).tip.hash === update.state.tip.hash)
        return this.#publish(update, async () => {});
      [this.state, this.#inDoubt] = [before, undefined];
    };
    await this.#lock.exclusive(async () => {
      this.#cache.dropWritten();
      this.state = { ...before, isReplacingCoins: true };
    });
    try {
      await this.#cache.writeThrough(batches(), onProgress);
    } catch (cause) {
      const error = toStoreError(cause, 'write to the store');
      if (hasSentAll) this.#inDoubt = { error, settle: publishIfStored };
      else this.state = before;
      throw error;
    }
    await this.#publish(update, async () => {});
  }

  /** Lets the queued changes finish. The store is closed even if the last write fails. */
  close(): Promise<void> {
    this.#closing ??= this.change(() => this.flush()).finally(() => {
      this.#stopTimer();
      return this.#lock.exclusive(() => guard('close the store', () => this.#options.store.close()));
    });
    return this.#closing;
  }

  #requireOpen(): void {
    if (this.#closing) throw new StoreError('closed', 'the chain is closed');
  }

  async #publish(update: Update, apply: () => Promise<void>): Promise<void> {
    await this.#lock.exclusive(async () => {
      await apply();
      for (const [hash, record] of update.records) {
        if (record) this.#records.set(hash, record);
        else this.#records.delete(hash);
      }
      for (const [hash, isHead] of update.headChanges) this.#heads[isHead ? 'add' : 'delete'](hash);
      [this.state, this.#inDoubt] = [update.state, undefined];
    });
    for (const event of update.events) this.#options.emitter.emit(...event);
  }

  #writeLater(minutes = 1): void {
    if (this.#timer || this.#cache.unwritten.isEmpty) return;
    const { state } = this;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      const isBusy = this.#cache.unwritten.size > BUSY_SIZE && this.state.tip !== state.tip;
      if (isBusy && minutes < BUSY_MINUTES) this.#writeLater(minutes + 1);
      else if (this.isOpen)
        this.change(() => this.commit(this.begin(), 'now')).catch((error) =>
          this.#options.emitter.emit('error', error),
        );
    }, MINUTE);
    // In Node.js a timer would keep the process alive. A browser's is a number.
    (this.#timer as { unref?(): void }).unref?.();
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
