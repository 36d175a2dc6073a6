import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BlockFileError, importBlocks } from '@coinparts/btc-blockchain/block-files';
import { afterAll, expect, test } from 'vitest';
import { openRegtest, utxoSetOf } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner, toBlockFile } from '../../../test-support/miner.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';

const scratch = scratchFolder();
afterAll(scratch.remove);
const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(100);
for (let i = 0; i < 10; i++) miner.mine([miner.spend({ change: 1 + i })]);
const { blocks } = miner;

function fileOf(name, ...parts) {
  writeFileSync(join(scratch.path, name), Buffer.concat(parts));
  return join(scratch.path, name);
}

test("reads Core's folder: XORed, padded and out of order, with a stale block", async () => {
  const key = Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8);
  const mask = (part) => toBlockFile(part).map((byte, i) => byte ^ key[i % 8]);
  mkdirSync(join(scratch.path, 'core', 'blocks'), { recursive: true });
  fileOf('core/blocks/xor.dat', key);
  fileOf(
    'core/blocks/blk00000.dat',
    mask(blocks.filter((_, i) => i % 2).reverse()),
    new Uint8Array(2_500_000),
  );
  fileOf('core/blocks/blk00001.dat', mask([miner.fork(104).mine(), ...blocks.filter((_, i) => i % 2 === 0)]));
  fileOf('core/blocks/blk00002.dat');
  const chain = await openRegtest({ orphanLimit: 0 });
  expect(await importBlocks(chain, join(scratch.path, 'core'))).toEqual({
    added: 111,
    known: 1,
    detached: 0,
    damaged: 0,
    invalid: 0,
    failures: [],
    aborted: false,
  });
  expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(blocks));
  expect(await importBlocks(chain, join(scratch.path, 'core/blocks/blk00000.dat'))).toMatchObject({
    added: 0,
    known: 55,
  });
});

test('stops when asked, and goes on from there', async () => {
  const path = fileOf('bootstrap.dat', toBlockFile(blocks));
  const chain = await openRegtest();
  const controller = new AbortController();
  const onProgress = ({ phase, done, total }) => phase === 'blocks' && done > total / 2 && controller.abort();
  const first = await importBlocks(chain, path, { signal: controller.signal, onProgress });
  expect([first.aborted, first.added < 110, chain.height]).toEqual([true, true, first.added]);
  expect(await importBlocks(chain, path)).toMatchObject({ added: 110 - first.added, known: 1 + first.added });
  expect(chain.tip.hash).toBe(miner.tip.hash);
});

test('counts what it cannot use, and takes the rest', async () => {
  const greedy = miner.fork(3).mine([], { extraReward: 1n });
  const early = miner.fork(2).mine([], { time: 5 });
  const garbled = toBlockFile([miner.fork(1).mine()]).fill(0xff, 88);
  const path = fileOf(
    'mixed.dat',
    toBlockFile([...blocks.slice(1, 4), early, greedy]),
    // Rubbish that leaves the next magic across the edge of one search.
    new Uint8Array(2 ** 20 - 1).fill(0xfa),
    garbled,
    toBlockFile([blocks[4], blocks[9], blocks[5]]).subarray(0, -1),
  );
  const chain = await openRegtest();
  const { failures, ...counts } = await importBlocks(chain, path);
  expect(counts).toMatchObject({ added: 4, detached: 1, damaged: 2, invalid: 2 });
  expect(failures).toMatchObject([
    { hash: early.hash, reason: 'time-too-old' },
    { hash: greedy.hash, reason: 'bad-cb-amount' },
  ]);
  expect(chain.height).toBe(4);
});

test('gives an SPV chain the headers', async () => {
  const chain = await openRegtest({ spv: true });
  expect(await importBlocks(chain, fileOf('spv.dat', toBlockFile(blocks.toReversed())))).toMatchObject({
    added: 110,
    known: 1,
  });
  expect(chain.tip.hash).toBe(miner.tip.hash);
});

test('says why it finds nothing', async () => {
  const chain = await openRegtest();
  const failure = (path) =>
    importBlocks(chain, path).catch((error) => BlockFileError.is(error) && error.code);
  expect(await failure(join(scratch.path, 'absent'))).toBe('unreadable');
  expect(await failure(scratch.path)).toBe('no-blocks');
  expect(await failure(fileOf('mainnet.dat', toBlockFile(blocks, 'f9beb4d9')))).toBe('no-blocks');
});

test('passes over megabytes of repeated magic bytes', async () => {
  const rubbish = Buffer.alloc(3_000_001, 'fabfb5da', 'hex');
  const path = fileOf(
    'magic.dat',
    toBlockFile(blocks.slice(0, 3)),
    rubbish,
    toBlockFile(blocks.slice(3, 6)),
    rubbish,
  );
  expect(await importBlocks(await openRegtest(), path)).toMatchObject({ added: 5, damaged: 0 });
});
