import { Blockchain, Chain, MemorySource, Mempool, SourceError } from '@coinparts/btc-blockchain';
import { createLocalRunner, outpointKey } from '@coinparts/btc-transaction';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';

const network = 'regtest';
const base = new Miner({ script: ANYONE_SCRIPT });
base.mineEmpty(100);
base.mine([base.spend({ change: 40 })]);

async function setUp(options = {}) {
  const miner = base.fork();
  const chain = await Chain.open({ network });
  for (const block of miner.blocks.slice(1)) await chain.add(block);
  const mempool = new Mempool({ source: chain, network, ...options });
  const events = [];
  mempool.on('add', ({ tx }) => events.push(['add', tx.txid]));
  mempool.on('remove', ({ tx, reason }) => events.push([reason, tx.txid]));
  const coins = miner.spendable().filter(({ coinbase }) => !coinbase);
  return {
    miner,
    chain,
    mempool,
    events,
    coins,
    /** Spends a confirmed coin by its number, or an output of a transaction. */
    spend: (from, more = {}) =>
      miner.spend({
        coins: [typeof from === 'number' ? coins[from] : from.toCoins()[more.vout ?? 0]],
        ...more,
      }),
    offer: async (tx, more) => (await mempool.add(tx, more)).reason ?? 'accepted',
    ids: () => mempool.entries().map(({ tx }) => tx.txid),
    async connect(...blocks) {
      for (const block of blocks) expect((await chain.add(block)).reason).toBeUndefined();
      await mempool.settled();
    },
  };
}

test('takes a chain of unconfirmed transactions, and is a source for their children', async () => {
  const { mempool, spend, offer, ids } = await setUp({ now: () => 5 });
  const parent = spend(0);
  const child = spend(parent, { fee: 2000n });
  expect([await offer(parent), await offer(child), await offer(child)]).toEqual([
    'accepted',
    'accepted',
    'txn-already-in-mempool',
  ]);
  expect([ids(), mempool.size, mempool.vsize]).toEqual([
    [parent.txid, child.txid],
    2,
    parent.vsize + child.vsize,
  ]);
  expect(mempool.get(child.wtxid)).toEqual({ tx: child, fee: 2000n, vsize: child.vsize, time: 5 });
  const blockchain = new Blockchain({ source: mempool, network });
  expect(await blockchain.validateTx(spend(child), { policy: true })).toMatchObject({
    valid: true,
    unchecked: [],
  });
  expect(await blockchain.validateTx(spend(0, { fee: 5n }))).toMatchObject({ valid: true, conflicts: [0] });
  expect(await blockchain.validateTx(parent)).toEqual({
    valid: true,
    fee: 1000n,
    vsize: parent.vsize,
    unchecked: [],
    inMempool: true,
  });
  await expect(new Blockchain({ source: mempool }).validateTx(parent)).rejects.toMatchObject({
    code: 'wrong-network',
  });
});

test('refuses what validateTx refuses, and holds nothing that cannot get better', async () => {
  const { mempool, spend, offer } = await setUp();
  const forged = spend(0).clone({ inputs: spend(0).inputs.map((input) => ({ ...input, witness: ['52'] })) });
  expect(await offer(forged)).toContain('script-verify-flag-failed');
  expect(await offer(spend(0, { fee: 1n }))).toBe('min relay fee not met');
  expect(await offer(spend(0), { maxFeeRate: 1000n })).toBe('max-fee-exceeded');
  await expect(mempool.add(spend(0), { signal: AbortSignal.abort() })).rejects.toThrow();
  expect([mempool.size, mempool.held]).toEqual([0, []]);
  expect(() => new Mempool({ source: new MemorySource({ coins: [] }), maxVsize: -1 })).toThrow('maxVsize');
});

