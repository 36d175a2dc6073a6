import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ParseMessage, toHex } from '@coinparts/crypto-binary';
import { requireInteger, requireOptions, requireType } from '../../block/arguments.ts';
import {
  type BulkTable,
  type ChainStore,
  isBulk,
  STORE_FORMAT,
  type StoreChange,
  type StoreRow,
  type StoreTable,
} from '../chain-store.ts';
import { damaged, requireFormat, StoreError } from '../store-error.ts';
import { BlockLog, decodeLocation, encodeNumbers, type Location, type LogEnd } from './block-log.ts';
import { lockFolder } from './folder-lock.ts';
import { fromLevelError, type IndexChange, LAST_BATCH, LevelIndex } from './level-index.ts';

const PREFIXES: Readonly<Record<StoreTable, string>> = {
  meta: 'm',
  entries: 'e',
  heights: 'h',
  heads: 't',
  coins: 'c',
  blocks: 'b',
  undo: 'u',
};
/** For each file of the log, how many of its values are in use. */
const FILE_USE = 'f';
const MARKER = 'FORMAT';

export interface LevelStoreOptions {
  /** With false, a folder that holds no store is an error, and is left as it is. Defaults to true. */
  readonly create?: boolean;
  /** The size at which a file of blocks is closed. Pruning frees whole files. Defaults to 128 MiB. */
  readonly fileSize?: number;
}

type Batches = AsyncIterable<Iterable<StoreChange>> | Iterable<Iterable<StoreChange>>;
type Appended = IndexChange & { readonly location: Location };

function numberIn(bytes: Uint8Array): number {
  return new ParseMessage(bytes).readUInt32LE();
}

/** The format is read before LevelDB opens, which would already change the files. */
function prepareFolder(path: string, create: boolean): void {
  const marker = join(path, MARKER);
  if (existsSync(marker)) {
    requireFormat(Number(/^coinparts chain (\d+)$/m.exec(readFileSync(marker, 'utf8'))?.[1]));
    return;
  }
  if (!create) throw new StoreError('not-found', `there is no chain in ${path}`);
  mkdirSync(path, { recursive: true });
  // Core's data folder has a "blocks" too.
  const taken = readdirSync(path).find((name) => name === 'index' || name === 'blocks');
  if (taken)
    throw new StoreError('io', `cannot make a chain in ${path}: its "${taken}" belongs to something else`);
  const unfinished = `${marker}.${randomUUID()}`;
  writeFileSync(unfinished, `coinparts chain ${STORE_FORMAT}\n`, { flush: true });
  renameSync(unfinished, marker);
}

/** A `ChainStore` in a folder: LevelDB for the index and coins, append-only files for blocks. One opener at a time. */
export class LevelStore implements ChainStore {
  readonly #index: LevelIndex;
  readonly #log: BlockLog;
  readonly #unlock: () => void;
  #fileUse: ReadonlyMap<number, number>;
  #batches: number;
  /** In the log, and not yet in the index. */
  readonly #appended = new Map<string, Appended>();
  /** After a failed sync or batch, what the files hold is unknown. Opening them again finds out. */
  #failure: StoreError | undefined;

  private constructor(
    index: LevelIndex,
    log: BlockLog,
    fileUse: Map<number, number>,
    batches: number,
    unlock: () => void,
  ) {
    this.#unlock = unlock;
    this.#index = index;
    this.#log = log;
    this.#fileUse = fileUse;
    this.#batches = batches;
  }

  static async open(folder: string, options: LevelStoreOptions = {}): Promise<LevelStore> {
    const { create = true, fileSize = 128 * 2 ** 20 } = requireOptions(options);
    requireType(create, 'create', 'boolean');
    requireInteger(fileSize, 'fileSize', 1, 2 ** 31);
    if (typeof folder !== 'string' || folder === '')
      throw new TypeError('path: expected the name of a folder');
    // The working directory may change while the store is open.
    const path = resolve(folder);
    let index: LevelIndex | undefined;
    let unlock: (() => void) | undefined;
    try {
      prepareFolder(path, create);
      unlock = lockFolder(path);
      // The index is made before the log, so where there is a log, a missing index was lost.
      const blocks = join(path, 'blocks');
      if (existsSync(blocks) && !existsSync(join(path, 'index', 'CURRENT')))
        throw damaged('its index is missing');
      index = await LevelIndex.open(path);
      const fileUse = new Map<number, number>();
      for (const { key, value } of await all(index.scan(FILE_USE)))
        fileUse.set(numberIn(key), numberIn(value));
      // LevelDB skips a damaged batch in its own log and applies the later ones, which then leaves two of these.
      const [last, second] = await all(index.scan(LAST_BATCH));
      if (second || (!last && !(await index.isEmpty()))) throw damaged('its index has lost a batch');
      const log = new BlockLog(blocks, last ? decodeLocation(last.value) : { file: 0, offset: 0 }, fileSize);
      await log.recover((file) => fileUse.has(file));
      return new LevelStore(index, log, fileUse, last ? numberIn(last.key) : 0, unlock);
    } catch (error) {
      await index?.close().catch(() => {});
      unlock?.();
      throw fromLevelError(error, `open the store in ${path}`);
    }
  }

