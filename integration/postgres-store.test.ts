import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Blockchain } from '@coinparts/btc-blockchain';
import { PostgresSource, PostgresStore } from '@coinparts/btc-blockchain/postgres';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { addAll, chainOf, openRegtest, utxoSetOf } from '../test-support/chains.ts';
import { runCli } from '../test-support/cli.ts';
import { ANYONE_SCRIPT, Miner, toBlockFile } from '../test-support/miner.ts';
import { startPostgres } from '../test-support/postgres.ts';
import { eventually, scratchFolder } from '../test-support/scratch.ts';
import { testStore } from '../test-support/store-tests.ts';

const server = await startPostgres();
afterAll(() => server.stop());

const base = new Miner({ script: ANYONE_SCRIPT });
base.mineEmpty(102);

function closing(resource) {
  onTestFinished(() => resource.close().catch(() => {}));
  return resource;
}

async function startWriter() {
  const url = await server.createDatabase();
  const chain = closing(await chainOf(base.blocks, { store: await PostgresStore.open(url), cacheSize: 0 }));
  return { url, chain, source: closing(new PostgresSource(url)), miner: base.fork() };
}

describe('PostgresStore', () => {
  let count = 0;
  testStore(async () => {
    const schema = `it's "odd"; --${count++}`;
    return () => PostgresStore.open(server.url, { schema });
  });

  test('refuses a second writer and a newer format', async () => {
    const { url, chain, source } = await startWriter();
    await expect(PostgresStore.open(url)).rejects.toMatchObject({ name: 'StoreError', code: 'locked' });
    await (await PostgresStore.open(url, { schema: 'other' })).close();
    await chain.close();
    await server.query('UPDATE coinparts.store SET format = 2', url);
    await expect(PostgresStore.open(url)).rejects.toMatchObject({ code: 'newer-format' });
    await expect(source.getInfo()).rejects.toMatchObject({
      name: 'SourceError',
      message: expect.stringContaining('format 2'),
    });
  });

  test.each([false, true])(
    'fails while the database is down, and then goes on (crash: %s)',
    async (crash) => {
      const { chain, source, miner } = await startWriter();
      const block = miner.mine([miner.spend()]);
      await source.getInfo();
      const meanwhile = async () => {
        await expect(chain.add(block)).rejects.toMatchObject({ name: 'StoreError', code: 'io' });
        await expect(source.getInfo()).rejects.toMatchObject({ name: 'SourceError', code: 'unreachable' });
      };
      await server.restart({ crash, meanwhile });
      expect(await addAll(chain, [block])).toEqual(['connected']);
      expect(await source.getUtxoSetInfo()).toEqual(await utxoSetOf(miner.blocks));
    },
  );

  test('loses nothing when its connection is cut again and again', async () => {
    const { url, chain, source, miner } = await startWriter();
    let isDone = false;
    const cutting = (async () => {
      const database = new URL(url).pathname.slice(1);
      while (!isDone)
        await server.query(
          `SELECT pg_sleep(0.05); SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${database}'`,
        );
    })();
    let failures = 0;
    while (failures < 25) {
      const block = miner.mine([miner.spend({ change: 20 })]);
      const attempt = () =>
        chain
          .add(block)
          .catch((error) => (error.name === 'StoreError' ? void failures++ : { status: error }));
      expect((await eventually('the block', attempt)).status).toMatch(/connected|duplicate/);
    }
    isDone = true;
    await cutting;
    expect(await source.getUtxoSetInfo()).toEqual(await utxoSetOf(miner.blocks));
  });

  test('stops for good if another has written, or the database has gone back', async () => {
    const [first, second] = [await startWriter(), await startWriter()];
    await server.restart();
    await (await openRegtest({ store: await PostgresStore.open(first.url) })).close();
    await expect(first.chain.add(first.miner.mine())).rejects.toMatchObject({ code: 'locked' });
    await server.query('UPDATE coinparts.store SET batches = batches - 1', second.url);
    await expect(second.chain.add(second.miner.mine())).rejects.toThrow('lost recent writes');
  });
});

