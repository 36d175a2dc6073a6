import { MemoryStore, readSnapshotHeader, SnapshotError } from '@coinparts/btc-blockchain';
import { toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { addAll, chainOf, openRegtest, recordEvents, utxoSetOf } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';
import { dumpOf, headersOnly, outputsOfEveryKind } from '../../../test-support/snapshots.ts';

const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(101);
miner.mine([miner.spend({ outputs: outputsOfEveryKind(), change: 300 })]);
const source = await chainOf(miner.blocks);
const [file, info] = [new Uint8Array(await dumpOf(source)), await source.getUtxoSetInfo()];
const trusted = { hashSerialized3: info.hashSerialized3 };
const codeOf = (promise) =>
  promise.then(
    () => 'loaded',
    (error) => (SnapshotError.is(error) ? error.code : error),
  );

function* inChunks(bytes, size) {
  // One buffer, written over each time.
  const buffer = new Uint8Array(size);
  for (let at = 0; at < bytes.length; at += size) {
    const part = bytes.subarray(at, at + size);
    buffer.set(part);
    yield buffer.subarray(0, part.length);
  }
}

test.each([1, 50, 4096])('loads in chunks of %d bytes, and dumps the same file', async (size) => {
  const chain = await headersOnly(miner.blocks);
  const [events, steps] = [recordEvents(chain, ['tip', 'connect']), []];
  const onProgress = (step) => steps.push(step);
  expect(await chain.loadSnapshot(inChunks(file, size), { ...trusted, onProgress })).toEqual(info);
  expect(steps.at(-1)).toEqual({ phase: 'reading', coins: info.utxoCount, totalCoins: info.utxoCount });
  expect([events, toHex(await dumpOf(chain))]).toEqual([['tip 102'], toHex(file)]);
  expect(readSnapshotHeader(file)).toEqual({
    magic: 'fabfb5da',
    baseHash: info.tip,
    coinCount: info.utxoCount,
  });
});

test('goes on from the base as a pruned chain does, also after reopening', async () => {
  const store = new MemoryStore();
  const later = miner.fork();
  const [first, second, third] = [
    later.mine([later.spend({ sequence: (1 << 22) | 1 })]),
    ...later.mineEmpty(2),
  ];
  later.mineEmpty(200);
  let chain = await headersOnly(later.blocks, { store });
  await chain.add(first);
  await chain.loadSnapshot([file], trusted);
  expect(chain.height).toBe(103);
  chain = await chain.close().then(() => openRegtest({ store }));
  expect(await chain.getInfo()).toMatchObject({
    tip: { height: 103 },
    pruneHeight: 103,
    snapshotHeight: 102,
  });
  expect((await chain.getMissingBlocks(2)).map(({ height }) => height)).toEqual([104, 105]);
  expect(await addAll(chain, [miner.blocks[1], second, third])).toEqual([
    'duplicate',
    'connected',
    'connected',
  ]);
  expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(later.blocks.slice(0, 106)));
  expect([(await chain.getEntry(50)).hash, await chain.getBlock(50)]).toEqual([
    miner.blocks[50].hash,
    undefined,
  ]);
  await expect(chain.invalidate(102)).rejects.toMatchObject({ code: 'pruned' });
  await chain.invalidate(103);
  expect(await chain.getUtxoSetInfo()).toEqual(info);
  expect(await chain.verify()).toEqual({ blocks: 1, coins: info.utxoCount, cleared: [] });
});

test('replaces the coins of a shorter branch, but only if the file is sound', async () => {
  const side = miner.fork(20);
  side.mineEmpty(5);
  const chain = await chainOf(side.blocks);
  await chain.addHeaders(miner.blocks.map(({ header }) => header));
  expect(await codeOf(chain.loadSnapshot([file.subarray(0, -1)], trusted))).toBe('malformed');
  expect([await chain.getUtxoSetInfo(), (await chain.getEntry(25)).hash]).toEqual([
    await utxoSetOf(side.blocks),
    side.tip.hash,
  ]);
  await chain.loadSnapshot([file], trusted);
  expect([await chain.getUtxoSetInfo(), (await chain.getEntry(25)).hash]).toEqual([
    info,
    miner.blocks[25].hash,
  ]);
});

describe('refuses', () => {
  test('each fault with its own code', async () => {
    const chain = await headersOnly(miner.blocks);
    const other = miner.fork(50);
    other.mineEmpty(60);
    const outcomes = [
      chain.loadSnapshot([], trusted),
      chain.loadSnapshot([file, Uint8Array.of(0)], trusted),
      chain.loadSnapshot([file]),
      chain.loadSnapshot([file], { hashSerialized3: info.tip }),
      chain.loadSnapshot([file], { ...trusted, signal: AbortSignal.abort() }),
      (await openRegtest({ network: 'signet' })).loadSnapshot([file], trusted),
      (await openRegtest()).loadSnapshot([file], trusted),
      (await headersOnly([...miner.blocks, ...other.blocks])).loadSnapshot([file], trusted),
      source.loadSnapshot([file], trusted),
    ];
    expect(await Promise.all(outcomes.map(codeOf))).toEqual([
      'malformed',
      'malformed',
      'unknown-snapshot',
      'wrong-hash',
      'aborted',
      'wrong-network',
      'unknown-base',
      'unknown-base',
      'not-needed',
    ]);
    expect([chain.height, (await chain.getUtxoSetInfo()).utxoCount]).toEqual([0, 0]);
  });

  test('any changed byte', async () => {
    const chain = await headersOnly(miner.blocks);
    await fc.assert(
      fc.asyncProperty(fc.nat(file.length - 1), fc.integer({ min: 1, max: 255 }), async (at, mask) => {
        const changed = file.map((byte, i) => (i === at ? byte ^ mask : byte));
        await expect(chain.loadSnapshot([changed], trusted)).rejects.toMatchObject({ name: 'SnapshotError' });
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test('arguments of the wrong kind', async () => {
    const chain = await headersOnly(miner.blocks);
    await expect(chain.loadSnapshot('utxo.dat', trusted)).rejects.toThrow('chunks: expected an iterable');
    await expect(chain.loadSnapshot([toHex(file)], trusted)).rejects.toThrow(
      'chunks: expected each to be bytes',
    );
    await expect(chain.loadSnapshot([file], info.hashSerialized3)).rejects.toThrow('options');
  });
});

test('while it loads, headers can be read and coins cannot; a failing source is closed and changes nothing', async () => {
  const chain = await headersOnly(miner.blocks);
  const seen = [];
  async function* chunks() {
    yield file.subarray(0, 1000);
    seen.push((await chain.getEntry(info.tip)).height, await chain.getCoins([]).catch(({ code }) => code));
    throw new Error('the download broke off');
  }
  await expect(chain.loadSnapshot(chunks(), trusted)).rejects.toThrow(/^the download broke off$/);
  expect([seen, (await chain.getCoins([])).tip.height]).toEqual([[102, 'not-ready'], 0]);
});

test.each([false, true])(
  'after a store fails at the end (having written: %s), the chain follows the store',
  async (isLate) => {
    const store = new MemoryStore();
    const chain = await headersOnly(miner.blocks, { store });
    const write = store.write.bind(store);
    const onProgress = () => {
      store.write = async (changes) => {
        store.write = write;
        if (isLate) await write(changes);
        throw new Error('lost the connection');
      };
    };
    await expect(chain.loadSnapshot([file], { ...trusted, onProgress })).rejects.toMatchObject({
      code: 'io',
    });
    expect(await chain.getUtxoSetInfo()).toEqual(isLate ? info : await utxoSetOf(miner.blocks.slice(0, 1)));
  },
);
