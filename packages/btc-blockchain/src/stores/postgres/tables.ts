// The SQL. Only `schema`, already quoted, and our own table names are ever part of its text.
import {
  STORE_FORMAT,
  STORE_TABLES,
  type StoreChange,
  type StoreRow,
  type StoreTable,
} from '../chain-store.ts';
import type { Session } from './pool.ts';

const SCAN_BATCH = 4096;
const ROWS_PER_STATEMENT = 20_000;

type Queryable = Pick<Session, 'query'>;

export function createTablesSql(schema: string): string {
  const tables = STORE_TABLES.map(
    (table) => `CREATE TABLE ${schema}.${table} (key bytea PRIMARY KEY, value bytea NOT NULL);`,
  );
  return `
    CREATE TABLE ${schema}.store (format integer NOT NULL, writer uuid, batches bigint NOT NULL);
    INSERT INTO ${schema}.store VALUES (${STORE_FORMAT}, NULL, 0);
    ${tables.join('\n')}
    ALTER TABLE ${schema}.blocks ALTER value SET STORAGE EXTERNAL;
    ALTER TABLE ${schema}.undo ALTER value SET STORAGE EXTERNAL;
    ALTER TABLE ${schema}.coins SET (autovacuum_vacuum_scale_factor = 0.02);`;
}

/** A `bytea[]` in PostgreSQL's binary form, which pg passes on as it is. As text it would be hex, twice escaped. */
export function byteaArray(items: readonly Uint8Array[]): Buffer {
  const BYTEA = 17;
  const array = Buffer.allocUnsafe(items.reduce((size, item) => size + 4 + item.length, 20));
  // One dimension, no nulls, the type, the length and the first index.
  let at = [1, 0, BYTEA, items.length, 1].reduce((offset, field) => array.writeInt32BE(field, offset), 0);
  for (const item of items) {
    array.set(item, array.writeInt32BE(item.length, at));
    at += 4 + item.length;
  }
  return array;
}

export async function readRows(
  database: Queryable,
  schema: string,
  table: StoreTable,
  keys: readonly Uint8Array[],
): Promise<(Uint8Array | undefined)[]> {
  // A subquery is one probe of the index for each key, whatever the planner believes of the table's size.
  const { rows } = await database.query<{ value: Buffer | null }>(
    `SELECT (SELECT value FROM ${schema}.${table} WHERE key = wanted.key) AS value
     FROM unnest($1::bytea[]) WITH ORDINALITY AS wanted (key, position) ORDER BY position`,
    [byteaArray(keys)],
  );
  return rows.map(({ value }) => value ?? undefined);
}

/** `client` must be in a transaction. */
export async function* scanRows(
  client: Queryable,
  schema: string,
  table: StoreTable,
): AsyncGenerator<StoreRow[]> {
  await client.query(
    `DECLARE scan NO SCROLL CURSOR FOR SELECT key, value FROM ${schema}.${table} ORDER BY key`,
  );
  for (;;) {
    const { rows } = await client.query<StoreRow>(`FETCH ${SCAN_BATCH} FROM scan`);
    if (rows.length === 0) return;
    yield rows;
  }
}

export async function putRows(
  client: Queryable,
  schema: string,
  table: StoreTable,
  rows: readonly StoreRow[],
): Promise<void> {
  await client.query(
    `INSERT INTO ${schema}.${table} SELECT * FROM unnest($1::bytea[], $2::bytea[])
     ON CONFLICT (key) DO UPDATE SET value = excluded.value`,
    [byteaArray(rows.map(({ key }) => key)), byteaArray(rows.map(({ value }) => value))],
  );
}

/** No key may come twice. */
export async function applyChanges(
  client: Queryable,
  schema: string,
  changes: Iterable<StoreChange>,
): Promise<void> {
  const waiting = new Map(STORE_TABLES.map((table) => [table, [] as StoreChange[]]));
  const send = async (table: StoreTable, rows: readonly StoreChange[]): Promise<void> => {
    const deleted = rows.flatMap(({ key, value }) => (value ? [] : [key]));
    const put = rows.flatMap(({ key, value }) => (value ? [{ key, value }] : []));
    if (deleted.length > 0)
      await client.query(`DELETE FROM ${schema}.${table} WHERE key = ANY ($1::bytea[])`, [
        byteaArray(deleted),
      ]);
    if (put.length > 0) await putRows(client, schema, table, put);
  };
  for (const change of changes) {
    const rows = waiting.get(change.table) ?? [];
    if (rows.push(change) === ROWS_PER_STATEMENT) await send(change.table, rows.splice(0));
  }
  for (const [table, rows] of waiting) await send(table, rows);
}