describe('PostgresSource', () => {
  test('answers as the chain does, also from a replica', async () => {
    const { url, chain, source, miner } = await startWriter();
    const replica = await server.startReplica();
    onTestFinished(() => replica.stop());
    const copy = closing(new PostgresSource(new URL(new URL(url).pathname, replica.url).href));
    const [confirmed, next] = [miner.spend(), miner.spend()];
    await chain.add(miner.mine([confirmed]));
    await eventually('the replica', async () => (await copy.getInfo()).tip.height === 103);
    const ask = (reader) =>
      Promise.all([
        ...['getEntry', 'getBlockInfo', 'getSpentCoins'].flatMap((method) => [
          reader[method](103),
          reader[method](999),
        ]),
        reader.getBlock(103).then((block) => block.encode()),
        reader.getInfo(),
        reader.getCoins([...confirmed.inputs, ...next.inputs]),
        reader.getUtxoSetInfo(),
        ...[confirmed, next].map((tx) =>
          new Blockchain({ source: reader, network: 'regtest' }).validateTx(tx),
        ),
      ]);
    const expected = await ask(chain);
    expect(expected.slice(-2)).toMatchObject([{ reason: 'txn-already-known' }, { valid: true }]);
    expect([await ask(source), await ask(copy)]).toEqual([expected, expected]);
  });

  test('reads one snapshot while the writer reorganizes', async () => {
    const { chain, source, miner } = await startWriter();
    const tx = miner.spend();
    await chain.add(miner.mine([tx]));
    await chain.invalidate(103);
    await chain.add(base.fork().mine());
    let isDone = false;
    const reading = async () => {
      const tips = new Set();
      while (!isDone) {
        const { tip, coins } = await source.getCoins([tx.inputs[0], { txid: tx.txid, vout: 0 }]);
        expect(coins.map(Boolean)).toEqual(tip.hash === miner.tip.hash ? [false, true] : [true, false]);
        tips.add(tip.hash);
      }
      return tips.size;
    };
    const readers = Promise.all([reading(), reading(), reading()]);
    for (let i = 0; i < 100; i++) await chain[i % 2 ? 'invalidate' : 'reconsider'](miner.tip.hash);
    isDone = true;
    expect(await readers).toEqual([2, 2, 2]);
  });

  test('gives each failure its code', async () => {
    const { url } = await startWriter();
    const codeOf = (address, options) =>
      closing(new PostgresSource(address, options))
        .getUtxoSetInfo()
        .catch(({ name, code }) => `${name} ${code}`);
    await server.query('CREATE ROLE stranger LOGIN');
    expect(await codeOf(url, { schema: 'empty' })).toBe('SourceError not-ready');
    expect(await codeOf(url, { network: 'mainnet' })).toBe('SourceError wrong-network');
    expect(await codeOf(url.replace('postgres@', 'stranger@'))).toBe('SourceError unauthorized');
    const locked = server.query('LOCK coinparts.coins; SELECT pg_sleep(3)', url);
    await eventually(
      'the lock',
      async () => (await codeOf(url, { timeoutMs: 500 })) === 'SourceError timeout',
    );
    await locked;
    await server.query("UPDATE coinparts.coins SET value = '\\xff'", url);
    expect(await codeOf(url)).toBe('SourceError bad-reply');
    expect(() => new PostgresSource('127.0.0.1')).toThrow('postgres://');
  });
});

test('the command imports into PostgreSQL, and reads it beside a writer', async () => {
  const url = await server.createDatabase();
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  const file = join(folder.path, 'bootstrap.dat');
  writeFileSync(file, toBlockFile(base.blocks));
  const run = (...args) => runCli(['chain', ...args, '--network', 'regtest', '--postgres', url, '--json']);
  expect(await run('info')).toMatchObject({ code: 3, stderr: expect.stringContaining('holds no chain') });
  expect((await run('import', file)).code).toBe(0);
  closing(await PostgresStore.open(url));
  expect(JSON.parse((await run('info')).stdout).tip).toBe(base.tip.hash);
  expect(await run('import', file)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('another process'),
  });
});
