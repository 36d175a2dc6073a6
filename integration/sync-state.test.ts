// What `sync` keeps over a restart, and the chains that it can start from.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listen } from '@coinparts/btc-p2p/node';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { chainOf } from '../test-support/chains.ts';
import { runCli, startCli } from '../test-support/cli.ts';
import { ScriptedPeer } from '../test-support/fake-network.ts';
import { serve } from '../test-support/hostile-peers.ts';
import { ANYONE_SCRIPT, Miner } from '../test-support/miner.ts';
import { eventually, scratchFolder } from '../test-support/scratch.ts';

const folder = scratchFolder();
const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(300);
for (let i = 0; i < 20; i++) miner.mine([miner.spend({ change: 3 })]);
const at = (name) => ['--network', 'regtest', '--datadir', join(folder.path, name)];
const records = (text) => text.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
afterAll(folder.remove);

/** A scripted node with the miner's chain. Gives the flags that lead to it, and its connections. */
async function startPeer({ services = 9n } = {}) {
  const connections = [];
  const listener = await listen({
    accept(socket) {
      const peer = new ScriptedPeer(socket);
      const greet = peer.greet.bind(peer);
      peer.greet = (version) => greet({ ...version, services });
      connections.push(peer);
      serve(peer, miner);
    },
  });
  onTestFinished(() => listener.close());
  return { flags: ['--connect', `127.0.0.1:${listener.port}`, '--transport', 'v1'], connections };
}

function start(args) {
  const running = startCli(args);
  onTestFinished(() => void running.child.kill('SIGKILL'));
  return running;
}

test('the address book and the mempool are saved as it runs, and a kill loses neither', async () => {
  const { flags, connections } = await startPeer();
  const [book, pool] = ['peers.json', 'mempool.jsonl'].map((name) => join(folder.path, 'killed', name));
  const command = ['sync', ...at('killed'), ...flags];
  await runCli([...command, '--once']);
  const running = start(command);
  await running.waitFor(/Synced/);
  const spender = miner.fork();
  const parent = spender.spend({ version: 3, fee: 0n });
  const transactions = [spender.spend(), spender.spend({ version: 3, coins: parent.toCoins() }), parent];
  // With --connect, an address from gossip is kept but never dialled.
  const address = { host: '11.0.0.1', port: 18444, services: 9n, time: 1 };
  connections[1].send(
    { command: 'addr', addresses: [address] },
    ...transactions.map((tx) => ({ command: 'tx', tx })),
  );
  await eventually('the book', () => readFileSync(book, 'utf8').includes(address.host));
  await eventually('the mempool', () => records(readFileSync(pool, 'utf8')).length === 4);
  running.child.kill('SIGKILL');
  await running.done;

  const [format, ...saved] = records(readFileSync(pool, 'utf8'));
  const aged = saved.map((record) => ({ ...record, time: record.time - 1000 }));
  const lines = [format, { ...aged[0], unsent: true }, { time: 1, hex: 'damaged' }, ...aged.slice(1)];
  writeFileSync(pool, lines.map((line) => JSON.stringify(line)).join('\n'));
  const again = start(command);
  await again.waitFor(/Restored 3 of the 4 saved transactions/);
  const { items } = await eventually('our own transaction', () => connections[2].all('inv')[0]);
  again.child.kill('SIGINT');
  await again.done;
  expect([format, items]).toEqual([{ format: 1 }, [transactions[0].toInv()]]);
  expect(records(readFileSync(pool, 'utf8'))).toEqual([
    format,
    { ...aged[0], unsent: true },
    ...aged.slice(1),
  ]);
  expect(readFileSync(book, 'utf8')).toContain(address.host);
});

test('a mempool file of a later format is left alone', async () => {
  const { flags } = await startPeer();
  const file = join(folder.path, 'later', 'mempool.jsonl');
  mkdirSync(join(folder.path, 'later'));
  writeFileSync(file, '{"format":2}\n');
  const { code, stderr } = await runCli(['sync', ...at('later'), ...flags, '--once']);
  expect([code, readFileSync(file, 'utf8')]).toEqual([0, '{"format":2}\n']);
  expect(stderr).toContain('unused and unchanged: expected a mempool of format 1');
});

test('far behind a pruned peer it says so, and with --once it fails', async () => {
  const { flags } = await startPeer({ services: 1032n });
  await start(['sync', ...at('waiting'), ...flags]).waitFor(/stuck: no peer has block 1: \S+ is pruned/);
  const { code, stderr } = await runCli(['sync', ...at('behind'), ...flags, '--once']);
  expect([code, stderr]).toEqual([3, expect.stringContaining('serves only blocks from 35 on')]);
});

test('--snapshot fetches the headers, loads the coins and follows, and may be run again', async () => {
  const chunks = [];
  const base = await (await chainOf(miner.blocks.slice(0, 311))).dumpSnapshot((chunk) =>
    chunks.push(Buffer.from(chunk)),
  );
  const file = join(folder.path, 'utxo.dat');
  writeFileSync(file, Buffer.concat(chunks));
  const { flags, connections } = await startPeer({ services: 1032n });
  const sync = (...more) =>
    runCli(['sync', ...at('snapshot'), ...flags, '--once', '--json', '--snapshot', ...more]);

  for (const bad of [[file], [join(folder.path, 'absent')], [file, '--spv']])
    expect((await sync(...bad)).code).toBe(2);
  expect([connections.length, existsSync(join(folder.path, 'snapshot'))]).toEqual([0, false]);
  expect(await sync(file, '--snapshot-hash', '00'.repeat(32))).toMatchObject({ code: 2, stdout: '' });

  const synced = { event: 'synced', height: 320, tip: miner.tip.hash };
  const loaded = await sync(file, '--snapshot-hash', base.hashSerialized3);
  expect([loaded.code, records(loaded.stdout)]).toEqual([
    0,
    [{ event: 'snapshot', height: 310, tip: miner.blocks[310].hash }, synced],
  ]);
  const asked = connections
    .flatMap((peer) => peer.all('getdata'))
    .flatMap(({ items }) => items.map(({ hash }) => hash));
  expect(asked).toEqual(miner.blocks.slice(311).map(({ hash }) => hash));
  expect(connections.at(-1).all('version')[0].services).toBe(1032n);
  expect(records((await sync(file, '--snapshot-hash', base.hashSerialized3)).stdout)).toEqual([synced]);
  const { utxoSet } = JSON.parse(
    (await runCli(['chain', 'info', ...at('snapshot'), '--utxo', '--json'])).stdout,
  );
  expect(utxoSet.hashSerialized3).toBe(
    (await (await chainOf(miner.blocks)).getUtxoSetInfo()).hashSerialized3,
  );
});

test('a custom signet has its own magic and no minimum work', async () => {
  const on = (name, challenge) => [
    'sync',
    '--network',
    'signet',
    '--signet-challenge',
    challenge,
    '--datadir',
    join(folder.path, name),
  ];
  const [, address] = await start([...on('signer', '51'), '--no-outbound', '--listen', '0']).waitFor(
    /Listening on (\S+)\n/,
  );
  const { code, stdout } = await runCli([...on('same', '51'), '--connect', address, '--once']);
  expect([code, stdout]).toEqual([0, expect.stringContaining('Synced to height 0')]);
  await start([...on('other', '52'), '--connect', address, '--transport', 'v1']).waitFor(/Lost 127/);
});
