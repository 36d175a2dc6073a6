// The real command is killed, interrupted and starved of disk while it imports a chain that keeps reorganizing.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { addAll, openRegtest } from '../test-support/chains.ts';
import { CLI, startCli } from '../test-support/cli.ts';
import { ANYONE_SCRIPT, Miner, toBlockFile } from '../test-support/miner.ts';
import { scratchFolder } from '../test-support/scratch.ts';

const KILLS = 50;
const scratch = scratchFolder();
afterAll(scratch.remove);
const [file, datadir] = [join(scratch.path, 'bootstrap.dat'), join(scratch.path, 'chain')];
const command = (cache) => [
  'chain',
  'import',
  file,
  '--network',
  'regtest',
  '--datadir',
  datadir,
  '--threads',
  '0',
  '--cache',
  cache,
];
/** For every valid block, the UTXO hash of a chain that has seen only the blocks up to it. */
const hashes = new Map();
let best = '';

beforeAll(async () => {
  let miner = new Miner({ script: ANYONE_SCRIPT });
  const blocks = miner.mineEmpty(104);
  const branches = [];
  for (let round = 0; round < 12; round++) {
    // Each branch replaces the last three blocks of the one before.
    miner = miner.fork(miner.height - 3);
    for (let i = 0; i < 5; i++) {
      const coins = miner.spendable();
      blocks.push(
        miner.mine([miner.spend({ coins: [coins[0], ...coins.slice(1).slice(-30)], change: 120 })]),
      );
    }
    branches.push(miner.blocks);
  }
  best = miner.tip.hash;
  writeFileSync(file, toBlockFile(blocks));
  for (const branch of branches) {
    const chain = await openRegtest();
    for (const block of branch) {
      await addAll(chain, [block]);
      if (!hashes.has(block.hash)) hashes.set(block.hash, (await chain.getUtxoSetInfo()).hashSerialized3);
    }
  }
  // The first branch's replaced blocks.
  const chain = await openRegtest();
  for (const block of blocks.slice(0, 104))
    hashes.set(block.hash, (await chain.add(block).then(() => chain.getUtxoSetInfo())).hashSerialized3);
});

/** Checks the store as it was left, finishes the import, and removes the store. Gives the tip that it found. */
async function checkAndFinish() {
  const chain = await openRegtest({ store: await LevelStore.open(datadir) });
  const found = await chain.getUtxoSetInfo();
  expect(found.hashSerialized3).toBe(hashes.get(found.tip));
  expect(await importBlocks(chain, file)).toMatchObject({ invalid: 0, damaged: 0, detached: 0 });
  expect(await chain.getUtxoSetInfo()).toMatchObject({ tip: best, hashSerialized3: hashes.get(best) });
  // Going back reads the blocks and the undo data that were written around the crash.
  await chain.reset(100);
  const { tip, hashSerialized3 } = await chain.getUtxoSetInfo();
  expect(hashSerialized3).toBe(hashes.get(tip));
  await chain.close();
  rmSync(datadir, { recursive: true });
  return found.tip;
}

test(`reopens at a valid tip after each of ${KILLS} kills`, async () => {
  let seed = 7;
  const tips = [];
  // It shrinks whenever a kill comes too late, and grows a little otherwise, so it stays near the import's length.
  for (let span = 1000; tips.length < KILLS; span *= 1.03) {
    seed = (seed * 48_271) % 0x7fffffff;
    const { child, done, waitFor } = startCli(command(String(seed % 3 === 0 ? 1 : 0)));
    await waitFor(/Reading headers/);
    await Promise.race([setTimeout((span * seed) / 0x7fffffff), done]);
    child.kill('SIGKILL');
    const { code, stdout } = await done;
    const tip = await checkAndFinish();
    if (code === null && stdout === '') tips.push(tip);
    else span *= 0.8;
  }
  expect(new Set(tips).size).toBeGreaterThan(10);
});

test('stops cleanly on Ctrl-C', async () => {
  const { child, done, waitFor } = startCli(command('256'));
  await waitFor(/Height/);
  child.kill('SIGINT');
  const { code, stdout } = await done;
  expect([code, stdout]).toEqual([0, expect.stringContaining('Stopped early')]);
  expect(stdout).toContain(await checkAndFinish());
});

// A limit on the size of files makes writes fail as on a full disk. With a cache the block file reaches it first,
// and without one LevelDB's journal does.
test.each([
  ['0', 300],
  ['0', 700],
  ['256', 300],
])('with a cache of %s MiB, a write past %d kB fails as a store error', async (cache, limit) => {
  const child = spawn('bash', [
    '-c',
    `ulimit -f ${limit}; exec "$@"`,
    '-',
    process.execPath,
    CLI,
    ...command(cache),
  ]);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const [code] = await once(child, 'close');
  expect([code, output]).toEqual([3, expect.stringMatching(/cannot write to the store.*too large/i)]);
  expect(await checkAndFinish()).not.toBe(best);
});
