import { MemoryStore } from '@coinparts/btc-blockchain';
import { toCompactBlock } from '@coinparts/btc-p2p';
import { BloomFilter } from '@coinparts/btc-transaction';
import { fromHex } from '@coinparts/crypto-binary';
import { describe, expect, test, vi } from 'vitest';
import { ScriptedPeer } from '../../../test-support/fake-network.ts';
import { headersAfter, invFlood, MISBEHAVIOURS, orphan, serve } from '../../../test-support/hostile-peers.ts';
import { MINER_SCRIPT, Miner } from '../../../test-support/miner.ts';
import { createWorld } from './nodes.ts';

test('two nodes sync over BIP324, and follow new blocks and a reorganization through a third', async () => {
  const { net, miner, start } = createWorld();
  const a = await start('a', { blocks: miner.blocks, transport: 'v2' });
  const b = await start('b', { connect: ['a'], transport: 'v2' });
  const c = await start('c', { connect: ['b'], transport: 'v2' });
  const synced = vi.fn();
  b.pool.on('synced', synced);
  await Promise.all([b.pool.waitForSync(), net.settle()]);
  expect([b.pool.peers[0].sessionId.length, synced.mock.calls.length > 0]).toEqual([64, true]);
  expect(await b.chain.getUtxoSetInfo()).toEqual(await a.chain.getUtxoSetInfo());

  const rival = miner.fork(125);
  await a.chain.add(miner.mine());
  await net.settle();
  expect(c.chain.tip.hash).toBe(miner.tip.hash);
  for (const block of rival.mineEmpty(20)) await c.chain.add(block);
  await net.settle();
  expect([a.chain.tip.hash, a.ends, b.ends]).toEqual([rival.tip.hash, [], []]);
});

test('blocks come from several peers, each once, with at most 16 in flight and 1,024 ahead', async () => {
  const { net, start, script } = createWorld();
  const miner = new Miner();
  miner.mineEmpty(2100);
  const slow = [];
  const peers = ['a', 'b', 'c'].map((host) =>
    script(host, (peer) =>
      serve(peer, miner, (block) =>
        block === miner.blocks[1] && slow.length === 0
          ? slow.push(peer)
          : peer.send({ command: 'block', block }),
      ),
    ),
  );
  const { chain, pool } = await start('node', { connect: ['a', 'b', 'c'] });
  const asked = () => peers.map(([peer]) => peer.all('getdata').flatMap(({ items }) => items));
  await net.settle();
  expect([chain.height, pool.headerHeight, asked().flat().length, pool.isSynced]).toEqual([
    0,
    2100,
    1024,
    false,
  ]);
  await net.advance(2000);
  expect([chain.height, asked().flat().length, pool.isSynced]).toEqual([2100, 2101, true]);
  expect(asked().every(({ length }) => length > 200)).toBe(true);
  expect(
    Math.max(...peers.flatMap(([peer]) => peer.all('getdata').map(({ items }) => items.length))),
  ).toBeLessThanOrEqual(16);
});

test('a transaction is relayed, and its block is rebuilt from the mempool', async () => {
  const { net, miner, start } = createWorld();
  const a = await start('a', { blocks: miner.blocks });
  const b = await start('b', { blocks: miner.blocks, connect: ['a'] });
  const c = await start('c', { blocks: miner.blocks, connect: ['b'] });
  const parent = miner.spend();
  const child = miner.spend({ coins: parent.toCoins() });
  await a.mempool.add(parent);
  await Promise.all([a.pool.broadcast(child), net.advance(10_000)]);
  expect(c.mempool.size).toBe(2);
  await expect(a.pool.broadcast(miner.spend({ fee: 0n }))).rejects.toMatchObject({
    code: 'refused',
    cause: { reason: 'min relay fee not met' },
  });

  const heard = [];
  c.pool.peers[0].on('message', (message) => heard.push([message.command, message.transactions?.length]));
  await a.chain.add(miner.mine([parent, miner.spend(), child]));
  await net.settle();
  expect(heard).toEqual([
    ['cmpctblock', undefined],
    ['blocktxn', 1],
  ]);
  expect([c.chain.tip.hash, b.mempool.size, c.mempool.size]).toEqual([miner.tip.hash, 0, 0]);
});

