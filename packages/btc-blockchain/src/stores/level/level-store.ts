import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ParseMessage, toHex } from '@coinparts/crypto-binary';
import { requireInteger } from '../../consensus/params.ts';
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
import { BlockLog, decodeLocation, encodeNumbers, type Location } from './block-log.ts';
import { lockFolder } from './folder-lock.ts';
import { fromLevelError, type IndexChange, LevelIndex } from './level-index.ts';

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
/** The number of the last batch, with the end of the log. Each batch deletes its predecessor's. */
const LAST_BATCH = 'n';
const MARKER = 'FORMAT';

export interface LevelStoreOptions {
  /** With false, a folder that holds no store is an error, and is left as it is. Defaults to true. */
  readonly create?: boolean;
  /** The size at which a file of blocks is closed. Pruning frees whole files. Defaults to 128 MiB. */
  readonly fileSize?: number;
}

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
  readonly #appended = new Map<string, IndexChange & { readonly location: Location }>();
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
    const { create = true, fileSize = 128 * 2 ** 20 } = options;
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
      index = await LevelIndex.open(join(path, 'index'));
      const fileUse = new Map<number, number>();
      for (const { key, value } of await all(index.scan(FILE_USE)))
        fileUse.set(numberIn(key), numberIn(value));
      // LevelDB skips a damaged batch in its journal and applies the later ones, which then leaves two of these.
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
        key: key.slice(),
        value: encodeNumbers(file, offset, size, checksum),
      };
      this.#appended.set(table + toHex(key), { ...row, location });
    } catch (error) {
      throw fromLevelError(error, 'write to the store');
    }
  }

  async write(changes: Iterable<StoreChange>): Promise<void> {
    if (this.#failure) throw this.#failure;
    const fileUse = new Map(this.#fileUse);
    try {
      // The index must never point at bytes that a power cut could take.
      await this.#log.sync();
      await this.#index.write(this.#batchOf(changes, fileUse));
    } catch (error) {
      this.#failure = fromLevelError(error, 'write to the store, which must now be opened again');
      throw this.#failure;
    }
    this.#batches++;
    this.#appended.clear();
    this.#fileUse = fileUse;
    for (const [file, count] of fileUse) {
      if (count > 0 || file === this.#log.end.file) continue;
      fileUse.delete(file);
      // A file that stays is removed at the next opening.
      await this.#log.remove(file).catch(() => {});
    }
  }

  async close(): Promise<void> {
    this.#failure ??= new StoreError('closed', 'the store is closed');
    await this.#index.close();
    this.#unlock();
  }

  async #locate(table: BulkTable, keys: readonly Uint8Array[]): Promise<(Location | undefined)[]> {
    const waiting = keys.map((key) => this.#appended.get(table + toHex(key))?.location);
    const rows = await this.#index.read(PREFIXES[table], keys);
    return rows.map((row, index) => waiting[index] ?? (row && decodeLocation(row)));
  }

  /** The rows of one batch, in parts. It updates `fileUse` on the way. */
  async *#batchOf(
    changes: Iterable<StoreChange>,
    fileUse: Map<number, number>,
  ): AsyncGenerator<Iterable<IndexChange>> {
    const count = ({ file }: Location, step: number): unknown =>
      fileUse.set(file, (fileUse.get(file) ?? 0) + step);
    for (const { location } of this.#appended.values()) count(location, 1);
    yield this.#appended.values();

    const dropped: Record<BulkTable, Uint8Array[]> = { blocks: [], undo: [] };
    yield (function* () {
      for (const { table, key, value } of changes) {
        if (isBulk(table)) dropped[table].push(key);
        yield { prefix: PREFIXES[table], key, value };
      }
    })();
    for (const table of ['blocks', 'undo'] as const)
      for (const location of await this.#locate(table, dropped[table])) if (location) count(location, -1);

    const { file, offset } = this.#log.end;
    yield [...fileUse]
      .filter(([each, used]) => used !== this.#fileUse.get(each))
      .map(([each, used]) => ({
        prefix: FILE_USE,
        key: encodeNumbers(each),
        value: used ? encodeNumbers(used) : undefined,
      }));
    yield [
      { prefix: LAST_BATCH, key: encodeNumbers(this.#batches), value: undefined },
      { prefix: LAST_BATCH, key: encodeNumbers(this.#batches + 1), value: encodeNumbers(file, offset) },
    ];
  }
}

async function all(batches: AsyncIterable<readonly StoreRow[]>): Promise<StoreRow[]> {
  const rows: StoreRow[] = [];
  for await (const batch of batches) rows.push(...batch);
  return rows;
}
