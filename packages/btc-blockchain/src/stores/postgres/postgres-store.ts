import { randomUUID } from 'node:crypto';
import { sha256 } from '@coinparts/crypto-binary/hash';
import type { BulkTable, ChainStore, StoreChange, StoreRow, StoreTable } from '../chain-store.ts';
import { damaged, guard, requireFormat, StoreError, toStoreError } from '../store-error.ts';
import { codeOf, type PostgresOptions, schemaOf } from './connection.ts';
import { Pool, type Session } from './pool.ts';
import { applyChanges, createTablesSql, putRows, readRows, scanRows } from './tables.ts';

/** The writer's own connection, and some for scans. */
const CONNECTIONS = 4;
const LOCK_NOT_AVAILABLE = '55P03';

interface StoreTableRow {
  readonly format: number;
  readonly writer: string | null;
  readonly batches: string;
}

/**
 * A `ChainStore` in PostgreSQL. It holds an advisory lock, so a second one is refused. After a lost connection
 * it goes on only if the database is as it left it.
 */
export class PostgresStore implements ChainStore {
  readonly #pool: Pool;
  readonly #schema: string;
  readonly #id = randomUUID();
  /** The connection that holds the lock. All but scans use it, so nothing is read from under another writer. */
  #client: Session | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  /** What the database's count of writes may be: two values while a write is in doubt, none before opening. */
  #batches: number[] = [];
  #closing: Promise<void> | undefined;

  private constructor(url: string, options: PostgresOptions) {
    this.#schema = schemaOf(options);
    this.#pool = new Pool(url, {
      size: CONNECTIONS,
      timeoutMs: options.timeoutMs ?? 600_000,
      isWriter: true,
    });
  }

  /** The database must exist. The schema and its tables are made if they do not. */
  static async open(url: string, options: PostgresOptions = {}): Promise<PostgresStore> {
    const store = new PostgresStore(url, options);
    try {
      await store.#use('open the database', async () => {});
      return store;
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  read(table: StoreTable, keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    return this.#use('read the database', (client) => readRows(client, this.#schema, table, keys));
  }

  async *scan(table: 'heads' | 'coins'): AsyncGenerator<StoreRow[]> {
    const client = await guard('read the database', () => this.#pool.connect());
    try {
      await client.query(this.#pool.beginSnapshot);
      this.#requireUnchanged(await this.#readStoreRow(client));
      yield* scanRows(client, this.#schema, table);
    } catch (error) {
      throw toStoreError(error, 'read the database');
    } finally {
      client.release(true);
    }
  }

  append(table: BulkTable, key: Uint8Array, value: Uint8Array): Promise<void> {
    return this.#transact((client) => putRows(client, this.#schema, table, [{ key, value }]));
  }

  write(changes: Iterable<StoreChange>): Promise<void> {
    return this.#transact((client) => applyChanges(client, this.#schema, changes));
  }

  /** As `write`, for more changes than memory holds. A key may come again in a later batch, which wins. */
  async writeBatches(batches: AsyncIterable<Iterable<StoreChange>>): Promise<void> {
    // A failure of `batches` is the caller's own, and must not come back as the store's.
    let callersError: unknown;
    async function* watched(): AsyncGenerator<Iterable<StoreChange>> {
      try {
        yield* batches;
      } catch (error) {
        callersError = error;
        throw error;
      }
    }
    await this.#transact(async (client) => {
      // The pauses between batches can be long.
      await client.query('SET LOCAL idle_in_transaction_session_timeout = 0');
      for await (const changes of watched()) await applyChanges(client, this.#schema, changes);
    }).catch((error) => {
      throw callersError ?? error;
    });
  }

  close(): Promise<void> {
    this.#closing ??= this.#queue.then(async () => {
      // Said outright, the lock is free by the time this resolves; a closed socket frees it a moment later.
      await this.#client?.query('SELECT pg_advisory_unlock_all()').catch(() => {});
      this.#disconnect();
      // Not awaited: that would wait for a scan that is still open, which ends by itself.
      void this.#pool.end();
    });
    return this.#closing;
  }

  #transact(work: (client: Session) => Promise<void>): Promise<void> {
    return this.#use('write to the database', async (client) => {
      const [count = 0] = this.#batches;
      await client.query('BEGIN');
      const counted = await client.query(
        `UPDATE ${this.#schema}.store SET batches = batches + 1 WHERE writer = $1 AND batches = $2`,
        [this.#id, count],
      );
      if (counted.rowCount !== 1)
        throw new StoreError('locked', 'another writer has taken over the database');
      await work(client);
      this.#batches = [count, count + 1];
      await client.query('COMMIT');
      this.#batches = [count + 1];
    });
  }

  /** One task at a time. A failure drops the connection, and any open transaction with it. */
  async #use<T>(doing: string, task: (client: Session) => Promise<T>): Promise<T> {
    if (this.#closing) throw new StoreError('closed', 'the store is closed');
    const result = this.#queue.then(async () => {
      try {
        if (this.#client?.isLost) this.#disconnect();
        return await task(this.#client ?? (await this.#connect()));
      } catch (error) {
        this.#disconnect();
        throw toStoreError(error, doing);
      }
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  async #connect(): Promise<Session> {
    const client = await this.#pool.connect();
    this.#client = client;
    await client.query(`SET statement_timeout = ${this.#pool.timeoutMs}`);
    await this.#lock(client);
    if (this.#batches.length === 0) await this.#createTables(client);
    const row = await this.#readStoreRow(client);
    if (this.#batches.length > 0) this.#requireUnchanged(row);
    else await client.query(`UPDATE ${this.#schema}.store SET writer = $1`, [this.#id]);
    this.#batches = [Number(row.batches)];
    return client;
  }

  /** It waits a moment, for the server to notice that the last holder has gone. */
  async #lock(client: Session): Promise<void> {
    const key = Buffer.from(sha256(Buffer.from(`coinparts ${this.#schema}`))).readBigInt64LE();
    try {
      await client.query(`SET LOCAL lock_timeout = '1s'; SELECT pg_advisory_lock('${key}'::bigint)`);
    } catch (cause) {
      if (codeOf(cause) !== LOCK_NOT_AVAILABLE) throw cause;
      throw new StoreError('locked', 'another process is writing to this database', { cause });
    }
  }

  async #createTables(client: Session): Promise<void> {
    const schema = this.#schema;
    const { rows } = await client.query<{ schema: unknown; store: unknown }>(
      'SELECT to_regnamespace($1) AS schema, to_regclass($2) AS store',
      [schema, `${schema}.store`],
    );
    // A role may own a schema without the right to make one. Statements sent together are one transaction.
    if (!rows[0]?.store)
      await client.query((rows[0]?.schema ? '' : `CREATE SCHEMA ${schema};`) + createTablesSql(schema));
  }

  async #readStoreRow(client: Session): Promise<StoreTableRow> {
    const [row] = (await client.query<StoreTableRow>(`SELECT * FROM ${this.#schema}.store`)).rows;
    if (!row) throw damaged('its format version is missing');
    requireFormat(row.format);
    return row;
  }

  /** The chain's cache was built on what this store last wrote. */
  #requireUnchanged({ writer, batches }: StoreTableRow): void {
    if (writer !== this.#id) throw new StoreError('locked', 'another writer has taken over the database');
    if (this.#batches.includes(Number(batches))) return;
    throw new StoreError(
      'io',
      'the database has lost recent writes, as after a failover: open the chain again',
    );
  }

  #disconnect(): void {
    const client = this.#client;
    this.#client = undefined;
    client?.release(true);
  }
}
