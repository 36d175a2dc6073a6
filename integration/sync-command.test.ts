import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { Chain } from '@coinparts/btc-blockchain';
import { listen } from '@coinparts/btc-p2p/node';
import { scriptToAddress } from '@coinparts/btc-script';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { runCli, startCli } from '../test-support/cli.ts';
import { ScriptedPeer } from '../test-support/fake-network.ts';
import { serve } from '../test-support/hostile-peers.ts';
import { ANYONE_SCRIPT, MINER_SCRIPT, Miner } from '../test-support/miner.ts';
import { eventually, scratchFolder } from '../test-support/scratch.ts';
import { type ServedChain, serveChain } from '../test-support/served-chain.ts';

const folder = scratchFolder();
const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(200);
const payment = miner.spend({ outputs: [{ value: 50_000n, scriptPubKey: MINER_SCRIPT }] });
const spend = miner.spend({ coins: payment.toCoins().slice(0, 1) });
for (const tx of [payment, spend]) miner.mine([tx]);
const at = (name) => ['--network', 'regtest', '--datadir', join(folder.path, name)];
const records = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const synced = { event: 'synced', height: 202, tip: miner.tip.hash };
let server: ServedChain;

beforeAll(async () => {
  server = await serveChain(miner.blocks, folder.path, '--bloom');
});
afterAll(async () => {
  const { code, stdout } = await server.stop();
  folder.remove();
  expect([code, stdout]).toEqual([0, expect.stringContaining('Stopped at height 202')]);
});

test('listens on loopback, and another syncs from it over BIP324', async () => {
  const { code, stdout, stderr } = await runCli([
    'sync',
    ...at('v2'),
    '--connect',
    server.address,
    '--once',
    '--transport',
    'v2',
  ]);
  expect(server.address).toMatch(/^127\.0\.0\.1:/);
  expect([code, stdout]).toEqual([0, `Synced to height 202, ${miner.tip.hash}\n`]);
  expect(stderr).toContain('BIP324');
  expect(JSON.parse(readFileSync(join(folder.path, 'v2', 'peers.json'), 'utf8')).format).toBe(1);
});

test('Ctrl-C keeps what has come, and the next run goes on from there', async () => {
  const peers = [];
  const stalling = await listen({
    accept(socket) {
      const peer = new ScriptedPeer(socket);
      peers.push(peer);
      serve(
        peer,
        miner,
        (block) => miner.blocks.indexOf(block) <= 150 && peer.send({ command: 'block', block }),
      );
    },
  });
  onTestFinished(() => stalling.close());
  const running = startCli([
    'sync',
    ...at('cut'),
    '--connect',
    `127.0.0.1:${stalling.port}`,
    '--transport',
    'v1',
    '--json',
  ]);
  await eventually(
    'block 151 to be asked for',
    () => peers[0].all('getdata').flatMap(({ items }) => items).length > 150,
  );
  peers[0].send({ command: 'ping', nonce: 1n });
  await eventually('the blocks to be read', () => peers[0].all('pong').length);
  running.child.kill('SIGINT');
  const { code, stdout } = await running.done;
  expect([code, records(stdout)]).toEqual([
    0,
    [{ event: 'stopped', height: 150, tip: miner.blocks[150].hash }],
  ]);
  expect(JSON.parse((await runCli(['chain', 'info', ...at('cut'), '--json'])).stdout).height).toBe(150);

  expect(
    records((await runCli(['sync', ...at('cut'), '--connect', server.address, '--once', '--json'])).stdout),
  ).toEqual([synced]);
  const chain = await Chain.open({ network: 'regtest' });
  for (const block of miner.blocks) await chain.add(block);
  const { utxoSet } = JSON.parse((await runCli(['chain', 'info', ...at('cut'), '--utxo', '--json'])).stdout);
  expect(utxoSet.hashSerialized3).toBe((await chain.getUtxoSetInfo()).hashSerialized3);
});

test('--spv --watch prints a payment and its spend', async () => {
  const address = scriptToAddress(MINER_SCRIPT, { network: 'regtest' });
  const { stdout } = await runCli([
    'sync',
    ...at('spv'),
    '--spv',
    '--watch',
    address,
    '--from',
    '150',
    '--connect',
    server.address,
    '--once',
    '--json',
  ]);
  const coin = { address, value: 50_000, coin: `${payment.txid}:0` };
  expect(records(stdout)).toEqual([
    { event: 'received', ...coin, txid: payment.txid, height: 201 },
    { event: 'spent', ...coin, txid: spend.txid, height: 202 },
    synced,
  ]);
});

test('--proxy carries the connection and the name, and an unknown peers.json is left alone', async () => {
  const requests = [];
  // Whatever is asked for, it connects to this test's server.
  const proxy = createServer((client) => {
    client
      .on('error', () => {})
      .once('data', () => {
        client.once('data', (request) => {
          requests.push(request.subarray(5, -2).toString());
          client.write(Buffer.from('05000001000000000000', 'hex'));
          client
            .pipe(connect(Number(server.address.split(':')[1]), '127.0.0.1').on('error', () => {}))
            .pipe(client);
        });
        client.write(Buffer.of(5, 0));
      });
  });
  await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void proxy.close());
  const file = join(folder.path, 'proxied', 'peers.json');
  mkdirSync(join(folder.path, 'proxied'));
  writeFileSync(file, '{"format":2}');
  const name = `localhost:${server.address.split(':')[1]}`;
  const { stdout, stderr } = await runCli([
    'sync',
    ...at('proxied'),
    '--proxy',
    `127.0.0.1:${proxy.address().port}`,
    '--connect',
    name,
    '--once',
    '--json',
  ]);
  expect([records(stdout), requests, readFileSync(file, 'utf8')]).toEqual([
    [synced],
    ['localhost'],
    '{"format":2}',
  ]);
  expect(stderr).toContain('unused and unchanged');
});

test.each([
  [[], 'no DNS seeds'],
  [['--no-outbound'], 'use --listen'],
  [['--connect', 'a:b'], '--connect: expected HOST or HOST:PORT'],
  [['--listen', '70000'], '--listen'],
  [['--listen', '0', '--watch', 'x'], '--watch needs --spv'],
  [['--listen', '0', '--spv', '--watch', 'x'], '--watch:'],
  [['--listen', '0', '--from', '1'], '--from needs --watch'],
])('%j is bad usage, and makes no folder', async (flags, text) => {
  const { code, stderr } = await runCli(['sync', ...at('unused'), ...flags]);
  expect([code, stderr, existsSync(join(folder.path, 'unused'))]).toEqual([
    2,
    expect.stringContaining(text),
    false,
  ]);
});

test('a port or a folder that is in use is named', async () => {
  expect(await runCli(['sync', ...at('port'), '--listen', server.address])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('cannot listen on'),
  });
  expect((await runCli(['sync', ...at('served'), '--listen', '0'])).code).toBe(3);
});
