// Logins, TLS, several hosts and time-outs, against a real PostgreSQL.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PostgresSource, PostgresStore } from '@coinparts/btc-blockchain/postgres';
import pg from 'pg';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { selfSigned } from '../test-support/certificate.ts';
import { openRegtest } from '../test-support/chains.ts';
import { runCli } from '../test-support/cli.ts';
import { startPostgres } from '../test-support/postgres.ts';
import { eventually, freePort, scratchFolder } from '../test-support/scratch.ts';

const PASSWORD = 'p#ss?w:rd@%';
const [server, folder, certificate] = [await startPostgres(), scratchFolder(), selfSigned('localhost')];
afterAll(() => server.stop().finally(folder.remove));
await (await openRegtest({ store: await PostgresStore.open(server.url) })).close();
await server.query(`CREATE ROLE reader LOGIN SUPERUSER PASSWORD '${PASSWORD}'; CREATE ROLE tls LOGIN SUPERUSER;
  CREATE ROLE plain LOGIN SUPERUSER`);
const replica = await server.startReplica();
afterAll(() => replica.stop());
await server.configure({
  'server.crt': certificate.cert,
  'server.key': certificate.key,
  'postgresql.auto.conf': 'ssl = on',
  'pg_hba.conf': [
    'host all postgres 127.0.0.1/32 trust',
    'host replication postgres 127.0.0.1/32 trust',
    'host all reader 127.0.0.1/32 scram-sha-256',
    'hostssl all tls 127.0.0.1/32 trust',
    'hostnossl all plain 127.0.0.1/32 trust',
  ].join('\n'),
});
const { host, port } = new URL(server.url);

function fileOf(name, text, mode = 0o600) {
  writeFileSync(join(folder.path, name), text, { mode });
  return join(folder.path, name);
}

async function outcome(url, options) {
  const source = new PostgresSource(url, options);
  return source
    .getInfo()
    .then(
      () => 'ok',
      ({ code, message }) => `${code} ${message}`,
    )
    .finally(() => source.close());
}

const info = (url, env) =>
  runCli(['chain', 'info', '--network', 'regtest', '--postgres', url], '', { HOME: folder.path, ...env });

test('a password works as typed or escaped, and from the environment or a file, with no warning', async () => {
  for (const written of [PASSWORD, encodeURIComponent(PASSWORD)])
    expect(await outcome(`postgres://reader:${written}@${host}/postgres`)).toBe('ok');
  expect(await outcome(`postgres://reader:wrong@${host}/postgres`)).toMatch(/^unauthorized/);
  const url = `postgres://reader@${host}/postgres`;
  expect(await info(url, { PGPASSWORD: PASSWORD })).toMatchObject({ code: 0, stderr: '' });
  const lines = `# mine\r\n*:*:*:other:no\r\n127.0.0.1:${port}:*:reader:${PASSWORD.replace(':', '\\:')}\r\n`;
  expect(await info(url, { PGPASSFILE: fileOf('passwords', lines) })).toMatchObject({ code: 0, stderr: '' });
  expect(await outcome(`${url}?passfile=${fileOf('open', lines, 0o644)}`)).toMatch(
    /^unauthorized.*chmod 600/,
  );
});

test('with no password the command says so, and leaves nothing waiting', async () => {
  const source = new PostgresSource(`postgres://reader@${host}/postgres?passfile=${folder.path}/none`);
  await expect(source.getInfo()).rejects.toMatchObject({ code: 'unauthorized' });
  const sockets = () => process.getActiveResourcesInfo().filter((name) => name === 'TCPSocketWrap');
  // The server would end the login itself after a minute.
  await eventually('the socket to close', () => sockets().length === 0, 20_000);
  expect(await info(`postgres://reader@${host}/postgres`)).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/^coinparts: .*asks for a password.*PGPASSWORD.*\n$/),
  });
});

