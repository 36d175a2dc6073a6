import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Block, MemoryStore } from '@coinparts/btc-blockchain';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { addAll, chainOf, openRegtest, utxoSetOf } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';
import { testStore } from '../../../test-support/store-tests.ts';

const scratch = scratchFolder();
afterAll(scratch.remove);
let folders = 0;
const newPath = () => join(scratch.path, String(folders++));
const open = async (path, options) => openRegtest({ store: await LevelStore.open(path), ...options });
const indexFile = (path, suffix) =>
  join(
    path,
    'index',
    readdirSync(join(path, 'index')).findLast((name) => name.endsWith(suffix)),
  );

const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(100);
for (let i = 0; i < 4; i++) miner.mine([miner.spend({ change: 900 })]);

/** A store whose journal ends in a batch for each of the last blocks. */
async function filled() {
  const path = newPath();
  const chain = await chainOf(miner.blocks.slice(0, 101), { store: await LevelStore.open(path) });
  for (const block of miner.blocks.slice(101)) await chain.add(block).then(() => chain.flush());
  await chain.close();
  return path;
}

function flip(file, find) {
  const bytes = readFileSync(file);
  bytes[find(bytes)] ^= 1;
  writeFileSync(file, bytes);
}

describe('MemoryStore', () => {
  testStore(async () => {
    const store = new MemoryStore();
    return async () => store;
  });

  test('old blocks are written back within a minute, and recent ones at once', async () => {
    vi.useFakeTimers();
    const store = new MemoryStore();
    let clock = 2e9;
    const chain = await chainOf(miner.blocks.slice(0, 3), { store, now: () => clock });
    const storedHeight = async () => (await openRegtest({ store })).height;
    expect(await storedHeight()).toBe(0);
    await vi.advanceTimersByTimeAsync(60_000).finally(() => vi.useRealTimers());
    expect(await storedHeight()).toBe(2);
    clock = miner.blocks[3].header.time;
    await chain.add(miner.blocks[3]);
    expect(await storedHeight()).toBe(3);
  });

  test('opening reads a few rows, however long the chain', async () => {
    const store = new MemoryStore();
    await (await chainOf(miner.blocks, { store })).close();
    const [read, scan] = [vi.spyOn(store, 'read'), vi.spyOn(store, 'scan')];
    expect((await openRegtest({ store })).height).toBe(104);
    expect([...read.mock.calls, ...scan.mock.calls].map(([table]) => table)).toEqual(['meta', 'heads']);
  });
});

describe('LevelStore', () => {
  testStore(async () => {
    const path = newPath();
    return () => LevelStore.open(path);
  });

  test('opens a store of format 1, and goes on from it', async () => {
    const { files, expected, next } = JSON.parse(
      readFileSync(new URL('fixtures/store-format-1.json', import.meta.url), 'utf8'),
    );
    const path = newPath();
    for (const [name, base64] of Object.entries(files)) {
      mkdirSync(dirname(join(path, name)), { recursive: true });
      writeFileSync(join(path, name), gunzipSync(Buffer.from(base64, 'base64')));
    }
    const chain = await open(path);
    const hash = async () => (await chain.getUtxoSetInfo()).hashSerialized3;
    expect([chain.tip.hash, await hash()]).toEqual([expected.tip, expected.utxoHash]);
    expect((await chain.getBlockInfo(expected.invalid)).failure).toBe('bad-cb-amount');
    expect([(await chain.add(Block.decode(next))).status, await hash()]).toEqual([
      'connected',
      expected.utxoHashAfterNext,
    ]);
    await chain.close();
  });

  test('refuses a second opener, a newer format, and a folder that is not its own', async () => {
    const path = await filled();
    const first = await LevelStore.open(path);
    await expect(LevelStore.open(path)).rejects.toMatchObject({ code: 'locked' });
    await first.close();
    writeFileSync(join(path, 'FORMAT'), 'coinparts chain 2\n');
    await expect(LevelStore.open(path)).rejects.toMatchObject({ code: 'newer-format' });
    rmSync(join(path, 'FORMAT'));
    await expect(LevelStore.open(path)).rejects.toThrow('belongs to something else');
    const absent = newPath();
    await expect(LevelStore.open(absent, { create: false })).rejects.toMatchObject({ code: 'not-found' });
    expect(existsSync(absent)).toBe(false);
  });

  test.each([1, 90_000])('recovers from a last write torn by %d bytes', async (cut) => {
    const path = await filled();
    const journal = indexFile(path, '.log');
    truncateSync(journal, readFileSync(journal).length - cut);
    appendFileSync(join(path, 'blocks', '000000.dat'), 'half a block');
    const chain = await open(path);
    expect(chain.height).toBeLessThan(104);
    expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(miner.blocks.slice(0, chain.height + 1)));
    await addAll(chain, miner.blocks.slice(100));
    expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(miner.blocks));
    expect((await chain.getBlock(104)).hash).toBe(miner.tip.hash);
    await chain.close();
  });

  test('notices a lost batch, a lost index and a shortened block file', async () => {
    for (const damage of [
      (path) => flip(indexFile(path, '.log'), (bytes) => bytes.length >> 1),
      (path) => rmSync(join(path, 'index'), { recursive: true }),
      (path) => truncateSync(join(path, 'blocks', '000000.dat'), 1000),
    ]) {
      const path = await filled();
      damage(path);
      await expect(LevelStore.open(path)).rejects.toMatchObject({ code: 'corrupt' });
    }
  });

  test('a changed coin or changed undo data is a StoreError, and no verdict', async () => {
    const path = await filled();
    // Opening moves the journal into a table, which LevelDB reads without a check.
    await (await open(path)).close();
    const branch = miner.fork();
    const [coin] = branch.spendable();
    const inKey = Buffer.from(coin.txid, 'hex').reverse().subarray(4);
    flip(indexFile(path, '.ldb'), (bytes) => bytes.indexOf(inKey) + 50);
    flip(join(path, 'blocks', '000000.dat'), (bytes) => bytes.length - 1);
    const chain = await open(path);
    await expect(chain.getSpentCoins(104)).rejects.toMatchObject({ code: 'corrupt' });
    await expect(chain.add(branch.mine([branch.spend({ coins: [coin] })]))).rejects.toMatchObject({
      code: 'corrupt',
    });
    expect((await chain.getBlockInfo(branch.tip.hash)).failure).toBeUndefined();
    await chain.close();
  });

  test('pruning deletes files', async () => {
    const path = newPath();
    const chain = await chainOf(miner.blocks, {
      store: await LevelStore.open(path, { fileSize: 2000 }),
      prune: 2,
    });
    await chain.close();
    // The first holds the genesis block. Each of the last two blocks fills one, and its undo data starts another.
    expect(readdirSync(join(path, 'blocks'))).toHaveLength(5);
    const reopened = await open(path);
    await reopened.reset(102);
    expect(await reopened.getUtxoSetInfo()).toEqual(await utxoSetOf(miner.blocks.slice(0, 103)));
    await reopened.close();
  });
});
