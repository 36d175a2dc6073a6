// A throw-away cluster of Debian's PostgreSQL, on loopback.
import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { eventually, freePort, scratchFolder } from './scratch.ts';

const INSTALLED = '/usr/lib/postgresql';

export interface Postgres {
  /** Of the database `postgres`, as its superuser. */
  readonly url: string;
  /** Makes an empty database, and gives its URL. */
  createDatabase(): Promise<string>;
  query<Row extends pg.QueryResultRow>(sql: string, url?: string): Promise<Row[]>;
  /** Stops it, runs `meanwhile`, and starts it on the same data and port. A crash gets no time to clean up. */
  restart(options?: { crash?: boolean; meanwhile?: () => unknown }): Promise<void>;
  /** Replaces files of its data folder, such as pg_hba.conf or server.crt, and restarts it. */
  configure(files: Record<string, string>): Promise<void>;
  /** Starts a read-only copy that follows it. Stop that first. */
  startReplica(): Promise<Postgres>;
  stop(): Promise<void>;
}

function binary(name: string): string {
  const [newest = ''] = readdirSync(INSTALLED).sort((a, b) => Number(b) - Number(a));
  return join(INSTALLED, newest, 'bin', name);
}

/** PostgreSQL will not run as root. Its package makes an account for it. */
function account(): { uid?: number; gid?: number } {
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'postgres']));
  return process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
}

async function start(
  makeData: (data: string) => [string, ...string[]],
  settings: readonly string[],
): Promise<Postgres> {
  const folder = scratchFolder();
  const owner = { ...account(), cwd: folder.path };
  if (owner.uid !== undefined) chownSync(folder.path, owner.uid, owner.gid ?? -1);
  const data = join(folder.path, 'data');
  const [tool, ...toolArguments] = makeData(data);
  await promisify(execFile)(binary(tool), toolArguments, owner);
  const port = await freePort();
  const urlOf = (database: string): string => `postgres://postgres@127.0.0.1:${port}/${database}`;
  const url = urlOf('postgres');

  async function query<Row extends pg.QueryResultRow>(sql: string, connectionString = url): Promise<Row[]> {
    const client = new pg.Client({ connectionString }).on('error', () => {});
    await client.connect();
    return (await client.query<Row>(sql).finally(() => client.end())).rows;
  }

  async function launch(): Promise<(signal: NodeJS.Signals) => Promise<void>> {
    const all = ['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories=', ...settings];
    const flags = ['-D', data, ...all.flatMap((setting) => ['-c', setting])];
    const child: ChildProcess = spawn(binary('postgres'), flags, { ...owner, stdio: 'ignore' });
    const exited = once(child, 'exit');
    const kill = (): boolean => child.kill('SIGQUIT');
    process.once('exit', kill);
    await eventually('PostgreSQL to start', () => query('SELECT 1'));
    return async (signal) => {
      process.off('exit', kill);
      child.kill(signal);
      await exited;
    };
  }

  let halt = await launch();
  let databases = 0;
  return {
    url,
    query,
    async createDatabase() {
      const name = `test${++databases}`;
      await query(`CREATE DATABASE ${name}`);
      return urlOf(name);
    },
    async restart({ crash = false, meanwhile } = {}) {
      await halt(crash ? 'SIGQUIT' : 'SIGINT');
      try {
        await meanwhile?.();
      } finally {
        halt = await launch();
      }
    },
    async configure(files) {
      for (const [name, text] of Object.entries(files)) {
        writeFileSync(join(data, name), text, { mode: 0o600 });
        if (owner.uid !== undefined) chownSync(join(data, name), owner.uid, owner.gid ?? -1);
      }
      await halt('SIGINT');
      halt = await launch();
    },
    startReplica: () =>
      start((copy) => ['pg_basebackup', '-d', url, '-D', copy, '-R', '-c', 'fast', '--no-sync'], settings),
    async stop() {
      await halt('SIGQUIT');
      folder.remove();
    },
  };
}

/** `settings` are like `max_connections=20`. Without `fsync=on`, data outlives the server but not the machine. */
export function startPostgres(settings: readonly string[] = []): Promise<Postgres> {
  return start(
    (data) => ['initdb', '-D', data, '-U', 'postgres', '-A', 'trust', '--no-sync', '--no-locale'],
    ['fsync=off', ...settings],
  );
}
