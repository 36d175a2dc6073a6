import { InvType } from '@coinparts/btc-p2p';
import { BloomFilter } from '@coinparts/btc-transaction';
import { describe, expect, test } from 'vitest';
import { frameOf, ScriptedPeer } from '../../../test-support/fake-network.ts';
import { serve } from '../../../test-support/hostile-peers.ts';
import { Miner } from '../../../test-support/miner.ts';
import { SlowLine } from '../../../test-support/slow-line.ts';
import { createWorld } from './nodes.ts';

const requested = (peer) => peer.all('getdata').flatMap(({ items }) => items.map(({ hash }) => hash));
const mineLarge = (miner, size) =>
  miner.mine([miner.spend({ outputs: [{ value: 0n, scriptPubKey: new Uint8Array(size).fill(0x6a) }] })]);

describe('a slow line', () => {
  const HOSTS = [...'abcdefgh'];
  const SIZE = 10_000;

  /** Syncs 60 blocks from eight peers. Gives the seconds that it took, and the bytes as a multiple of the blocks'. */
  async function download(secondsPerBlock, { first, ownLines = false } = {}) {
    const { net, miner, start, script } = createWorld();
    const blocks = [...miner.blocks];
    const size = Array.from({ length: 60 }, () => mineLarge(miner, SIZE).size).reduce((a, b) => a + b);
    const count = ownLines ? HOSTS.length : 1;
    const lines = Array.from({ length: count }, () => new SlowLine(SIZE / secondsPerBlock / count, net));
    for (const [index, host] of HOSTS.entries())
      script(host, (peer) => {
        lines[index % count].carry(peer.socket);
        serve(peer, miner, first && index === 0 ? (block) => first(peer, block, net) : undefined);
      });
    const { chain, pool, ends } = await start('node', { blocks, connect: HOSTS });
    let seconds = 0;
    for (; chain.height < miner.height && seconds < 2000; seconds++) await net.advance(1000);
    // Whatever was asked for twice is still to come.
    await net.advance(20_000 * secondsPerBlock);
    for (const line of lines) line.stop();
    expect(pool.isSynced).toBe(true);
    // Each peer also sends the headers, which is a share that blocks of a real size would not notice.
    const carried = lines.reduce((sum, line) => sum + line.carried, 0) - HOSTS.length * 60 * 81;
    return { seconds, cost: carried / size, ends };
  }

  test.each([
    [0.5, false],
    [0.5, true],
    [3, false],
  ])('at %f s a block is not filled with repeats (a line for each peer: %s)', async (pace, ownLines) => {
    const { cost, seconds, ends } = await download(pace, { ownLines });
    // By the fake clock: the line is kept full.
    expect(seconds).toBeLessThan(1.3 * 60 * pace);
    expect(cost).toBeLessThan(1.05);
    expect(ends).toEqual([]);
  });

  test.each([
    ['sends no block', () => {}],
    ['stops in mid-block', (peer, block) => peer.write(frameOf({ command: 'block', block }).subarray(0, 99))],
    [
      'sends pings instead',
      (peer, _, net) =>
        peer.socket.on(
          'close',
          net.every(1000, () => peer.send({ command: 'ping', nonce: 1n })),
        ),
    ],
  ])('gets past a peer that %s, and drops it', async (_, first) => {
    const { cost, seconds, ends } = await download(0.5, { first });
    expect(cost).toBeLessThan(1.05);
    expect(seconds).toBeLessThan(45);
    expect(ends).toEqual([['a', 'timeout']]);
  });

  test('a block may take over two minutes if it keeps arriving', async () => {
    const { net, miner, start, script } = createWorld();
    const blocks = [...miner.blocks];
    mineLarge(miner, 300_000);
    const line = new SlowLine(2000, net);
    script('a', (peer) => line.carry(peer.socket) ?? serve(peer, miner));
    const { chain, ends } = await start('node', { blocks, connect: ['a'] });
    await net.advance(160_000);
    line.stop();
    expect([chain.height, ends]).toEqual([131, []]);
  });

  test('a new block that only trickles in is asked of another peer', async () => {
    const { net, miner, start, script } = createWorld();
    const [blocks, before] = [[...miner.blocks], miner.fork()];
    mineLarge(miner, 50_000);
    const line = new SlowLine(1000, net);
    script('slow', (peer) => line.carry(peer.socket) ?? serve(peer, miner));
    const other = script('other', (peer) => serve(peer, before));
    const { chain } = await start('node', { blocks, connect: ['slow', 'other'] });
    await net.advance(3000);
    other[0].onMessage = ({ command }) =>
      command === 'getdata' && other[0].send({ command: 'block', block: miner.tip });
    other[0].send({ command: 'headers', headers: [miner.tip.header] });
    await net.advance(10_000);
    line.stop();
    expect(chain.height).toBe(131);
  });
});