test('what a block took out is found by no id and no coin, and is found again once it returns', async () => {
  const { mempool, chain, miner, coins, spend, offer, connect } = await setUp();
  const [mined, beaten, other] = [spend(0), spend(1), spend(2)];
  const traces = (tx, coin) =>
    [mempool.get(tx.txid), mempool.get(tx.wtxid), mempool.getSpender(coins[coin])].map(
      (each) => each?.tx.txid,
    );
  const [none, all] = [Array(3).fill(undefined), (tx) => Array(3).fill(tx.txid)];
  for (const tx of [mined, beaten]) await offer(tx);
  const block = miner.mine([mined, spend(1, { fee: 3000n })]);
  await connect(block);
  expect([traces(mined, 0), traces(beaten, 1)]).toEqual([none, none]);
  await offer(other);
  expect([traces(mined, 0), traces(beaten, 1), traces(other, 2)]).toEqual([none, none, all(other)]);

  const bump = spend(2, { fee: 5000n });
  await offer(bump);
  await offer(spend(3));
  expect([traces(other, 2), traces(bump, 2)]).toEqual([[undefined, undefined, bump.txid], all(bump)]);
  await chain.invalidate(block.hash);
  await mempool.settled();
  expect(traces(mined, 0)).toEqual(all(mined));
});

test('a cluster has at most 64 transactions', async () => {
  const { spend, offer } = await setUp();
  const root = spend(0, { change: 70, fee: 5000n });
  await offer(root);
  for (let vout = 0; vout < 63; vout++) expect(await offer(spend(root, { vout }))).toBe('accepted');
  expect(await offer(spend(root, { vout: 63 }))).toBe('too-large-cluster');
  expect(await offer(spend(root, { vout: 0, fee: 5000n }))).toBe('accepted');
});

describe('held transactions', () => {
  test('orphans come in with their parents, from the mempool or a block', async () => {
    const { mempool, miner, spend, offer, ids, connect } = await setUp();
    const [parent, mined] = [spend(0), spend(1)];
    const [child, other] = [spend(parent), spend(mined)];
    const grandchild = spend(child);
    for (const tx of [grandchild, child, other]) expect(await offer(tx)).toBe('missing-inputs');
    await offer(spend(other), { hold: false });
    await offer(parent);
    expect([ids(), mempool.held.map(({ txid }) => txid)]).toEqual([
      [parent.txid, child.txid, grandchild.txid],
      [other.txid],
    ]);
    await connect(miner.mine([mined]));
    expect([ids().slice(3), mempool.held]).toEqual([[other.txid], []]);
  });

  test('a flood of orphans pushes out only its own', async () => {
    const { mempool, spend, offer } = await setUp({ maxHeldSize: 20_000 });
    const honest = spend(spend(0));
    await offer(honest, { origin: 'honest' });
    for (let fee = 1000n; fee < 1200n; fee++) await offer(spend(spend(1, { fee })), { origin: 'flood' });
    expect(mempool.held.length).toBeLessThan(20);
    expect(mempool.held[0]).toBe(honest);
  });

  test('locked and immature ones come in when the tip moves', async () => {
    const { miner, spend, offer, ids, connect } = await setUp();
    const locked = spend(0, { locktime: 103, sequence: 0 });
    const relative = spend(1, { sequence: 2 });
    const immature = miner.spend({ coins: miner.blocks[3].transactions[0].toCoins() });
    expect([await offer(locked), await offer(relative), await offer(immature)]).toEqual([
      'non-final',
      'non-BIP68-final',
      'bad-txns-premature-spend-of-coinbase',
    ]);
    await connect(miner.mine());
    expect(ids()).toEqual([relative.txid, immature.txid]);
    await connect(miner.mine());
    expect(ids().at(-1)).toBe(locked.txid);
  });
});

