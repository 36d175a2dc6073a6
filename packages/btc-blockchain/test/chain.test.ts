import { once } from 'node:events';
import { Block, Blockchain, BlockHeader, getNetwork, MemoryStore } from '@coinparts/btc-blockchain';
import { createLocalRunner } from '@coinparts/btc-transaction';
import { describe, expect, test } from 'vitest';
import { addAll, chainOf, openRegtest, recordEvents, utxoSetOf } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';

const MOVES = [
  'block',
  'connect',
  'reconnect',
  'disconnect',
  'tip',
  'reorganize',
  'competitor',
  'invalid',
  'exists',
];
const base = new Miner({ script: ANYONE_SCRIPT });
base.mineEmpty(103);

describe('reorganizing', () => {
  test('tells of each step, in order, once it is committed', async () => {
    const [main, side] = [base.fork(), base.fork()];
    const chain = await chainOf(base.blocks);
    const events = recordEvents(chain, MOVES);
    const seen = [];
    chain.on('disconnect', ({ block, spent }) =>
      seen.push(
        chain.tip.hash,
        block.hash,
        spent.map(({ height }) => height),
      ),
    );
    main.mine([main.spend()]);
    const blocks = [main.tip, side.mine([side.spend({ change: 2 })]), side.mine(), main.tip];
    expect(await addAll(chain, blocks)).toEqual(['connected', 'side-chain', 'connected', 'duplicate']);
    expect(events.join(', ')).toBe(
      'block 104, connect 104, tip 104, competitor 104, disconnect 104, reconnect 104, connect 104, ' +
        'block 105, connect 105, reorganize, tip 105, exists 104',
    );
    expect(seen).toEqual([side.tip.hash, main.tip.hash, [1]]);
    expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(side.blocks));
  });

  test('leaves no trace when the new branch is invalid', async () => {
    const side = base.fork(101);
    const chain = await chainOf(base.blocks);
    const before = await chain.getUtxoSetInfo();
    const events = recordEvents(chain, MOVES);
    const blocks = [side.mine([side.spend()]), side.mine([], { extraReward: 1n }), side.mine(), side.mine()];
    expect(await addAll(chain, blocks)).toEqual(['side-chain', 'side-chain', 'side-chain', 'bad-prevblk']);
    expect(events.join(', ')).toBe(
      'competitor 102, competitor 103, invalid bad-cb-amount, competitor 104, invalid bad-prevblk',
    );
    expect(await chain.getUtxoSetInfo()).toEqual(before);
    expect(chain.bestHeader.hash).toBe(base.tip.hash);
    expect(await chain.getBlockInfo(blocks[1].hash)).toMatchObject({
      failure: 'bad-cb-amount',
      confirmations: -1,
    });
  });

  test('comes back from an invalid branch too large to try in memory', async () => {
    const ballast = [{ value: 0n, scriptPubKey: new Uint8Array(990_000).fill(0x6a) }];
    const main = base.fork();
    for (let i = 0; i < 10; i++) main.mine([main.spend({ outputs: ballast })]);
    const side = base.fork();
    const chain = await chainOf(main.blocks);
    const before = await chain.getUtxoSetInfo();
    const tips = recordEvents(chain, ['tip']);
    expect((await addAll(chain, [...side.mineEmpty(10), side.mine([], { extraReward: 1n })])).at(-1)).toBe(
      'bad-cb-amount',
    );
    expect(tips[0]).toBe('tip 104');
    expect(await chain.getUtxoSetInfo()).toEqual(before);
  });

  test('invalidates and reconsiders', async () => {
    const side = base.fork(100);
    const chain = await chainOf(base.blocks);
    await addAll(chain, side.mineEmpty(2));
    await chain.invalidate(base.blocks[102].hash);
    expect([chain.tip.hash, chain.bestHeader.hash]).toEqual([side.tip.hash, side.tip.hash]);
    await chain.invalidate(side.tip.hash);
    expect(chain.tip.hash).toBe(base.blocks[101].hash);
    await chain.reconsider(base.tip.hash);
    expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(base.blocks));
    await expect(chain.invalidate(0)).rejects.toThrow('genesis');
    await expect(chain.invalidate('0'.repeat(64))).rejects.toThrow('no block');
    await expect(chain.reconsider('tip')).rejects.toThrow('64 hex digits');
  });

  test('does not let reconsider pass a block that breaks a rule', async () => {
    const chain = await chainOf(base.blocks);
    const greedy = base.fork().mine([], { extraReward: 1n });
    const unnumbered = base.fork().mine([], { coinbaseScript: Uint8Array.of(1, 1) });
    for (const [block, reason] of [
      [greedy, 'bad-cb-amount'],
      [unnumbered, 'bad-cb-height'],
    ]) {
      await chain.add(block);
      await chain.reconsider(block.hash);
      await chain.add(block);
      expect([chain.height, (await chain.getBlockInfo(block.hash)).failure]).toEqual([103, reason]);
    }
  });
});