test('a broadcast waits for a peer, and ends if it is replaced, aborted or the pool closes', async () => {
  const { net, miner, start } = createWorld();
  const { pool, mempool } = await start('a', { blocks: miner.blocks });
  const [coin] = miner.spendable();
  const controller = new AbortController();
  const outcomes = [
    pool.broadcast(miner.spend({ coins: [coin] })),
    pool.broadcast(miner.spend(), controller),
    pool.broadcast(miner.spend()),
  ].map((sent) =>
    sent.then(
      () => 'sent',
      ({ code }) => code,
    ),
  );
  await net.settle();
  controller.abort();
  await mempool.add(miner.spend({ coins: [coin], fee: 5000n }));
  const b = await start('b', { blocks: miner.blocks, connect: ['a'] });
  await net.settle();
  expect([await Promise.all(outcomes), b.mempool.size]).toEqual([['refused', 'aborted', 'sent'], 1]);
  pool.close();
  await expect(pool.broadcast(miner.spend())).rejects.toMatchObject({ code: 'closed' });
  await expect(pool.waitForSync()).rejects.toMatchObject({ code: 'closed' });
});

test('a failing store closes the pool, and blames no peer', async () => {
  const { net, miner, start, failures } = createWorld();
  const store = new MemoryStore();
  await start('a', { blocks: miner.blocks });
  const { pool, ends } = await start('b', { connect: ['a'], chain: { store, cacheSize: 0 } });
  store.append = () => Promise.reject(new Error('disk full'));
  const synced = pool.waitForSync();
  await net.settle();
  await expect(synced).rejects.toMatchObject({ cause: { name: 'StoreError' } });
  expect([failures.splice(0).length, ends]).toEqual([1, [['a', 'closed']]]);
});

test('after a reset the chain is fetched again, and an invalidated one is left alone', async () => {
  const { net, miner, start } = createWorld();
  await start('a', { blocks: miner.blocks });
  const { chain, pool } = await start('b', { connect: ['a'] });
  await net.settle();
  await chain.reset(50);
  await net.advance(2000);
  expect(chain.height).toBe(130);
  await chain.invalidate(120);
  await net.advance(2000);
  expect([chain.height, pool.isSynced]).toEqual([119, true]);
});

describe('low-work headers', () => {
  const miner = new Miner({ spacing: 1 });
  miner.mineEmpty(4100);
  // A regtest header has a work of 2.
  const spv = (height) => ({ spv: true, minimumChainWork: 2n * BigInt(height + 1) });

  test.each([
    [4050, 4100, 6],
    [1500, 4100, 3],
    [4101, 0, 3],
  ])('with a minimum of %i, %i are stored', async (minimum, stored, requests) => {
    const { net, start, script } = createWorld();
    const peers = script('a', (peer) => serve(peer, miner));
    const { chain, pool } = await start('node', { connect: ['a'], chain: spv(minimum) });
    await net.settle();
    expect([chain.bestHeader.height, pool.isSynced, peers[0].all('getheaders').length]).toEqual([
      stored,
      stored > 0,
      requests,
    ]);
  });

  test('none are stored if the second pass shows others', async () => {
    const { net, start, script } = createWorld();
    const other = headersAfter(miner.blocks[0].header, 2000);
    script('a', (peer) => {
      serve(peer, miner);
      const truthful = peer.onMessage;
      peer.onMessage = (message) =>
        peer.all('getheaders').length === 3 && message.command === 'getheaders'
          ? peer.send({ command: 'headers', headers: other })
          : truthful(message);
    });
    const { chain } = await start('node', { connect: ['a'], chain: spv(3000) });
    await net.settle();
    expect(chain.bestHeader.height).toBe(0);
  });

  test.each([
    [
      'claims work that it has not done',
      (headers) => headers.with(-1, { ...headers.at(-1), bits: 0x1d00ffff }),
    ],
    ['is not linked', (headers) => headers.with(5, headers[0])],
  ])('none are stored of a batch that %s', async (_, spoil) => {
    const { net, start } = createWorld();
    const { chain, pool } = await start('node', { chain: spv(3000) });
    new ScriptedPeer(net.connect(pool, '192.0.2.7'))
      .greet()
      .send({ command: 'headers', headers: spoil(headersAfter(miner.blocks[0].header, 20)) });
    await net.settle();
    expect([chain.bestHeader.height, pool.addressBook.isBanned('192.0.2.7')]).toEqual([0, true]);
  });

  test('nor is a fork far below the tip', async () => {
    const { net, start } = createWorld();
    const { chain, pool } = await start('node', { chain: { spv: true }, blocks: miner.blocks.slice(0, 300) });
    const [deep, near] = [10, 200].map((height) => headersAfter(miner.blocks[height].header, 5));
    new ScriptedPeer(net.connect(pool))
      .greet()
      .send({ command: 'headers', headers: deep }, { command: 'headers', headers: near });
    await net.settle();
    expect([await chain.has(deep[0].hash), await chain.has(near[0].hash)]).toEqual([false, true]);
  });
});