describe('replacement', () => {
  test('must pay for all that it pushes out', async () => {
    const { spend, offer, ids, events } = await setUp();
    const parent = spend(0);
    const child = spend(parent);
    const better = spend(0, { fee: 2010n });
    for (const tx of [parent, child]) await offer(tx);
    expect([await offer(spend(0, { fee: 2009n })), await offer(better)]).toEqual([
      'insufficient fee',
      'accepted',
    ]);
    expect([ids(), events.slice(2)]).toEqual([
      [better.txid],
      [
        ['replaced', parent.txid],
        ['replaced', child.txid],
        ['add', better.txid],
      ],
    ]);
  });

  test('may not spend what it replaces, or lower the rate', async () => {
    const { miner, coins, spend, offer } = await setUp();
    const parent = spend(0);
    await offer(parent);
    expect(await offer(miner.spend({ coins: [coins[0], ...parent.toCoins()], fee: 9000n }))).toBe(
      'bad-txns-spends-conflicting-tx',
    );
    expect(await offer(spend(0, { fee: 1500n, change: 20 }))).toBe('replacement-failed');
  });

  test("a version 3 child may take its sibling's place", async () => {
    const { spend, offer, ids } = await setUp();
    const parent = spend(0, { version: 3, change: 2 });
    const first = spend(parent, { version: 3 });
    const second = spend(parent, { version: 3, vout: 1, fee: 3000n });
    for (const tx of [parent, first]) await offer(tx);
    expect(await offer(spend(first, { version: 3 }))).toBe('TRUC-violation');
    expect(await offer(spend(parent, { version: 3, vout: 1 }))).toBe(
      'insufficient fee (including sibling eviction)',
    );
    expect([await offer(second), ids()]).toEqual(['accepted', [parent.txid, second.txid]]);
  });
});

test('at its limit the cheapest go, a child pays for its parent, and the floor rises and decays', async () => {
  let time = 0;
  const { mempool, miner, spend, offer, ids, events, connect } = await setUp({
    maxVsize: 320,
    now: () => time,
  });
  const parent = spend(0, { fee: 100n });
  const [child, middling, rich] = [
    spend(parent, { fee: 9000n }),
    spend(1, { fee: 960n }),
    spend(2, { fee: 3000n }),
  ];
  for (const tx of [parent, child, middling, rich]) expect(await offer(tx)).toBe('accepted');
  expect([ids(), events.at(-2)]).toEqual([
    [parent.txid, child.txid, rich.txid],
    ['evicted', middling.txid],
  ]);
  expect([middling.vsize, mempool.minFeeRate]).toEqual([96, 10_100n]);
  expect(await offer(middling, { hold: false })).toBe('mempool min fee not met');
  expect([await offer(spend(3, { fee: 1920n }), { hold: false }), events.length]).toEqual([
    'mempool full',
    5,
  ]);
  time += 43_200;
  expect(mempool.minFeeRate).toBe(20_100n);
  await connect(miner.mine());
  time += 43_200;
  expect(mempool.minFeeRate).toBe(10_050n);
  time += 14 * 86_400;
  expect([mempool.minFeeRate, mempool.size]).toEqual([0n, 3]);
  const late = spend(4);
  expect([await offer(late), ids(), events.at(-2)[0]]).toEqual(['accepted', [late.txid], 'expired']);
});