describe('a mutated copy never condemns the real block', () => {
  const miner = base.fork();
  const parent = miner.mine();
  const real = miner.mine([miner.spend(), miner.spend()]);
  const [coinbase, first, second] = real.transactions;
  const rewitness = (tx, witness) => tx.clone({ inputs: [{ ...tx.inputs[0], witness }] });
  const copies = [
    ['bad-txnmrklroot', [coinbase, first]],
    ['bad-txns-duplicate', [coinbase, first, second, second]],
    ['bad-witness-merkle-match', [coinbase, first, rewitness(second, [new Uint8Array(4_000_000)])]],
    ['bad-witness-merkle-match', real.transactions.map((tx) => rewitness(tx, []))],
    ['bad-witness-nonce-size', [rewitness(coinbase, ['00']), first, second]],
  ];

  test.each(copies)('%s', async (reason, transactions) => {
    const copy = Block.from({ header: real.header, transactions });
    const chain = await chainOf([...base.blocks, parent]);
    await chain.addHeaders([real.header]);
    expect(await chain.add(copy)).toMatchObject({ status: 'invalid', reason, mutated: true });
    expect((await chain.add(real)).status).toBe('connected');
    await chain.add(copy);
    expect((await chain.getBlock(105)).encode()).toEqual(real.encode());

    for (const order of [
      [copy, real, parent],
      [real, copy, parent],
    ]) {
      const other = await chainOf(base.blocks);
      await addAll(other, order);
      expect(other.tip.hash).toBe(real.hash);
    }
  });

  test("a missing witness nonce is filled in, as by Core's submitblock", async () => {
    const chain = await chainOf([...base.blocks, parent]);
    await chain.add({ header: real.header, transactions: [rewitness(coinbase, []), first, second] });
    expect((await chain.getBlock(105)).encode()).toEqual(real.encode());
  });
});

describe('orphans', () => {
  test('wait for their parent', async () => {
    const chain = await openRegtest();
    const events = recordEvents(chain, ['orphan', 'resolved']);
    const [, one, two, three] = base.blocks;
    expect(await chain.add(three)).toMatchObject({ status: 'orphan', reason: 'prev-blk-not-found' });
    await addAll(chain, [two, two]);
    expect([chain.hasOrphan(three.hash), await chain.has(three.hash), await chain.has(one.hash)]).toEqual([
      true,
      true,
      false,
    ]);
    expect([chain.getOrphanRoot(three.hash), chain.getOrphan(two.hash).hash]).toEqual([two.hash, two.hash]);
    expect(chain.orphans).toEqual({ count: 2, bytes: two.size + three.size });
    await chain.add(one);
    expect(events).toEqual(['orphan 3', 'orphan 2', 'resolved 2', 'resolved 3']);
    expect([chain.height, chain.orphans.bytes, chain.getOrphanRoot(three.hash)]).toEqual([3, 0, undefined]);
  });

  test('are bounded in bytes, and can be pruned and purged', async () => {
    const chain = await openRegtest({ orphanLimit: 5000 });
    const purged = [];
    chain.on('purge', ({ hashes }) => purged.push(...hashes));
    await addAll(chain, base.blocks.slice(2).reverse());
    expect(chain.orphans.bytes).toBeLessThan(5000);
    expect([purged[0], purged.length + chain.orphans.count]).toEqual([base.tip.hash, 102]);
    const highest = base.blocks[1 + chain.orphans.count];
    chain.pruneOrphans();
    expect([chain.orphans.count, chain.hasOrphan(highest.hash)]).toEqual([1, true]);
    chain.purgeOrphans();
    expect([chain.orphans.count, purged.length]).toEqual([0, 102]);
  });
});

