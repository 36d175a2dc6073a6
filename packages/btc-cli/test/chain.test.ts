import { cpSync, createReadStream, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { toHex } from '@coinparts/crypto-binary';
import { afterAll, expect, test } from 'vitest';
import { utxoSetOf } from '../../../test-support/chains.ts';
import { runCli } from '../../../test-support/cli.ts';
import { Miner, toBlockFile } from '../../../test-support/miner.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';
import { headersOnly } from '../../../test-support/snapshots.ts';

const scratch = scratchFolder();
afterAll(scratch.remove);
const [file, datadir, absent] = ['bootstrap.dat', 'chain', 'absent'].map((name) => join(scratch.path, name));
const chain = (...args) =>
  runCli(['chain', args[0], '--network', 'regtest', '--datadir', datadir, ...args.slice(1)]);
const miner = new Miner();
miner.mineEmpty(100);
miner.mine([miner.spend()]);
const greedy = miner.fork().mine([], { extraReward: 1n });
writeFileSync(file, toBlockFile([...miner.blocks, greedy]));
const imported = await chain('import', file);

test('import reports progress and what was invalid, and a second one adds nothing', async () => {
  expect(imported.stderr).toMatch(/Height \d+, [\d.]+%, [\d.]+ blocks\/s/);
  expect(imported).toMatchObject({
    code: 1,
    stdout: `Invalid: ${greedy.hash} bad-cb-amount\nAdded 101 blocks; 1 already there; 1 invalid.\nThe tip is ${miner.tip.hash}, at height 101.\n`,
  });
  const again = await chain('import', file, '--json');
  expect([again.code, JSON.parse(again.stdout)]).toMatchObject([0, { added: 0, known: 103, height: 101 }]);
});

test('info shows the tip and the coins', async () => {
  const { hashSerialized3 } = await utxoSetOf(miner.blocks);
  expect((await chain('info', '--utxo')).stdout).toContain(`UTXO hash     ${hashSerialized3}\n`);
  expect(JSON.parse((await chain('info', '--json')).stdout)).toMatchObject({
    height: 101,
    tip: miner.tip.hash,
    headers: 101,
  });
});

test('block shows one by height or hash', async () => {
  expect((await chain('block', '101')).stdout).toContain(
    `\n              ${miner.tip.transactions[1].txid}\n`,
  );
  expect(JSON.parse((await chain('block', greedy.hash, '--json')).stdout)).toMatchObject({
    height: 102,
    failure: 'bad-cb-amount',
  });
  expect((await chain('block', '101', '--raw')).stdout).toBe(`${toHex(miner.tip.encode())}\n`);
});

test.each([
  [['block', '500'], 2, 'no block 500'],
  [['block', 'tip'], 2, 'by its height'],
  [['info', '--network', 'signet'], 3, 'holds regtest, not signet'],
  [['info', '--datadir', absent], 3, 'there is no chain'],
  [['verify', '--datadir', absent], 3, 'there is no chain'],
  [['import', absent, '--datadir', absent], 2, 'cannot read'],
  [['import', file, '--network', 'signet', '--datadir', absent], 2, 'add --network regtest'],
  [['import', file, '--prune', '5'], 2, 'from 288'],
])('refusal %# exits as it should, and makes no store', async (args, code, message) => {
  expect(await chain(...args)).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
  expect(existsSync(absent)).toBe(false);
});

test('a store must be named, and be free', async () => {
  expect(await runCli(['chain', 'info'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--datadir'),
  });
  const holder = await LevelStore.open(datadir);
  expect(await chain('info').finally(() => holder.close())).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('in use'),
  });
});

test("a pruned node's folder, of which nothing connects, is an error", async () => {
  const pruned = join(scratch.path, 'pruned.dat');
  writeFileSync(pruned, toBlockFile(miner.blocks.slice(50)));
  expect(await chain('import', pruned, '--datadir', join(scratch.path, 'empty'))).toMatchObject({
    code: 2,
    stdout: expect.stringContaining('52 without a parent'),
    stderr: expect.stringContaining('pruned'),
  });
});

test('dump writes a snapshot, and info says that a chain from it took its history on trust', async () => {
  const [path, loaded] = [join(scratch.path, 'utxo.dat'), join(scratch.path, 'loaded')];
  const { hashSerialized3 } = await utxoSetOf(miner.blocks);
  expect(await chain('dump', path)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(hashSerialized3),
  });
  expect(await chain('dump', path)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('there already'),
  });
  const other = await headersOnly(miner.blocks, { store: await LevelStore.open(loaded) });
  await other.loadSnapshot(createReadStream(path), { hashSerialized3 }).finally(() => other.close());
  expect((await chain('info', '--datadir', loaded)).stdout).toContain(
    'history up to height 101 was taken on trust',
  );
});

test('verify finds a lost coin, and --copy-to builds a sound chain from the blocks', async () => {
  const [damaged, copy] = [join(scratch.path, 'damaged'), join(scratch.path, 'copy')];
  cpSync(datadir, damaged, { recursive: true });
  const store = await LevelStore.open(damaged);
  const key = Buffer.from(`00${miner.tip.transactions[1].txid}`, 'hex').reverse();
  await store.write([{ table: 'coins', key, value: undefined }]).finally(() => store.close());
  expect(await chain('verify', '--datadir', damaged)).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/100 coins, and should have 101.*--copy-to/),
  });
  expect((await chain('verify', '--datadir', damaged, '--copy-to', copy)).code).toBe(0);
  expect(await chain('verify', '--datadir', copy)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Checked 102 blocks and 101 coins, and found no damage.'),
  });
});