describe('blocks', () => {
  test('take what they confirm and what conflicts, at once', async () => {
    const { chain, mempool, miner, spend, offer, ids, events } = await setUp();
    const [parent, loser] = [spend(0), spend(1)];
    const [child, heir] = [spend(parent), spend(loser)];
    for (const tx of [parent, child, loser, heir]) await offer(tx);
    await chain.add(miner.mine([parent, spend(1, { fee: 1n })]));
    expect([ids(), events.slice(4)]).toEqual([
      [child.txid],
      [
        ['confirmed', parent.txid],
        ['conflict', loser.txid],
        ['conflict', heir.txid],
      ],
    ]);
    mempool.close();
    await chain.add(miner.mine([child]));
    expect(mempool.size).toBe(1);
  });

  test('a reorganization gives back its transactions, and frees the coins that they took', async () => {
    const { miner, spend, offer, ids, connect } = await setUp();
    const rival = miner.fork();
    const [returned, again, beaten, free] = [spend(0), spend(1), spend(2), spend(3, { fee: 0n })];
    const [child, stranded, freed] = [spend(returned), spend(beaten), spend(3)];
    await connect(miner.mine([returned, again, beaten, free]));
    expect([await offer(child), await offer(stranded), await offer(freed)]).toEqual([
      'accepted',
      'accepted',
      'missing-inputs',
    ]);
    await connect(rival.mine([again, spend(2, { fee: 7n })]), rival.mine());
    expect(ids()).toEqual([returned.txid, child.txid, freed.txid]);
  });

  test('a shorter chain makes a spend immature until it grows again', async () => {
    const { chain, mempool, miner, offer, events, connect } = await setUp();
    await connect(miner.mine());
    const tx = miner.spend({ coins: miner.blocks[3].transactions[0].toCoins() });
    await offer(tx);
    await chain.invalidate(chain.tip.hash);
    await mempool.settled();
    await connect(miner.fork(101).mine());
    expect(events.map(([name]) => name)).toEqual(['add', 'invalid', 'add']);
  });

  test('one that comes while scripts run is not missed', async () => {
    const during = [];
    const runner = { run: async (checks) => (await during.pop()?.()) ?? createLocalRunner().run(checks) };
    const { chain, miner, spend, offer, events } = await setUp({ runner });
    during.push(async () => void (await chain.add(miner.mine([spend(0, { fee: 1n })]))));
    expect([await offer(spend(0)), events]).toEqual(['missing-inputs', []]);
  });

  test('whatever happens, the next block could hold all of it', async () => {
    const step = fc.record({ kind: fc.nat(9), coin: fc.nat(), fee: fc.nat(9), depth: fc.nat(2) });
    const property = fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 60 }), async (steps) => {
      const world = await setUp({ maxVsize: 1500 });
      const { chain, mempool, events } = world;
      const coins = world.coins.slice(0, 4);
      let { miner } = world;
      const calls = [];
      for (const { kind, coin, fee, depth } of steps) {
        if (kind < 7) {
          const tx = miner.spend({
            coins: [coins[coin % coins.length]],
            fee: 300n * BigInt(fee + 1),
            change: 2,
            sequence: depth === 2 ? 1 : undefined,
          });
          if (tx.outputs[0].value > 100_000n) coins.push(...tx.toCoins());
          calls.push(mempool.add(tx));
          if (kind < 3) await calls.at(-1);
        } else if (kind < 9) {
          await mempool.settled();
          await world.connect(
            miner.mine(
              mempool
                .entries()
                .slice(0, fee)
                .map(({ tx }) => tx),
            ),
          );
        } else {
          miner = miner.fork(Math.max(101, miner.height - depth));
          for (const block of miner.mineEmpty(chain.height + 1 - miner.height)) await chain.add(block);
        }
      }
      await Promise.all([...calls, mempool.settled()]);
      const transactions = mempool.entries().map(({ tx }) => tx);
      const spent = transactions.flatMap(({ inputs }) => inputs.map(outpointKey));
      const told = new Set();
      for (const [name, txid] of events)
        expect(name === 'add' ? !told.has(txid) && !!told.add(txid) : told.delete(txid)).toBe(true);
      expect([new Set(spent).size, told, mempool.vsize <= 1500]).toEqual([
        spent.length,
        new Set(world.ids()),
        true,
      ]);
      await world.connect(miner.mine(transactions));
    });
    await fc.assert(property, { seed: 3, numRuns: 20 });
  });
});

test('over a source without events, refresh catches up, and a failure loses nothing', async () => {
  const [coin] = base.spendable();
  const tx = base.fork().spend({ coins: [coin] });
  const tip = { height: 200, medianTime: 0 };
  let inner = new MemorySource({ coins: [coin], tip });
  const mempool = new Mempool({ source: { lookup: (subject) => inner.lookup(subject) }, network });
  await mempool.add(tx);
  inner = { lookup: () => Promise.reject(new SourceError('unreachable', 'down')) };
  await expect(mempool.refresh()).rejects.toMatchObject({ code: 'unreachable' });
  expect(mempool.size).toBe(1);
  inner = new MemorySource({ coins: tx.toCoins({ height: 200 }), tip });
  const reasons = [];
  mempool.on('remove', ({ reason }) => reasons.push(reason));
  await mempool.settled();
  expect([reasons, mempool.held]).toEqual([['confirmed'], []]);
});