describe('concurrent calls', () => {
  test('run in order, while every reader sees one tip', async () => {
    const branches = [base.fork(), base.fork()];
    const { outputs, txid } = base.blocks[1].transactions[0];
    branches[0].mine([branches[0].spend()]);
    const blocks = [branches[0].tip, ...[1, 0, 1, 0, 1].flatMap((index) => branches[index].mineEmpty(2))];
    const spentAt = new Set(branches[0].blocks.slice(104).map(({ hash }) => hash));
    const chain = await chainOf(base.blocks);
    let isDone = false;
    const adding = Promise.all(blocks.map((block) => chain.add(block))).finally(() => {
      isDone = true;
    });
    expect(chain.hasPending(blocks[3].hash)).toBe(true);
    const tips = new Set();
    while (!isDone) {
      const { tip, coins } = await chain.getCoins([{ txid, vout: 0 }]);
      expect(coins[0]?.value).toBe(spentAt.has(tip.hash) ? undefined : outputs[0].value);
      tips.add(tip.hash);
    }
    await adding;
    expect([tips.size > 4, chain.tip.hash, chain.hasPending(blocks[3].hash)]).toEqual([
      true,
      branches[1].tip.hash,
      false,
    ]);
  });

  test('a queued block is looked at while the scripts of the one before are running', async () => {
    const miner = base.fork();
    const blocks = [miner.mine([miner.spend()]), miner.mine()];
    const looked = new EventTarget();
    const powHash = (header) => {
      if (BlockHeader.decode(header).hash === miner.tip.hash) looked.dispatchEvent(new Event('ahead'));
      return new Uint8Array(32);
    };
    const runner = { run: () => once(looked, 'ahead').then(() => ({ valid: true })) };
    const chain = await chainOf(base.blocks, { network: { ...getNetwork('regtest'), powHash }, runner });
    await Promise.all(blocks.map((block) => chain.add(block)));
    expect(chain.tip.hash).toBe(miner.tip.hash);
  });

  test('close waits for what is queued, and refuses the rest', async () => {
    const chain = await openRegtest();
    const events = recordEvents(chain, ['tip', 'close']);
    const adding = chain.add(base.blocks[1]);
    await Promise.all([chain.close(), chain.close(), adding]);
    expect([events, chain.isOpen]).toEqual([['tip 1', 'close'], false]);
    await expect(chain.add(base.blocks[2])).rejects.toMatchObject({ name: 'StoreError', code: 'closed' });
    await expect(chain.getEntry(0)).rejects.toMatchObject({ code: 'closed' });
  });

  test("a listener's failure goes to the error event", async () => {
    const chain = await openRegtest();
    const errors = [];
    chain.on('error', (error) => errors.push(error.message));
    const off = chain.on('connect', () => {
      throw new Error('at once');
    });
    chain.on('block', ({ entry }) => entry.height === 1 && Promise.reject(new Error('later')));
    await chain.add(base.blocks[1]);
    off();
    await chain.add(base.blocks[2]);
    expect([errors, chain.height]).toEqual([['at once', 'later'], 2]);
  });
});