describe('hostile peers', () => {
  const BANNED = ['sends mutated blocks', 'sends a longer, invalid chain'];

  test.each(Object.keys(MISBEHAVIOURS))(
    'sync finishes after one that %s has had the first turn',
    async (name) => {
      const { net, miner, start, script } = createWorld();
      script('192.0.2.6', (peer) => MISBEHAVIOURS[name](peer, miner));
      const { chain, pool, ends } = await start('node', { connect: ['192.0.2.6', 'honest'] });
      await net.settle();
      await start('honest', { blocks: miner.blocks });
      await net.advance(15_000);
      expect(chain.tip.hash).toBe(miner.tip.hash);
      expect(pool.addressBook.isBanned('192.0.2.6')).toBe(BANNED.includes(name));
      net.listeners.delete('192.0.2.6:18444');
      await net.advance(130_000);
      expect([pool.isSynced, ends.filter(([host]) => host === 'honest')]).toEqual([
        true,
        [['honest', 'unreachable']],
      ]);
    },
  );

  test('floods of inv and orphans get few requests and little room, and an honest orphan gets its parent', async () => {
    const { net, miner, start } = createWorld();
    const { pool, mempool } = await start('node', { blocks: miner.blocks, mempool: { maxHeldSize: 50_000 } });
    const [honest, flood] = [0, 1].map(() => new ScriptedPeer(net.connect(pool)).greet());
    const parent = miner.spend();
    honest.send({ command: 'tx', tx: miner.spend({ coins: parent.toCoins() }) });
    flood.send(invFlood(50_000), invFlood(50_000), ...Array.from({ length: 300 }, orphan));
    await net.advance(3000);
    expect([
      flood.all('getdata').flatMap(({ items }) => items).length,
      flood.all('getheaders').length,
    ]).toEqual([100, 1]);
    expect(mempool.held.length).toBeLessThan(30);
    expect(honest.all('getdata')).toMatchObject([{ items: [{ hash: parent.txid }] }]);
    honest.send({ command: 'tx', tx: parent });
    await net.settle();
    expect(mempool.size).toBe(2);
  });

  test('a transaction that is announced and withheld is asked of another peer', async () => {
    const { net, miner, start } = createWorld();
    const { pool } = await start('node', { blocks: miner.blocks });
    const inv = { command: 'inv', items: [miner.spend().toInv()] };
    const peers = [0, 1].map(() => new ScriptedPeer(net.connect(pool)).greet().send(inv));
    const asked = () => peers.map((peer) => peer.all('getdata').length);
    await net.settle();
    expect(asked()).toEqual([1, 0]);
    await net.advance(4000);
    expect(asked()).toEqual([1, 1]);
  });

  test('an invalid compact block and a header from the future are excused', async () => {
    const { net, miner, start, script } = createWorld();
    const peers = script('a', (peer) => serve(peer, miner.fork()));
    const { chain, ends } = await start('node', { blocks: miner.blocks, connect: ['a'] });
    await net.settle();
    const early = miner.fork().mine([], { time: 2 ** 32 - 1 });
    const greedy = miner.mine([], { extraReward: 1n });
    for (const message of [
      { command: 'cmpctblock', ...toCompactBlock(greedy) },
      { command: 'cmpctblock', ...toCompactBlock(greedy) },
      { command: 'headers', headers: [early.header] },
    ]) {
      peers[0].send(message);
      await net.settle();
    }
    expect([(await chain.getBlockInfo(greedy.hash)).failure, ends]).toEqual(['bad-cb-amount', []]);
  });
});

