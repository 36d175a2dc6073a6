import pg from 'pg';

export interface PostgresOptions {
  /** The schema that holds the tables. Defaults to `coinparts`. */
  readonly schema?: string;
  /** How long to wait for a connection or for one statement. Defaults to 10 s for a source, 10 min for a store. */
  readonly timeoutMs?: number;
}

/** The schema's name, quoted for SQL. */
export function schemaOf(options: PostgresOptions): string {
  if (typeof options !== 'object' || options === null)
    throw new TypeError('options: expected an object, such as { schema }');
  const { schema = 'coinparts' } = options;
  if (
    typeof schema === 'string' &&
    schema !== '' &&
    Buffer.byteLength(schema) <= 63 &&
    !schema.includes('\0')
  )
    return pg.escapeIdentifier(schema);
  throw new RangeError('schema: expected a name of 1 to 63 bytes');
}

/** PostgreSQL's SQLSTATE, or Node.js's error code. */
export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code ?? '');
}

/** The schema or a table is not there. */
export function isMissing(error: unknown): boolean {
  return codeOf(error) === '42P01' || codeOf(error) === '3F000';
}