describe('a failure is never a verdict', () => {
  /** A store in which `fault.method` throws, perhaps after doing its work. */
  function faultyStore() {
    const inner = new MemoryStore();
    const fault = {};
    const store = { scan: (table) => inner.scan(table), close: () => inner.close() };
    for (const method of ['read', 'append', 'write']) {
      store[method] = async (...args) => {
        if (fault.method !== method) return inner[method](...args);
        if (fault.isLate) await inner[method](...args);
        throw new Error('no space left');
      };
    }
    return { store, fault, inner };
  }

  test.each([
    { method: 'read' },
    { method: 'append' },
    { method: 'write' },
    { method: 'write', isLate: true },
  ])('a store that fails: %j', async (how) => {
    const { store, fault, inner } = faultyStore();
    const chain = await chainOf(base.blocks, { store, cacheSize: 0 });
    const events = recordEvents(chain, ['connect', 'invalid']);
    const miner = base.fork();
    const blocks = [miner.mine([miner.spend()]), miner.mine([miner.spend()])];
    Object.assign(fault, how);
    for (const attempt of [() => chain.add(blocks[0]), () => chain.add(blocks[0])])
      await expect(attempt()).rejects.toMatchObject({ name: 'StoreError', code: 'io' });
    expect([chain.height, events]).toEqual([103, []]);
    fault.method = undefined;
    await addAll(chain, blocks);
    expect(events).toEqual(['connect 104', 'connect 105']);
    expect(await (await openRegtest({ store: inner })).getUtxoSetInfo()).toEqual(
      await utxoSetOf(miner.blocks),
    );
  });

  test('a runner that fails; the block is connected at the next opening', async () => {
    const store = new MemoryStore();
    const chain = await chainOf(base.blocks, {
      store,
      runner: { run: () => Promise.reject(new Error('worker died')) },
    });
    const miner = base.fork();
    await expect(chain.add(miner.mine([miner.spend()]))).rejects.toThrow('worker died');
    await chain.close();
    expect([chain.height, (await openRegtest({ store, runner: createLocalRunner() })).height]).toEqual([
      103, 104,
    ]);
  });

  test('a reset that is cut short is undone at the next opening', async () => {
    const { store, fault, inner } = faultyStore();
    const chain = await chainOf(base.blocks, { store, cacheSize: 0 });
    chain.on('tip', () => Object.assign(fault, { method: 'write' }));
    await expect(chain.reset(50)).rejects.toMatchObject({ code: 'io' });
    expect([chain.height, (await openRegtest({ store: inner })).height]).toEqual([50, 103]);
  });

  test('a stored block that has changed', async () => {
    const store = new MemoryStore();
    const chain = await chainOf(base.blocks, { store });
    const side = base.fork(102);
    const stored = side.mine([side.spend()]);
    await chain.add(stored);
    const bytes = stored.encode();
    bytes[bytes.length - 5] ^= 1;
    await store.append('blocks', Buffer.from(stored.hash, 'hex').reverse(), bytes);
    await expect(chain.add(side.mine())).rejects.toMatchObject({ code: 'corrupt' });
    expect((await chain.getBlockInfo(stored.hash)).failure).toBeUndefined();
  });
});

describe('as a source', () => {
  test('gives validateTx all that it needs', async () => {
    const miner = new Miner();
    miner.mineEmpty(100);
    const chain = await chainOf(miner.blocks);
    const blockchain = new Blockchain({ source: chain, network: 'regtest' });
    const young = miner.spend({ coins: miner.blocks[2].transactions[0].toCoins() });
    expect((await blockchain.validateTx(young)).reason).toBe('bad-txns-premature-spend-of-coinbase');
    const tx = miner.spend();
    expect(await blockchain.validateTx(tx)).toMatchObject({ valid: true, fee: 1000n, unchecked: [] });
    expect((await blockchain.lookup(tx)).coins).toMatchObject([
      { height: 1, coinbase: true, medianTimeBefore: miner.blocks[0].header.time },
    ]);
    await chain.add(miner.mine([tx]));
    expect((await blockchain.validateTx(tx)).reason).toBe('txn-already-known');
    await expect(new Blockchain({ source: chain }).validateTx(tx)).rejects.toMatchObject({
      code: 'wrong-network',
    });
    await expect(blockchain.validateTx(tx, { signal: AbortSignal.abort() })).rejects.toMatchObject({
      code: 'aborted',
    });
  });

  test('scans the coins of one tip while blocks go on', async () => {
    const miner = base.fork();
    miner.mine([miner.spend({ change: 9000 })]);
    const chain = await chainOf(miner.blocks);
    let count = 0;
    const tip = await chain.scanCoins(async (coins) => {
      count += coins.length;
      await chain.add(miner.mine());
    });
    expect([tip.height, count, chain.height]).toEqual([104, 9103, 107]);
    await expect(chain.getUtxoSetInfo({ signal: AbortSignal.abort() })).rejects.toMatchObject({
      code: 'aborted',
    });
  });
});