describe('SPV', () => {
  async function watch({ start }, connect, from) {
    const node = await start('wallet', { chain: { spv: true }, connect });
    const filter = BloomFilter.create({ items: 20, falsePositiveRate: 1e-9 });
    filter.add(MINER_SCRIPT.subarray(2));
    const seen = [];
    const heights = [];
    node.pool.on(
      'filtered',
      ({ entry, transactions }) =>
        heights.push(entry.height) && seen.push(...transactions.map(({ txid }) => [entry.height, txid])),
    );
    node.pool.on('rewind', ({ height }) => seen.push(['rewind', height]));
    node.pool.on('unconfirmed', ({ txid }) => seen.push(['unconfirmed', txid]));
    node.pool.watch(filter, { from });
    return { ...node, seen, heights, filter };
  }
  const pay = (miner) => miner.spend({ outputs: [{ value: 50_000n, scriptPubKey: MINER_SCRIPT }] });

  test('finds a payment and its spend, sees the mempool, follows a reorganization and broadcasts', async () => {
    const world = createWorld();
    const { net, miner, start } = world;
    const payment = pay(miner);
    miner.mine([payment]);
    const full = await start('a', { blocks: miner.blocks, bloom: true });
    const { pool, seen, heights, filter } = await watch(world, ['a'], 100);
    await Promise.all([pool.waitForSync(), net.settle()]);
    expect([seen, heights]).toEqual([[[131, payment.txid]], Array.from({ length: 32 }, (_, i) => 100 + i)]);

    const [rival, second] = [miner.fork(), pay(miner)];
    const spend = miner.spend({ coins: payment.toCoins().slice(0, 1) });
    await Promise.all([pool.broadcast(spend), full.mempool.add(second), net.advance(5000)]);
    expect(full.mempool.size).toBe(2);
    await full.chain.add(miner.mine([spend]));
    await net.settle();
    for (const block of [rival.mine(), rival.mine([spend])]) await full.chain.add(block);
    await net.settle();
    expect(seen.slice(1)).toEqual([
      ['unconfirmed', second.txid],
      [132, spend.txid],
      ['rewind', 131],
      [133, spend.txid],
    ]);

    filter.add(fromHex('01'));
    pool.watch(filter, { from: 132 });
    await net.settle();
    expect(heights.slice(-3)).toEqual([133, 132, 133]);
    expect(() => full.pool.watch(filter)).toThrow('SPV');
  });

  test('a reset of the chain shows the blocks after it again', async () => {
    const world = createWorld();
    const { net, miner, start } = world;
    const payment = pay(miner);
    miner.mine([payment]);
    await start('a', { blocks: miner.blocks, bloom: true });
    const { chain, seen } = await watch(world, ['a'], 120);
    await net.settle();
    await chain.reset(125);
    await net.advance(2000);
    expect(seen).toEqual([
      [131, payment.txid],
      ['rewind', 125],
      [131, payment.txid],
    ]);
  });

  test('moves on from a peer that stalls, and refuses one without filters', async () => {
    const world = createWorld();
    const { net, miner, start, script } = world;
    miner.mine([pay(miner)]);
    script('slow', (peer) => serve(peer, miner, () => {}));
    await start('plain', { blocks: miner.blocks });
    const { seen, ends } = await watch(world, ['slow', 'plain', 'a']);
    await start('a', { blocks: miner.blocks, bloom: true });
    await net.advance(12_000);
    expect(seen.map(([height]) => height)).toEqual([131]);
    expect(ends).toContainEqual(['plain', 'unsuitable']);
  });
});