  async read(table: StoreTable, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    try {
      if (!isBulk(table)) return await this.#index.read(PREFIXES[table], keys);
      const locations = await this.#locate(table, keys);
      return await Promise.all(locations.map((location) => location && this.#log.read(location)));
    } catch (error) {
      throw fromLevelError(error, 'read the store');
    }
  }

  async *scan(table: 'heads' | 'coins'): AsyncGenerator<StoreRow[]> {
    try {
      yield* this.#index.scan(PREFIXES[table]);
    } catch (error) {
      throw fromLevelError(error, 'read the store');
    }
  }

  async append(table: BulkTable, key: Uint8Array, value: Uint8Array): Promise<void> {
    if (this.#failure) throw this.#failure;
    try {
      if ((await this.#locate(table, [key]))[0]) return;
      const location = await this.#log.append(value);
      const { file, offset, size, checksum } = location;
      const row = {
        prefix: PREFIXES[table],
        key: Uint8Array.from(key),
        value: encodeNumbers(file, offset, size, checksum),
      };
      this.#appended.set(table + toHex(key), { ...row, location });
    } catch (error) {
      throw fromLevelError(error, 'write to the store');
    }
  }

  write(changes: Iterable<StoreChange>): Promise<void> {
    return this.#write([changes]);
  }

  writeBatches(
    batches: AsyncIterable<Iterable<StoreChange>>,
    onProgress?: (share: number) => void,
  ): Promise<void> {
    return this.#write(batches, onProgress);
  }

  async close(): Promise<void> {
    this.#failure ??= new StoreError('closed', 'the store is closed');
    // What counts in the log has been synced.
    await this.#log.close().catch(() => {});
    await this.#index.close();
    this.#unlock();
  }

  async #locate(table: BulkTable, keys: readonly Uint8Array[]): Promise<(Location | undefined)[]> {
    const waiting = keys.map((key) => this.#appended.get(table + toHex(key))?.location);
    const rows = await this.#index.read(PREFIXES[table], keys);
    return rows.map((row, index) => waiting[index] ?? (row && decodeLocation(row)));
  }

  async #write(batches: Batches, onProgress?: (share: number) => void): Promise<void> {
    if (this.#failure) throw this.#failure;
    // What is appended from here on waits for the next write.
    const [appended, end] = [new Map(this.#appended), this.#log.end];
    const fileUse = new Map(this.#fileUse);
    let isInDoubt = true;
    async function* tracked(
      rows: AsyncIterable<Iterable<IndexChange>>,
    ): AsyncGenerator<Iterable<IndexChange>> {
      isInDoubt = false;
      yield* rows;
      isInDoubt = true;
    }
    try {
      // The index must never point at bytes that a power cut could take.
      await this.#log.sync();
      await this.#index.write(
        tracked(this.#rowsOf(batches, [...appended.values()], end, fileUse)),
        onProgress,
      );
    } catch (error) {
      if (!isInDoubt) throw fromLevelError(error, 'write to the store');
      this.#failure = fromLevelError(error, 'write to the store, which must now be opened again');
      throw this.#failure;
    }
    this.#batches++;
    for (const key of appended.keys()) this.#appended.delete(key);
    this.#fileUse = fileUse;
    for (const [file, count] of fileUse) {
      if (count > 0 || file >= end.file) continue;
      fileUse.delete(file);
      // A file that stays is removed at the next opening.
      await this.#log.remove(file).catch(() => {});
    }
  }

  /** The rows of one write, in parts. It updates `fileUse` on the way. */
  async *#rowsOf(
    batches: Batches,
    appended: readonly Appended[],
    end: LogEnd,
    fileUse: Map<number, number>,
  ): AsyncGenerator<Iterable<IndexChange>> {
    const count = ({ file }: Location, step: number): unknown =>
      fileUse.set(file, (fileUse.get(file) ?? 0) + step);
    for (const { location } of appended) count(location, 1);
    yield appended;

    const dropped = { blocks: new Map<string, Uint8Array>(), undo: new Map<string, Uint8Array>() };
    function* rowsOf(changes: Iterable<StoreChange>): Generator<IndexChange> {
      for (const { table, key, value } of changes) {
        if (isBulk(table)) dropped[table].set(toHex(key), Uint8Array.from(key));
        yield { prefix: PREFIXES[table], key, value };
      }
    }
    for await (const changes of batches) yield rowsOf(changes);
    for (const table of ['blocks', 'undo'] as const) {
      for (const location of await this.#locate(table, [...dropped[table].values()]))
        if (location) count(location, -1);
    }

    yield [...fileUse]
      .filter(([file, used]) => used !== this.#fileUse.get(file))
      .map(([file, used]) => ({
        prefix: FILE_USE,
        key: encodeNumbers(file),
        value: used ? encodeNumbers(used) : undefined,
      }));
    // The number of the last write, with the end of the log.
    yield [
      {
        prefix: LAST_BATCH,
        key: encodeNumbers(this.#batches + 1),
        value: encodeNumbers(end.file, end.offset),
      },
      { prefix: LAST_BATCH, key: encodeNumbers(this.#batches), value: undefined },
    ];
  }
}

async function all(batches: AsyncIterable<readonly StoreRow[]>): Promise<StoreRow[]> {
  const rows: StoreRow[] = [];
  for await (const batch of batches) rows.push(...batch);
  return rows;
}
