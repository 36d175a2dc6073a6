import type pg from 'pg';
import { type CoinScan, StoredChain } from '../chainstate/stored-chain.ts';
import { View } from '../chainstate/view.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { genesisHashOf, type NetworkId } from '../consensus/network-id.ts';
import { requireInteger } from '../consensus/params.ts';
import { requireNetwork, SourceError, type SourceErrorCode } from '../sources/source-error.ts';
import type { StoreRow } from '../stores/chain-store.ts';
import {
  codeOf,
  createPool,
  isMissing,
  type PostgresOptions,
  schemaOf,
} from '../stores/postgres/connection.ts';
import { readRows, scanRows } from '../stores/postgres/tables.ts';
import { decodeState } from '../stores/records.ts';
import { requireFormat, StoreError } from '../stores/store-error.ts';

export interface PostgresSourceOptions extends PostgresOptions {
  /** If given, a database that holds another network is refused. */
  readonly network?: NetworkId;
  /** The most connections, and so look-ups at once. Defaults to 10. */
  readonly connections?: number;
}

function classify(error: unknown, message: string): SourceErrorCode {
  const code = codeOf(error);
  if (code.startsWith('28') || code === '42501') return 'unauthorized';
  // Too many connections; or a replica gave up the snapshot in order to follow its primary.
  if (code.startsWith('53') || code.startsWith('40')) return 'busy';
  return code === '57014' || /timeout/i.test(message) ? 'timeout' : 'unreachable';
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
export class PostgresSource extends StoredChain {
  readonly #pool: pg.Pool;
  readonly #schema: string;
  readonly #genesisHash: string | undefined;
  #closing: Promise<void> | undefined;

  constructor(url: string, options: PostgresSourceOptions = {}) {
    super();
    const { connections = 10, timeoutMs = 10_000 } = options;
    this.#schema = schemaOf(options);
    this.#genesisHash = options.network && genesisHashOf(options.network);
    this.#pool = createPool(url, requireInteger(connections, 'connections', 1), timeoutMs);
  }

  close(): Promise<void> {
    this.#closing ??= this.#pool.end();
    return this.#closing;
  }

  /** @internal */
  protected read<T>(task: (view: View) => Promise<T>): Promise<T> {
    return this.#inSnapshot(task);
  }

  /** @internal */
  protected readAllCoins(task: CoinScan): Promise<ChainEntry> {
    const schema = this.#schema;
    async function* batches(client: pg.PoolClient): AsyncGenerator<StoreRow[]> {
      try {
        yield* scanRows(client, schema, 'coins');
      } catch (error) {
        fail(error);
      }
    }
    return this.#inSnapshot(({ state }, client) => task(state, batches(client)));
  }

  async #inSnapshot<T>(task: (view: View, client: pg.PoolClient) => Promise<T>): Promise<T> {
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
      throw StoreError.is(cause) ? new SourceError('bad-reply', cause.message, { cause }) : cause;
    }
  }

  async #begin(client: pg.PoolClient): Promise<View> {
    const schema = this.#schema;
    const sql = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
      SELECT format, (SELECT value FROM ${schema}.meta WHERE key = decode('00', 'hex')) AS state FROM ${schema}.store`;
    // For two statements pg gives two results.
    const results: unknown = await client.query(sql).catch(fail);
    const row = (results as pg.QueryResult<{ format: number; state: Buffer | null }>[])[1]?.rows[0];
    requireFormat(Number(row?.format));
    if (!row?.state) throw new SourceError('not-ready', 'the database holds no chain');
    const state = decodeState(row.state);
    requireNetwork(state.genesisHash, this.#genesisHash ?? state.genesisHash);
    return new View({ read: (table, keys) => readRows(client, schema, table, keys).catch(fail) }, state);
  }
}