test('sslmode means what it means to psql', async () => {
  const [own, other] = [fileOf('own.crt', certificate.cert), fileOf('other.crt', selfSigned('other').cert)];
  const as = (user, query, at = host) => outcome(`postgres://${user}@${at}/postgres?${query}`);
  for (const query of ['', 'sslmode=allow', 'sslmode=require', `sslmode=verify-ca&sslrootcert=${own}`])
    expect([query, await as('tls', query)]).toEqual([query, 'ok']);
  expect(await as('tls', `sslmode=verify-full&sslrootcert=${own}`, `localhost:${port}`)).toBe('ok');
  expect(await as('plain', 'sslmode=prefer')).toBe('ok');
  for (const query of ['sslmode=verify-full', 'ssl=true', `sslmode=require&sslrootcert=${other}`])
    expect(await as('tls', query)).toMatch(/self-signed/);
  expect(await as('tls', `sslmode=verify-full&sslrootcert=${own}`)).toMatch(/does not match/);
  expect(await as('tls', 'sslmode=disable')).toMatch(/^unauthorized/);
  expect(await as('postgres', 'sslmode=require', new URL(replica.url).host)).toMatch(/does not support SSL/);
});

test('a URL that cannot be used is bad usage, and is not shown', async () => {
  for (const [url, why] of [
    [
      `postgres://reader:hunter2@${host}/postgres?sslrootcert=${folder.path}/none.crt`,
      /sslrootcert.*none.crt/,
    ],
    [`postgres://reader:hunter2@${host}/postgres?sslmode=strict`, /sslmode: expected/],
    [`postgres://reader:hunter2/x@${host}/postgres`, /%2F/],
    ['postgres://reader:hunter2@127.0.0.1:99999/postgres', /port/],
  ]) {
    await expect(PostgresStore.open(url)).rejects.toThrow(why);
    const { code, stderr } = await info(url);
    expect([code, why.test(stderr), /hunter2|\n +at /.test(stderr)]).toEqual([2, true, false]);
  }
});

test('of several hosts, a reader takes the first that answers and a writer the first that can write', async () => {
  const down = `127.0.0.1:${await freePort()}`;
  const urlOf = (...hosts) => `postgres://postgres@${hosts}/postgres`;
  const standby = new URL(replica.url).host;
  expect(await outcome(urlOf(down, standby))).toBe('ok');
  expect(await outcome(`${urlOf(down, host)}?target_session_attrs=prefer-standby`)).toBe('ok');
  expect(await outcome(`${urlOf(down, host)}?target_session_attrs=standby`)).toMatch(
    new RegExp(`^unreachable.*${down}: connect ECONNREFUSED.*${host}: the server is not standby`),
  );
  await (await PostgresStore.open(urlOf(down, standby, host))).close();
  await expect(PostgresStore.open(replica.url)).rejects.toMatchObject({
    code: 'io',
    message: expect.stringContaining('read-write'),
  });
});

test('a statement that times out does not stay on the server', async () => {
  const url = `${server.url}?application_name=slow`;
  const source = new PostgresSource(url, { connections: 2, timeoutMs: 300 });
  const store = await PostgresStore.open(url, { timeoutMs: 1500 });
  const locker = new pg.Client({ connectionString: server.url });
  onTestFinished(() => Promise.all([locker.end(), source.close(), store.close()]));
  await locker.connect();
  await locker.query('BEGIN; LOCK coinparts.meta');
  for (let round = 0; round < 4; round++) {
    const codes = await Promise.all([1, 2, 3].map(() => source.getInfo().catch(({ code }) => code)));
    expect(codes).toEqual(Array(3).fill('timeout'));
  }
  await expect(store.read('meta', [Uint8Array.of(0)])).rejects.toThrow('timeout');
  const count = "SELECT 1 FROM pg_stat_activity WHERE application_name = 'slow'";
  await eventually('the backends to go', async () => (await server.query(count)).length === 0, 10_000);
  await locker.query('COMMIT');
  expect(await eventually('an answer', () => source.getInfo())).toMatchObject({ tip: { height: 0 } });
});

test('many batches are one transaction, and a failure of their maker comes back as it is', async () => {
  const store = await PostgresStore.open(server.url, { schema: 'batches' });
  onTestFinished(() => store.close());
  const key = Uint8Array.of(1);
  async function* batches(last) {
    yield [{ table: 'coins', key, value: Uint8Array.of(1) }];
    yield [{ table: 'coins', key, value: last() }];
  }
  await store.writeBatches(batches(() => Uint8Array.of(2)));
  await expect(store.writeBatches(batches(() => JSON.parse('{')))).rejects.toBeInstanceOf(SyntaxError);
  expect([...(await store.read('coins', [key]))[0]]).toEqual([2]);
});