test('a distant peer is still asked for many blocks at a time', async () => {
  const { net, miner, start, script } = createWorld();
  const due = [];
  const peers = script('a', (peer) => serve(peer, miner, (block) => due.push(block)));
  const { chain } = await start('node', { connect: ['a'] });
  let trips = 0;
  for (; chain.height < miner.height; trips++) {
    await net.advance(6000);
    peers[0].send(...due.splice(0).map((block) => ({ command: 'block', block })));
  }
  expect(trips).toBeLessThan(20);
});

test('a flood is read slowly while the chain has blocks to validate', async () => {
  const { net, miner, start } = createWorld();
  const { chain, pool } = await start('node', { blocks: miner.blocks });
  const [honest, flood] = [0, 1].map(() => new ScriptedPeer(net.connect(pool)).greet({ services: 0n }));
  let finish = () => {};
  chain.add = () =>
    new Promise((resolve) => {
      finish = () => resolve({ status: 'connected' });
    });
  honest.send({ command: 'block', block: miner.mine() });
  await net.settle();
  const junk = { command: 'cfilter', filterType: 0, hash: miner.tip.hash, filter: new Uint8Array(100_000) };
  for (let i = 0; i < 5; i++) flood.send(junk, { command: 'ping', nonce: 1n });
  await net.advance(2000);
  expect(flood.all('pong').length).toBe(2);
  finish();
  await net.settle();
  expect(flood.all('pong').length).toBe(5);
});

describe('at the tip', () => {
  async function follow(options) {
    const world = createWorld();
    const { net, miner, start, script } = world;
    const peers = script('a', (peer) => serve(peer, miner.fork()));
    const node = await start('node', { blocks: miner.blocks, connect: ['a'], ...options });
    await net.settle();
    const has = async ({ hash }) => (await node.chain.getBlockInfo(hash))?.hasBlock ?? false;
    const say = (...messages) => peers[0].send(...messages) && net.settle();
    return { ...world, ...node, peer: peers[0], has, say };
  }

  test('announced headers link, whichever of them the peer knows', async () => {
    const { net, miner, chain, peer, say } = await follow();
    const rival = miner.fork();
    for (const block of miner.mineEmpty(2)) await chain.add(block);
    const [b1, b2, b3] = rival.mineEmpty(3);
    await say({ command: 'sendheaders' }, { command: 'headers', headers: [b1.header, b2.header] });
    for (const block of [b1, b2, b3]) await chain.add(block);
    await net.settle();
    expect([chain.tip.hash, peer.all('headers').at(-1).headers]).toEqual([b3.hash, [b3.header]]);
  });

  test('a list of blocks with a gap is announced in two messages', async () => {
    const { net, miner, pool, peer, say } = await follow();
    const [a, b, , d] = miner.mineEmpty(4);
    await say({ command: 'sendheaders' });
    pool.peers[0].announceBlock([a, b, d]);
    await net.settle();
    expect(peer.all('headers').map(({ headers }) => headers)).toEqual([[a.header, b.header], [d.header]]);
  });

  test('a sibling with equal work is fetched, and one with less is not', async () => {
    const { miner, chain, pool, peer, has, say } = await follow();
    const [weaker, sibling] = [128, 129].map((height) => miner.fork(height).mine());
    await say(
      { command: 'headers', headers: [weaker.header] },
      { command: 'headers', headers: [sibling.header] },
    );
    expect([requested(peer), pool.isSynced]).toEqual([[sibling.hash], true]);
    await say({ command: 'block', block: sibling });
    expect([await has(sibling), chain.tip.hash]).toEqual([true, miner.tip.hash]);
  });

  test('a block that nobody asked for is kept if it has as much work as the tip', async () => {
    const { net, miner, chain, pool, peer, has, say } = await follow();
    const [weaker, sibling] = [128, 129].map((height) => miner.fork(height).mine());
    await say(...[weaker, sibling, miner.mine()].map((block) => ({ command: 'block', block })));
    expect([await has(weaker), await has(sibling), chain.height, requested(peer)]).toEqual([
      false,
      true,
      131,
      [],
    ]);
    new ScriptedPeer(net.connect(pool))
      .greet({ services: 0n })
      .send({ command: 'block', block: miner.mine() });
    await net.settle();
    expect(chain.height).toBe(132);
  });

  test("nor is it kept over 288 blocks ahead, or below the network's minimum work", async () => {
    const { miner, has, say } = await follow();
    const ahead = miner.fork().mineEmpty(289);
    await say({ command: 'headers', headers: ahead.map(({ header }) => header) });
    await say(...ahead.slice(-2).map((block) => ({ command: 'block', block })));
    expect([await has(ahead[287]), await has(ahead[288])]).toEqual([true, false]);
    const early = await follow({ chain: { minimumChainWork: 10_000n } });
    await early.say({ command: 'block', block: early.miner.mine() });
    expect(early.chain.height).toBe(130);
  });

  test('an invalid one is banned, unless it is only from the future', async () => {
    const { miner, ends, say } = await follow();
    await say({ command: 'block', block: miner.fork().mine([], { time: 2 ** 32 - 1 }) });
    expect(ends).toEqual([]);
    await say({ command: 'block', block: miner.mine([], { extraReward: 1n }) });
    expect(ends).toEqual([['a', 'banned']]);
  });
});

