// A connection URL, read as libpq (and so psql) reads it. pg's own reader takes one host, ends a password at
// a #, and gives sslmode other meanings.
import { existsSync, readFileSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import { decodeOrKeep } from '../../sources/remote/requests.ts';

const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'no-verify', 'verify-ca', 'verify-full'] as const;
const SESSION_KINDS = ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'] as const;
/** Parameters that pg takes as they are. */
const PASSED_ON = [
  'application_name',
  'fallback_application_name',
  'options',
  'sslnegotiation',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
];
const VARIABLES: Readonly<Record<string, string>> = {
  host: 'PGHOST',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
};

export interface Host {
  /** A name, an address, or the folder of a Unix socket. */
  readonly host: string;
  readonly port: number;
}

export interface Target {
  readonly hosts: readonly Host[];
  readonly user: string;
  readonly database: string;
  readonly password: string | undefined;
  readonly passwordFile: string | undefined;
  readonly sessionKind: (typeof SESSION_KINDS)[number] | undefined;
  readonly connectTimeoutMs: number | undefined;
  readonly passedOn: Readonly<Record<string, string>>;
  /** The ways to connect, in order; false is without TLS. The files are read anew, as certificates get renewed. */
  tlsChoices(): (ConnectionOptions | false)[];
}

type Parameters = (name: string) => string | undefined;

function oneOf<Word extends string>(name: string, value: string, words: readonly Word[]): Word {
  const word = words.find((each) => each === value);
  if (word) return word;
  throw new TypeError(`${name}: expected one of ${words.join(', ')}`);
}

/** No error here shows any part of the URL, which may hold a password. */
function split(url: string): Map<string, string> {
  const [, rest] = /^postgres(?:ql)?:\/\/(.*)$/s.exec(url) ?? [];
  if (rest === undefined) throw new TypeError('expected a URL that starts with postgres://');
  // The login ends at the last @ before any / or parameter.
  const at = rest.slice(0, rest.search(/\/|\?\w+=|$/)).lastIndexOf('@');
  const [user = '', ...password] = rest.slice(0, Math.max(at, 0)).split(':');
  const [, list = '', dbname = '', query = ''] =
    /^([^/?]*)\/?([^?]*)\??(.*)$/s.exec(rest.slice(at + 1)) ?? [];
  const hosts = list.split(',').map((each) => /^(?:\[([^\]]+)\]|([^:]*))(?::(\d*))?$/.exec(each));
  if (hosts.includes(null) || (at < 0 && /:.*@/.test(`${list}/${dbname}`)))
    throw new TypeError('expected HOST or HOST:PORT after the login; in a password, write / as %2F');
  const parts = {
    user,
    password: password.join(':'),
    host: hosts.map((match) => match?.[1] ?? match?.[2]).join(),
    port: hosts.some((match) => match?.[3]) ? hosts.map((match) => match?.[3]).join() : '',
    dbname,
  };
  const decoded = Object.entries(parts).map(([name, text]) => [name, decodeOrKeep(text)] as const);
  return new Map([...decoded, ...new URLSearchParams(query)].filter(([, value]) => value !== ''));
}

function hostsOf(get: Parameters): Host[] {
  const hosts = (get('host') ?? '').split(',');
  const ports = (get('port') ?? '').split(',');
  if (ports.length > 1 && ports.length !== hosts.length)
    throw new TypeError('port: expected one port, or one for each host');
  return hosts.map((host, index) => {
    const port = Number(ports[ports.length > 1 ? index : 0] || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65535)
      throw new TypeError('port: expected a number from 1 to 65535');
    return { host: host || 'localhost', port };
  });
}

function readPem(name: string, path: string | undefined): string | undefined {
  try {
    const text = path === undefined ? undefined : readFileSync(path, 'utf8');
    if (text?.includes('-----BEGIN') === false) throw new Error(`${path} is not in PEM format`);
    return text;
  } catch (cause) {
    throw new TypeError(`${name}: ${(cause as Error).message}`, { cause });
  }
}

function tlsChoicesOf(get: Parameters): (ConnectionOptions | false)[] {
  const [root, cert, key] = ['sslrootcert', 'sslcert', 'sslkey'].map(get);
  const implied = root || cert || ['true', '1'].includes(get('ssl') ?? '') ? 'verify-full' : 'prefer';
  const mode = oneOf(
    'sslmode',
    get('sslmode') ?? (get('ssl') === 'no-verify' ? 'no-verify' : implied),
    SSL_MODES,
  );
  if (mode === 'disable') return [false];
  const usualRoot = [join(homedir(), '.postgresql', 'root.crt')].find((path) => existsSync(path));
  const ca =
    root === 'system' || mode === 'no-verify' ? undefined : readPem('sslrootcert', root ?? usualRoot);
  // Anybody can get a certificate from a public authority, so with those the name always counts.
  const checksName = mode === 'verify-full' || root === 'system' || (mode === 'verify-ca' && !ca);
  const tls: ConnectionOptions = {
    ca,
    cert: readPem('sslcert', cert),
    key: readPem('sslkey', key),
    passphrase: get('sslpassword'),
    rejectUnauthorized: checksName || ca !== undefined,
    ...(!checksName && { checkServerIdentity: () => undefined }),
  };
  return mode === 'allow' ? [false, tls] : mode === 'prefer' ? [tls, false] : [tls];
}

/** Throws a `TypeError` for a URL that cannot be used, or a certificate that cannot be read. */
export function parseUrl(url: string): Target {
  const given = split(String(url).trim());
  const get: Parameters = (name) => given.get(name) ?? (process.env[VARIABLES[name] ?? ''] || undefined);
  const user = get('user') ?? process.env.USER ?? userInfo().username;
  const kind = get('target_session_attrs');
  const seconds = Number(get('connect_timeout') ?? 0);
  if (!(seconds < 2 ** 21)) throw new TypeError('connect_timeout: expected a number of seconds');
  tlsChoicesOf(get);
  return {
    hosts: hostsOf(get),
    user,
    database: get('dbname') ?? user,
    password: get('password'),
    passwordFile: get('passfile'),
    sessionKind: kind === undefined ? undefined : oneOf('target_session_attrs', kind, SESSION_KINDS),
    connectTimeoutMs: seconds > 0 ? seconds * 1000 : undefined,
    passedOn: Object.fromEntries([...given].filter(([name]) => PASSED_ON.includes(name))),
    tlsChoices: () => tlsChoicesOf(get),
  };
}
