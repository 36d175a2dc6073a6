import { Blockchain, MerkleBlock } from '@coinparts/btc-blockchain';
import { BloomFilter } from '@coinparts/btc-transaction';
import { describe, expect, test } from 'vitest';
import { addAll, chainOf, openRegtest, recordEvents, utxoSetOf } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, MINER_SCRIPT, Miner } from '../../../test-support/miner.ts';

const main = new Miner({ script: ANYONE_SCRIPT });
main.mineEmpty(101);
const payment = main.spend({ outputs: [{ value: 5000n, scriptPubKey: MINER_SCRIPT }] });
main.mine([payment]);
main.mine([main.spend()]);
const sweep = main.spend({ coins: payment.toCoins().slice(0, 1) });
main.mine([sweep]);
const side = main.fork(90);
side.mineEmpty(5);

const UNKNOWN = 'f'.repeat(64);
const hashAt = (height) => main.blocks[height].hash;
const headersOf = (miner, from = 1, to = undefined) =>
  miner.blocks.slice(from, to).map(({ header }) => header);
const heights = (entries) => entries.map(({ height }) => height);

async function forked(options) {
  const chain = await chainOf(main.blocks, options);
  await addAll(chain, side.blocks.slice(91));
  return chain;
}

describe('reading', () => {
  test('entries, blocks and their places', async () => {
    const chain = await forked();
    expect(await chain.getBlockInfo(102)).toMatchObject({
      confirmations: 3,
      next: hashAt(103),
      transactionCount: 2,
      medianTime: main.blocks[97].header.time,
    });
    expect((await chain.getBlockInfo(side.tip.hash)).next).toBeUndefined();
    expect((await chain.getEntry(hashAt(7).toUpperCase())).height).toBe(7);
    expect([
      await chain.getEntry(105),
      await chain.getBlock(UNKNOWN),
      await chain.getSpentCoins(side.tip.hash),
    ]).toEqual([undefined, undefined, undefined]);
    expect(await chain.getSpentCoins(104)).toMatchObject([
      { txid: payment.txid, vout: 0, value: 5000n, height: 102 },
    ]);
    expect(await chain.getInfo()).toMatchObject({
      genesisHash: hashAt(0),
      tip: chain.tip,
      spv: false,
      pruneHeight: 0,
    });
    await expect(chain.getEntry(-1)).rejects.toThrow('height');
    await expect(chain.getCoins([{ txid: 'zz', vout: 0 }])).rejects.toThrow('txid');
  });

  test('ancestors on any branch', async () => {
    const chain = await forked();
    for (const [height, { hash }] of side.blocks.entries())
      expect((await chain.getAncestor(side.tip.hash, height)).hash).toBe(hash);
    expect([await chain.getAncestor(5, -1), await chain.getAncestor(5, 6)]).toEqual([undefined, undefined]);
    expect([
      heights(await chain.getAncestors(side.tip.hash, 3)),
      heights(await chain.getAncestors(1, 9)),
    ]).toEqual([
      [95, 94, 93],
      [1, 0],
    ]);
    expect([(await chain.findFork(104, side.tip.hash)).height, (await chain.findFork(3, 50)).height]).toEqual(
      [90, 3],
    );
  });

  test('locators', async () => {
    const chain = await forked();
    const locator = await chain.getLocator();
    expect(locator).toEqual(
      [104, 103, 102, 101, 100, 99, 98, 97, 96, 95, 94, 93, 91, 87, 79, 63, 31, 0].map(hashAt),
    );
    expect(await chain.getLocator(UNKNOWN)).toEqual([UNKNOWN, ...locator]);
    const theirs = await chain.getLocator(side.tip.hash);
    expect([(await chain.findLocator(theirs)).height, (await chain.findLocator([UNKNOWN])).height]).toEqual([
      90, 0,
    ]);
    expect(heights(await chain.getEntriesAfter(theirs, { limit: 2 }))).toEqual([91, 92]);
    expect(heights(await chain.getEntriesAfter([hashAt(100)], { stop: hashAt(103) }))).toEqual([
      101, 102, 103,
    ]);
    expect(await chain.getEntriesAfter(locator)).toEqual([]);
  });

  test('scan follows a payment and its spend', async () => {
    const chain = await forked();
    const filter = BloomFilter.create({ items: 10, falsePositiveRate: 1e-9 });
    filter.add(MINER_SCRIPT.subarray(2));
    const found = [];
    for await (const { entry, transactions } of chain.scan(filter, 101))
      found.push([entry.height, ...transactions.map((tx) => tx.txid)]);
    expect(found).toEqual([[101], [102, payment.txid], [103], [104, sweep.txid]]);
    await expect(chain.scan(filter, side.tip.hash).next()).rejects.toThrow('not on the main chain');
  });
});