describe('pruning', () => {
  const miner = new Miner();
  miner.mineEmpty(300);
  const pruned = { blocks: miner.blocks, chain: { prune: 1000 }, bloom: true };

  test('a node that will prune offers and serves only the last blocks, from the start', async () => {
    const { net, start } = createWorld();
    const fresh = await start('fresh', { chain: { prune: 288 } });
    const { pool } = await start('a', pruned);
    const items = [9, 10].map((height) => ({ type: InvType.WITNESS_BLOCK, hash: miner.blocks[height].hash }));
    const [first, second] = [fresh.pool, pool].map((node) => new ScriptedPeer(net.connect(node)).greet());
    second.send({ command: 'getdata', items });
    await net.settle();
    expect(first.all('version')[0].services).toBe(1032n);
    expect([second.all('notfound')[0].items, second.all('block').length]).toEqual([[items[0]], 1]);
  });

  test.each([
    ['a chain', {}],
    ['a scan', { spv: true }],
  ])('%s far behind a pruned peer says so, and goes on when a full one comes', async (_, options) => {
    const { net, start } = createWorld();
    await start('a', pruned);
    const nodes = [await start('one', { connect: ['a'], chain: options })];
    nodes.push(await start('two', { connect: ['a', 'full'], chain: options }));
    const said = [];
    const outcomes = nodes.map(({ pool }) => {
      if (options.spv) pool.watch(BloomFilter.create({ items: 1, falsePositiveRate: 1e-9 }));
      pool.on('stuck', ({ message }) => said.push(message));
      return pool.waitForSync().then(
        () => 'synced',
        ({ code }) => code,
      );
    });
    await net.advance(10_000);
    expect(said).toEqual(
      Array(2).fill('no peer has block 1: a:18444 is pruned, and serves only blocks from 15 on'),
    );
    await start('full', { blocks: miner.blocks, bloom: true });
    await net.advance(10_000);
    expect(await Promise.all(outcomes)).toEqual(['pruned', 'synced']);
  });

  test('a pruned peer is enough for the blocks that it has', async () => {
    const { net, start } = createWorld();
    await start('a', pruned);
    const full = await start('b', { blocks: miner.blocks.slice(0, 15), connect: ['a'] });
    const light = await start('c', { chain: { spv: true }, connect: ['a'] });
    light.pool.watch(BloomFilter.create({ items: 1, falsePositiveRate: 1e-9 }), { from: 290 });
    await net.advance(1000);
    expect([full.chain.height, light.pool.isSynced]).toEqual([300, true]);
  });
});

test('with headersOnly, no block is fetched or offered', async () => {
  const { net, miner, start, script } = createWorld();
  const peers = script('a', (peer) => serve(peer, miner));
  const { chain, pool } = await start('node', {
    connect: ['a'],
    headersOnly: true,
    chain: { minimumChainWork: 200n },
  });
  await Promise.all([pool.waitForSync(), net.settle()]);
  peers[0].send({ command: 'block', block: miner.tip });
  await net.settle();
  expect([
    chain.height,
    chain.bestHeader.height,
    (await chain.getBlockInfo(miner.tip.hash)).hasBlock,
  ]).toEqual([0, 130, false]);
  expect([requested(peers[0]), peers[0].all('version')[0].services]).toEqual([[], 8n]);
});
