import type { Outpoint } from '@coinparts/btc-transaction';
import { toReversedHex } from '@coinparts/crypto-binary';
import type pg from 'pg';
import type { Block } from '../block/block.ts';
import type {
  BlockInfo,
  BranchTip,
  ChainInfo,
  ChainReader,
  CoinsAtTip,
  UtxoSetInfo,
} from '../chainstate/chain-reader.ts';
import { chainTips } from '../chainstate/navigation.ts';
import { type ChainAccess, StoredChainReader } from '../chainstate/stored-chain-reader.ts';
import { type BlockId, View } from '../chainstate/view.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { genesisHashOf, type NetworkId } from '../consensus/network-id.ts';
import { type ChainNetwork, getNetwork } from '../consensus/networks.ts';
import { requireInteger } from '../consensus/params.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import type { Lookup, LookupOptions, LookupSubject } from '../sources/chain-source.ts';
import { requireNetwork, SourceError, type SourceErrorCode } from '../sources/source-error.ts';
import type { StoreReader, StoreRow } from '../stores/chain-store.ts';
import { codeOf, isMissing, type PostgresOptions, schemaOf } from '../stores/postgres/connection.ts';
import { Pool, type Session } from '../stores/postgres/pool.ts';
import { readRows, scanRows } from '../stores/postgres/tables.ts';
import { decodeState } from '../stores/records.ts';
import { requireFormat, StoreError } from '../stores/store-error.ts';
import { grouped, mergeReads } from './shared-reads.ts';

export interface PostgresSourceOptions extends PostgresOptions {
  /** If given, a database that holds another network is refused. */
  readonly network?: NetworkId;
  /** The most connections. Look-ups that are made at the same moment share one. Defaults to 10. */
  readonly connections?: number;
}

type Task<T> = (view: View) => Promise<T>;

function classify(error: unknown, message: string): SourceErrorCode {
  const code = codeOf(error);
  if (code.startsWith('28') || code === '42501') return 'unauthorized';
  // Too many connections; or a replica gave up the snapshot in order to follow its primary.
  if (code.startsWith('53') || code.startsWith('40')) return 'busy';
  return code === '57014' || /timeout/i.test(message) ? 'timeout' : 'unreachable';
}

function toSourceError(cause: unknown): unknown {
  return StoreError.is(cause) ? new SourceError('bad-reply', cause.message, { cause }) : cause;
}

function fail(cause: unknown): never {
  if (isMissing(cause)) throw new SourceError('not-ready', 'the database holds no chain', { cause });
  const message = (cause as Error | undefined)?.message || codeOf(cause);
  throw new SourceError(classify(cause, message), `cannot read the database: ${message}`, { cause });
}

/**
 * Reads the chain that a `PostgresStore` keeps, or a replica of it. Each call is answered from one snapshot.
 * It keeps no state, and connects when first asked and again after any failure.
 */
export class PostgresSource implements ChainReader {
  readonly #pool: Pool;
  readonly #schema: string;
  readonly #genesisHash: string | undefined;
  readonly #magic: string | undefined;
  readonly #access: ChainAccess = {
    read: (task) => this.#inSnapshot(task),
    readAllCoins: (task) => this.#inSnapshot(({ state }, client) => task(state, this.#scan(client, 'coins'))),
  };
  readonly #reader = new StoredChainReader(this.#access);
  readonly #lookups = new StoredChainReader({
    ...this.#access,
    read: (task) => this.#inSharedSnapshot(task),
  });
  readonly #join = grouped((tasks: readonly Task<unknown>[]) => this.#runTogether(tasks));
  #closing: Promise<void> | undefined;

  constructor(url: string, options: PostgresSourceOptions = {}) {
    const { connections = 10, timeoutMs = 10_000 } = options;
    this.#schema = schemaOf(options);
    this.#genesisHash = options.network && genesisHashOf(options.network);
    this.#magic = (
      typeof options.network === 'string'
        ? getNetwork(options.network)
        : (options.network as Partial<ChainNetwork> | undefined)
    )?.magic;
    this.#pool = new Pool(url, { size: requireInteger(connections, 'connections', 1), timeoutMs });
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
    return this.#lookups.lookup(tx, options);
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

  /** As `Chain.dumpSnapshot`. It needs the `network` option. */
  dumpSnapshot(
    write: (chunk: Uint8Array) => unknown,
    options?: { signal?: AbortSignal },
  ): Promise<UtxoSetInfo> {
    return this.#reader.dumpSnapshot(this.#magic, write, options);
  }

  getChainTips(): Promise<BranchTip[]> {
    return this.#inSnapshot(async (view, client) => {
      const heads: string[] = [];
      for await (const rows of this.#scan(client, 'heads'))
        for (const { key } of rows) heads.push(toReversedHex(key));
      return chainTips(view, heads);
    });
  }

  close(): Promise<void> {
    this.#closing ??= this.#pool.end();
    return this.#closing;
  }

  async *#scan(client: Session, table: 'heads' | 'coins'): AsyncGenerator<StoreRow[]> {
    try {
      yield* scanRows(client, this.#schema, table);
    } catch (error) {
      fail(error);
    }
  }

  async #inSharedSnapshot<T>(task: Task<T>): Promise<T> {
    const outcome = await this.#join(task);
    if (outcome.status === 'rejected') throw toSourceError(outcome.reason);
    return outcome.value as T;
  }

  /** A task's own fault, such as a wrong network, is its alone. A failed query fails them all, and ends the session. */
  #runTogether(tasks: readonly Task<unknown>[]): Promise<PromiseSettledResult<unknown>[]> {
    return this.#inSnapshot(async ({ state }, client) => {
      const queries: Promise<unknown>[] = [];
      const read: StoreReader['read'] = (table, keys) => {
        const rows = this.#readerOn(client).read(table, keys);
        queries.push(rows);
        return rows;
      };
      const view = new View(mergeReads({ read }), state);
      const outcomes = await Promise.allSettled(tasks.map((task) => task(view)));
      await Promise.all(queries);
      return outcomes;
    });
  }

  #readerOn(client: Session): StoreReader {
    return { read: (table, keys) => readRows(client, this.#schema, table, keys).catch(fail) };
  }

  async #inSnapshot<T>(task: (view: View, client: Session) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect().catch(fail);
    try {
      const result = await task(await this.#begin(client), client);
      // The answer is complete, so it need not wait for this.
      client.query('COMMIT').then(
        () => client.release(),
        () => client.release(true),
      );
      return result;
    } catch (cause) {
      client.release(true);
      throw toSourceError(cause);
    }
  }

  async #begin(client: Session): Promise<View> {
    const schema = this.#schema;
    const sql = `${this.#pool.beginSnapshot};
      SELECT format, (SELECT value FROM ${schema}.meta WHERE key = decode('00', 'hex')) AS state,
        (SELECT value FROM ${schema}.meta WHERE key = decode('01', 'hex')) AS extra FROM ${schema}.store`;
    // For several statements pg gives as many results.
    const results: unknown = await client.query(sql).catch(fail);
    const row = (
      results as pg.QueryResult<{ format: number; state: Buffer | null; extra: Buffer | null }>[]
    ).at(-1)?.rows[0];
    requireFormat(Number(row?.format));
    if (!row?.state) throw new SourceError('not-ready', 'the database holds no chain');
    const state = decodeState(row.state, row.extra ?? undefined);
    requireNetwork(state.genesisHash, this.#genesisHash ?? state.genesisHash);
    return new View(this.#readerOn(client), state);
  }
}