describe('headers first', () => {
  test('blocks may then come in any order', async () => {
    const chain = await openRegtest();
    expect(heights((await chain.addHeaders(headersOf(main, 1, 7))).entries)).toEqual([1, 2, 3, 4, 5, 6]);
    expect(await addAll(chain, [main.blocks[3], main.blocks[2]])).toEqual(['side-chain', 'side-chain']);
    expect([chain.height, chain.bestHeader.height, heights(await chain.getMissingBlocks(5))]).toEqual([
      0,
      6,
      [1, 4, 5],
    ]);
    expect((await chain.add(main.blocks[1])).status).toBe('connected');
    expect([chain.height, heights(await chain.getMissingBlocks())]).toEqual([3, [4, 5, 6]]);
  });

  test('a fork deeper than the window is still fetched', async () => {
    const chain = await chainOf(side.blocks);
    await chain.addHeaders(headersOf(main, 91));
    for (let round = 0; round < 10; round++)
      for (const { height } of await chain.getMissingBlocks(2)) await chain.add(main.blocks[height]);
    expect(chain.tip.hash).toBe(main.tip.hash);
  });

  test('stops at the first that is refused', async () => {
    const chain = await openRegtest({ now: () => main.blocks[3].header.time - 7200 });
    const { entries, refused } = await chain.addHeaders(headersOf(main));
    expect([entries.length, refused.reason, chain.bestHeader.height]).toEqual([3, 'time-too-new', 3]);
    expect((await chain.addHeaders(headersOf(main, 9))).refused.reason).toBe('prev-blk-not-found');
    expect((await chain.addHeaders([{ ...main.blocks[4].header, bits: 0x1d00ffff }])).refused.reason).toBe(
      'high-hash',
    );
  });

  test('the best header leaves a branch whose block is invalid', async () => {
    const miner = main.fork(2);
    const bad = miner.mine([], { coinbaseScript: Uint8Array.of(1, 1) });
    miner.mineEmpty(3);
    const chain = await chainOf(main.blocks.slice(0, 3));
    await chain.addHeaders(headersOf(miner, 3));
    expect((await chain.add(bad)).reason).toBe('bad-cb-height');
    expect([chain.bestHeader.height, await chain.getMissingBlocks()]).toEqual([2, []]);
  });

  test('a checker counts work and stores nothing', async () => {
    const chain = await openRegtest();
    const checker = await chain.createHeaderChecker(0);
    expect(headersOf(main).filter((header) => checker.check(header))).toEqual([]);
    expect(checker.check(side.tip.header).reason).toBe('prev-blk-not-found');
    expect(checker.check(main.fork().mine([], { bits: 0x207ffffe }).header).reason).toBe('bad-diffbits');
    expect([checker.tip.chainwork, chain.bestHeader.height]).toEqual([210n, 0]);
  });
});

