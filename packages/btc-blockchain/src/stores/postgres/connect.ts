// Opens one connection, trying each host and each TLS choice as libpq does.
import type { ConnectionOptions } from 'node:tls';
import pg from 'pg';
import { codeOf } from './connection.ts';
import { findPassword } from './password.ts';
import type { Host, Target } from './url.ts';

/** How long one of several hosts may keep the others waiting. */
const FAILOVER_MS = 10_000;
/** pg_hba.conf has no line for this kind of connection, and may have one for the other. */
const NOT_ALLOWED = '28000';
const NO_TLS = /does not support SSL/;

export function hangUp(client: pg.Client): void {
  client.end().catch(() => {});
  // Otherwise a server that waits for a password, or a dead network, keeps the process alive.
  client.connection.stream.destroy();
}

async function open(
  target: Target,
  host: Host,
  ssl: ConnectionOptions | false,
  ms: number,
): Promise<pg.Client> {
  const client = new pg.Client({
    fallback_application_name: 'coinparts',
    ...target.passedOn,
    ...host,
    user: target.user,
    database: target.database,
    password: () => findPassword(target, host),
    ssl,
    connectionTimeoutMillis: ms,
    keepAlive: true,
  });
  // A lost connection fails the query that uses it. Unheard, its event would end the process.
  client.on('error', () => {});
  try {
    await client.connect();
    return client;
  } catch (error) {
    hangUp(client);
    throw error;
  }
}

async function openHost(target: Target, host: Host, ms: number): Promise<pg.Client> {
  const [first = false, second] = host.host.startsWith('/') ? [] : target.tlsChoices();
  return open(target, host, first, ms).catch((error: Error) => {
    const lacksTls = NO_TLS.test(error.message);
    const isTlsFault = /SSL|CERT|TLS/.test(codeOf(error));
    if (second === undefined || !(lacksTls || isTlsFault || codeOf(error) === NOT_ALLOWED)) throw error;
    return open(target, host, second, ms).catch((later: Error) => {
      // Of the two, the more telling.
      const isFirstBetter = !lacksTls && (NO_TLS.test(later.message) || codeOf(later) === NOT_ALLOWED);
      throw isFirstBetter ? error : later;
    });
  });
}

async function requireKind(client: pg.Client, kind: Target['sessionKind'], ms: number): Promise<void> {
  if (kind === 'any') return;
  const text =
    "SELECT pg_is_in_recovery() AS standby, current_setting('transaction_read_only') = 'on' AS read_only";
  const { rows } = await client.query({ text, query_timeout: ms } as pg.QueryConfig);
  const kinds = [rows[0].standby ? 'standby' : 'primary', rows[0].read_only ? 'read-only' : 'read-write'];
  if (!kinds.includes(kind as string)) throw new Error(`the server is not ${kind}`);
}

/** `usualKind` applies unless the URL has a target_session_attrs. */
export async function connect(
  target: Target,
  usualKind: 'any' | 'read-write',
  timeoutMs: number,
): Promise<pg.Client> {
  const { hosts, sessionKind = usualKind } = target;
  const ms = target.connectTimeoutMs ?? (hosts.length > 1 ? Math.min(FAILOVER_MS, timeoutMs) : timeoutMs);
  const failures = new Map<Host, Error>();
  for (const kind of sessionKind === 'prefer-standby' ? (['standby', 'any'] as const) : [sessionKind]) {
    for (const host of hosts) {
      let client: pg.Client | undefined;
      try {
        client = await openHost(target, host, ms);
        await requireKind(client, kind, ms);
        return client;
      } catch (error) {
        if (client) hangUp(client);
        // A refused login is not a host that is down.
        if (codeOf(error).startsWith('28') || (hosts.length === 1 && !client)) throw error;
        failures.set(host, error as Error);
      }
    }
  }
  const each = Array.from(
    failures,
    ([{ host, port }, error]) => `${host}:${port}: ${error.message || codeOf(error)}`,
  );
  throw new Error(each.join('; '), { cause: [...failures.values()] });
}
