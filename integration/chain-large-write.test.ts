// A process is killed while a write that is too large for one LevelDB batch is under way.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { toHex } from '@coinparts/crypto-binary';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openRegtest } from '../test-support/chains.ts';
import { CLI } from '../test-support/cli.ts';
import { ANYONE_SCRIPT, Miner, toBlockFile } from '../test-support/miner.ts';
import { scratchFolder } from '../test-support/scratch.ts';
import { dumpOf } from '../test-support/snapshots.ts';

const scratch = scratchFolder();
afterAll(scratch.remove);
const [blocks, snapshot, headers, datadir] = ['blocks.dat', 'utxo.dat', 'headers.json', 'chain'].map((name) =>
  join(scratch.path, name),
);
const journal = join(datadir, 'journal.dat');
const miner = new Miner({ script: ANYONE_SCRIPT });
/** The UTXO hash at each height. */
const hashes = [];

beforeAll(async () => {
  miner.mineEmpty(100);
  // Long scripts make large writes of few coins.
  const outputs = Array.from({ length: 95 }, () => ({
    value: 0n,
    scriptPubKey: new Uint8Array(10_000).fill(0x61),
  }));
  for (let i = 0; i < 24; i++) miner.mine([miner.spend({ outputs })]);
  const chain = await openRegtest();
  for (const block of miner.blocks)
    hashes.push((await chain.add(block).then(() => chain.getUtxoSetInfo())).hashSerialized3);
  writeFileSync(blocks, toBlockFile(miner.blocks));
  writeFileSync(snapshot, await dumpOf(chain));
  writeFileSync(headers, JSON.stringify(miner.blocks.map(({ header }) => toHex(header.encode()))));
});

/**
 * Kills the program later and later after its journal appears, until it gets to its end. Gives the height that each
 * kill with a journal on the disk left.
 */
async function sweep(args, check, firstDelay) {
  const heights = [];
  for (let delay = firstDelay, hasEnded = false; !hasEnded; delay *= 2) {
    const child = spawn(process.execPath, args, { stdio: 'ignore' });
    const closed = once(child, 'close');
    while (child.exitCode === null && !existsSync(journal)) await setTimeout(1);
    await Promise.race([setTimeout(delay), closed]);
    child.kill('SIGKILL');
    const [code] = await closed;
    expect([null, 0]).toContain(code);
    hasEnded = code === 0;
    const wasWriting = existsSync(journal);
    const chain = await openRegtest({ store: await LevelStore.open(datadir) });
    if (wasWriting) heights.push(chain.height);
    expect((await chain.getUtxoSetInfo()).hashSerialized3).toBe(hashes[chain.height]);
    await chain.verify();
    await check(chain);
    await chain.close();
    rmSync(datadir, { recursive: true });
  }
  return heights;
}

/** One sweep can step over a short stage of the write, so others follow at other times until two heights are seen. */
async function heightsAfterKills(args, check) {
  const heights = new Set();
  for (let round = 0; round < 8 && heights.size < 2; round++)
    for (const height of await sweep(args, check, 2 * 1.3 ** round)) heights.add(height);
  return heights;
}

test('an import reopens at a valid tip, and goes on from it', async () => {
  const command = [
    CLI,
    'chain',
    'import',
    blocks,
    '--network',
    'regtest',
    '--datadir',
    datadir,
    '--cache',
    '16',
  ];
  const heights = await heightsAfterKills(command, async (chain) => {
    await importBlocks(chain, blocks);
    expect((await chain.getUtxoSetInfo()).hashSerialized3).toBe(hashes.at(-1));
  });
  expect(heights.size).toBeGreaterThan(1);
});

test('a snapshot is either not loaded or whole', async () => {
  const program = `
    import { createReadStream, readFileSync } from 'node:fs';
    import { BlockHeader, Chain } from '@coinparts/btc-blockchain';
    import { LevelStore } from '@coinparts/btc-blockchain/level';
    const [snapshot, hashSerialized3, headers, datadir] = process.argv.slice(1);
    const chain = await Chain.open({ network: 'regtest', store: await LevelStore.open(datadir) });
    await chain.addHeaders(JSON.parse(readFileSync(headers)).map((hex) => BlockHeader.decode(hex)));
    await chain.loadSnapshot(createReadStream(snapshot), { hashSerialized3 });
    await chain.close();`;
  const args = ['--input-type=module', '-e', program, snapshot, hashes.at(-1), headers, datadir];
  const heights = await heightsAfterKills(args, (chain) =>
    expect(chain.bestHeader.height).toBe(miner.height),
  );
  expect(heights).toEqual(new Set([0, miner.height]));
});