describe('going back', () => {
  test('reset deletes later blocks, side chains and orphans', async () => {
    const chain = await forked();
    await chain.add(main.fork().mineEmpty(2)[1]);
    const events = recordEvents(chain, ['disconnect', 'reset', 'purge']);
    await expect(chain.reset(side.tip.hash)).rejects.toThrow('not on the main chain');
    await chain.reset(102);
    expect(events).toEqual(['disconnect 104', 'disconnect 103', 'purge', 'reset 102']);
    expect([
      await chain.has(hashAt(103)),
      await chain.has(side.blocks[91].hash),
      chain.bestHeader.height,
    ]).toEqual([false, false, 102]);
    expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(main.blocks.slice(0, 103)));
    expect(await addAll(chain, [side.blocks[91], main.blocks[103]])).toEqual(['side-chain', 'connected']);
  });

  test('replay goes to the parent, and resetTime to before the time', async () => {
    const chain = await forked();
    await chain.replay(hashAt(100));
    await chain.resetTime(main.tip.header.time);
    expect(chain.height).toBe(99);
    await chain.resetTime(main.blocks[60].header.time);
    expect(chain.height).toBe(52);
    await chain.replay(0);
    expect(chain.height).toBe(0);
  });

  test('pruning keeps the last blocks, and refuses to go deeper', async () => {
    const chain = await chainOf(main.blocks.slice(0, 93), { prune: 5 });
    await addAll(chain, [side.blocks[91], ...main.blocks.slice(93)]);
    expect([(await chain.getInfo()).pruneHeight, (await chain.getBlock(100)).hash]).toEqual([
      100,
      hashAt(100),
    ]);
    expect([await chain.getBlock(99), await chain.getBlock(side.blocks[91].hash)]).toEqual([
      undefined,
      undefined,
    ]);
    expect(await addAll(chain, [main.blocks[50]])).toEqual(['duplicate']);
    await expect(chain.reset(98)).rejects.toMatchObject({ code: 'pruned' });
    await expect(chain.invalidate(99)).rejects.toMatchObject({ code: 'pruned' });
    await expect(addAll(chain, main.fork(98).mineEmpty(7))).rejects.toMatchObject({ code: 'pruned' });
    const shallow = main.fork(99);
    await addAll(chain, shallow.mineEmpty(6));
    expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(shallow.blocks));
  });
});

describe('SPV mode', () => {
  test('follows and reorganizes by headers alone', async () => {
    const chain = await openRegtest({ spv: true });
    await chain.addHeaders(headersOf(side));
    const events = recordEvents(chain, ['disconnect', 'reorganize', 'tip']);
    await chain.addHeaders(headersOf(main, 91, 104));
    expect(events.join()).toBe(
      'disconnect 95,disconnect 94,disconnect 93,disconnect 92,disconnect 91,reorganize,tip 103',
    );
    expect(await addAll(chain, [main.tip, main.tip])).toEqual(['connected', 'duplicate']);
    expect([await chain.getBlock(104), await chain.getMissingBlocks()]).toEqual([undefined, []]);
    await expect(
      new Blockchain({ source: chain, network: 'regtest' }).validateTx(sweep),
    ).rejects.toMatchObject({ code: 'not-ready' });
    await expect(chain.getUtxoSetInfo()).rejects.toMatchObject({ code: 'not-ready' });
    await chain.replay(50);
    expect([chain.height, await chain.has(side.tip.hash)]).toEqual([49, false]);
  });

  test('takes merkle blocks', async () => {
    const chain = await openRegtest({ spv: true });
    const proof = MerkleBlock.fromBlock(main.blocks[102], (tx) => tx.txid === payment.txid);
    expect(await chain.addMerkleBlock(proof)).toMatchObject({ status: 'orphan', matches: [] });
    await chain.addHeaders(headersOf(main, 1, 102));
    const forged = { ...proof, hashes: proof.hashes.with(1, sweep.txid) };
    expect(await chain.addMerkleBlock(forged)).toMatchObject({
      status: 'invalid',
      mutated: true,
      matches: [],
    });
    const matches = [{ txid: payment.txid, index: 1 }];
    expect(await chain.addMerkleBlock(proof)).toMatchObject({
      status: 'connected',
      entry: { height: 102 },
      matches,
    });
    expect(await chain.addMerkleBlock(proof)).toMatchObject({ status: 'duplicate', matches });
  });
});

test('getChainTips names the end of every branch as Core does', async () => {
  const trunk = new Miner();
  trunk.mineEmpty(4);
  const [replaced, stored, announced, invalid] = [trunk.fork(1), trunk.fork(2), trunk.fork(0), trunk.fork(3)];
  const chain = await chainOf([...trunk.blocks.slice(0, 2), replaced.mine()]);
  await addAll(chain, [
    ...trunk.blocks.slice(2),
    stored.mine(),
    invalid.mine([], { extraReward: 1n }),
    invalid.mine(),
  ]);
  await chain.addHeaders([announced.mine().header]);
  expect(
    (await chain.getChainTips()).map(({ entry, branchLength, status }) => [entry.hash, branchLength, status]),
  ).toEqual([
    [invalid.tip.hash, 2, 'invalid'],
    [trunk.tip.hash, 0, 'active'],
    [stored.tip.hash, 1, 'valid-headers'],
    [replaced.tip.hash, 1, 'valid-fork'],
    [announced.tip.hash, 1, 'headers-only'],
  ]);
});
