import { AddressBook, InvType, Peer, Pool } from '@coinparts/btc-p2p';
import { describe, expect, test } from 'vitest';
import { ScriptedPeer } from '../../../test-support/fake-network.ts';
import { serve } from '../../../test-support/hostile-peers.ts';
import { Miner } from '../../../test-support/miner.ts';
import { createWorld } from './nodes.ts';
import { hashOf } from './samples.ts';

// These addresses exist only on the fake network.
const addressOf = (host, port = 18444) => ({ host, port, services: 9n, time: 1 });

describe('connections', () => {
  test('a fixed peer is dialled again with back-off, which a lasting connection resets', async () => {
    const { net, start } = createWorld();
    const { pool } = await start('node', { connect: ['a'] });
    const dials = [];
    for (let second = 1; second <= 183; second++) {
      await net.advance(1000);
      if (net.dialled.length > dials.length + 1) dials.push(second);
    }
    expect(dials).toEqual([1, 3, 7, 15, 31, 63, 123, 183]);
    const other = await start('a');
    await net.advance(130_000);
    other.pool.peers[0].destroy();
    await net.advance(1000);
    expect(pool.peers.length).toBe(1);
  });

  test('seeds and gossip fill the book, and only public addresses are dialled, one in each group', async () => {
    const { net, miner, start, script } = createWorld();
    const gossip = [
      ...[
        '11.1.0.1',
        '11.1.0.2',
        '2a00::1',
        '127.0.0.1',
        '10.0.0.1',
        '169.254.1.1',
        '192.168.0.1',
        'fd00::1',
        '::1',
      ].map((host) => addressOf(host)),
      addressOf('12.0.0.1', 25),
      { ...addressOf('13.0.0.1'), services: 8n },
    ];
    script('14.0.0.1', (peer) => peer.greet().send({ command: 'addrv2', addresses: gossip }));
    for (const host of ['11.1.0.1', '11.1.0.2']) script(host, (peer) => serve(peer, miner));
    const asked = [];
    const resolveSeed = async (seed) =>
      asked.push(seed) && seed === 'good.invalid' ? ['14.0.0.1'] : Promise.reject(new Error('no such name'));
    const network = { magic: 'fabfb5da', port: 18444, seeds: ['bad.invalid', 'good.invalid'] };
    const { chain, pool } = await start('node', { network, connect: undefined, resolveSeed });
    await net.advance(20_000);
    expect([asked, chain.height, pool.addressBook.size]).toEqual([
      ['x9.bad.invalid', 'x9.good.invalid', ...network.seeds],
      130,
      5,
    ]);
    expect(net.dialled.sort()).toEqual([
      expect.stringMatching(/^11\.1\.0\.[12]:/),
      '14.0.0.1:18444',
      '[2a00::1]:18444',
    ]);
  });

  test('with fixed peers, no seed is asked and no other address dialled', async () => {
    const { net, start } = createWorld();
    const addressBook = new AddressBook();
    addressBook.add(addressOf('11.0.0.1'));
    await start('node', {
      network: { magic: 'fabfb5da', port: 1, seeds: ['seed.invalid'] },
      addressBook,
      resolveSeed: async (seed) => [net.dialled.push(seed)],
    });
    await net.advance(30_000);
    expect(net.dialled).toEqual([]);
  });

  test('addresses that come unasked are taken at one in ten seconds, and the book is shared once', async () => {
    const { net, start } = createWorld();
    const { pool } = await start('node');
    const peer = new ScriptedPeer(net.connect(pool)).greet({ services: 0n });
    await net.advance(50_000);
    peer.send(
      { command: 'addr', addresses: Array.from({ length: 200 }, (_, i) => addressOf(`11.${i}.0.1`)) },
      { command: 'getaddr' },
      { command: 'getaddr' },
    );
    await net.settle();
    expect([pool.addressBook.size, peer.all('addr').map(({ addresses }) => addresses.length)]).toEqual([
      6,
      [2],
    ]);
  });

  test('a ban lasts a day, and spares loopback', async () => {
    const { net, start } = createWorld();
    const { pool } = await start('node');
    const hosts = ['192.0.2.1', '127.0.0.1'];
    for (const host of hosts)
      new ScriptedPeer(net.connect(pool, host)).greet().send({ command: 'feefilter', rate: -1n });
    await net.settle();
    expect(hosts.map((host) => net.connect(pool, host).other.destroyed)).toEqual([true, false]);
    pool.close();
    await net.advance(86_400_000);
    expect(pool.addressBook.isBanned(hosts[0])).toBe(false);
  });

  test('a node does not keep a connection to itself, or more than its limit', async () => {
    const { net, start } = createWorld();
    const { pool, ends } = await start('node', { connect: ['node'], maxInbound: 1 });
    await net.settle();
    expect(ends[0][1]).toBe('self-connection');
    expect([0, 1].map(() => net.connect(pool).other.destroyed)).toEqual([false, true]);
  });

  test('bad options are named', async () => {
    const { chain } = await createWorld().start('node');
    expect(() => new Pool({})).toThrow('chain');
    expect(() => new Pool({ chain, connect: ['a'] })).toThrow('dial');
    expect(() => new Pool({ chain, dial: () => {}, connect: ['a:b'] })).toThrow('HOST:PORT');
  });
});

test('the address book is bounded for each source, and survives JSON', () => {
  const book = new AddressBook();
  book.add(addressOf('11.0.0.1'), '20.0.0.1');
  for (let i = 0; i < 3000; i++) book.add(addressOf(`12.0.${i >> 8}.${i & 255}`), `21.0.${i >> 8}.1`);
  for (const host of ['13.0.0.1', '13.0.0.2']) book.ban(host);
  book.unban('13.0.0.2');
  const copy = AddressBook.fromJSON(JSON.parse(JSON.stringify(book)));
  expect([copy.size, copy.isBanned('13.0.0.1'), copy.isBanned('13.0.0.2')]).toEqual([1001, true, false]);
  expect(copy.toJSON().addresses).toEqual(book.toJSON().addresses);
  expect(copy.sample(2000)).toContainEqual(addressOf('11.0.0.1'));
  for (const json of [null, { format: 2, addresses: [] }, { format: 1, addresses: [{}] }])
    expect(() => AddressBook.fromJSON(json)).toThrow('expected');
});

describe('serving', () => {
  async function client(world, options, peerOptions = {}) {
    const node = await world.start('node', { blocks: world.miner.blocks, ...options });
    const peer = Peer.fromOutbound(
      { ...world.net.options, transport: 'v1', ...peerOptions },
      { host: 'node', port: 18444 },
    );
    const run = async (request) => (await Promise.all([request, world.net.settle()]))[0];
    await run(peer.open());
    return { ...node, peer, run };
  }

  test('headers, blocks with and without witnesses, and transactions', async () => {
    const world = createWorld();
    const { blocks, tip } = world.miner;
    const { peer, run, mempool } = await client(world);
    expect(await run(peer.sendGetHeaders([hashOf(1), blocks[5].hash], { stop: blocks[7].hash }))).toEqual([
      blocks[6].header,
      blocks[7].header,
    ]);
    expect([
      await run(peer.sendGetHeaders([], { stop: tip.hash })),
      await run(peer.sendGetHeaders([tip.hash])),
    ]).toEqual([[tip.header], []]);

    const tx = world.miner.spend();
    await mempool.add(tx);
    await world.net.advance(Peer.INV_INTERVAL);
    const get = async (type, hash) => (await run(peer.getData([{ type, hash }])))[0];
    expect([
      (await get(InvType.BLOCK, tip.hash)).block.size,
      (await get(InvType.WITNESS_BLOCK, tip.hash)).block.size,
    ]).toEqual([tip.baseSize, tip.size]);
    expect([(await get(InvType.TX, tx.txid)).tx.size, (await get(InvType.WTX, tx.wtxid)).tx.size]).toEqual([
      tx.baseSize,
      tx.size,
    ]);
    expect([
      (await get(InvType.COMPACT_BLOCK, tip.hash)).command,
      (await get(InvType.COMPACT_BLOCK, blocks[1].hash)).command,
    ]).toEqual(['cmpctblock', 'block']);
    expect([
      await get(InvType.BLOCK, hashOf(1)),
      await get(InvType.WTX, tx.txid),
      await get(InvType.FILTERED_BLOCK, tip.hash),
    ]).toEqual(Array(3).fill(undefined));
    expect((await run(peer.getBlock(tip.hash, { compact: true }))).encode()).toEqual(tip.encode());
  });

  test('getblocks gives 500, and the last of them earns the tip', async () => {
    const world = { ...createWorld(), miner: new Miner() };
    world.miner.mineEmpty(510);
    const heard = [];
    const { peer, run } = await client(
      world,
      {},
      { handle: ({ items }, _, isAnswer) => items && !isAnswer && heard.push(...items) },
    );
    const hashes = await run(peer.sendGetBlocks([]));
    await run(peer.getBlock(hashes.at(-1)));
    expect([hashes.length, heard]).toEqual([500, [{ type: InvType.BLOCK, hash: world.miner.tip.hash }]]);
  });

  test('a pruned node says so, and one with too little work gives no headers', async () => {
    const world = createWorld();
    const { peer, run } = await client(
      world,
      { chain: { prune: 10, minimumChainWork: 10_000n } },
      { requiredServices: 0n },
    );
    expect([peer.getServiceNames(), await run(peer.sendGetHeaders([hashOf(1)]))]).toEqual([
      ['WITNESS', 'NETWORK_LIMITED'],
      [],
    ]);
  });

  test.each([
    ['protocol', () => ({ command: 'mempool' })],
    ['protocol', () => ({ command: 'getcfcheckpt', filterType: 0, stop: hashOf(1) })],
    ['banned', ({ hash }) => ({ command: 'getblocktxn', hash, indexes: [9] })],
  ])('a request that it cannot mean ends as %s', async (code, request) => {
    const world = createWorld();
    const { peer, run, ends } = await client(world);
    await run(peer.send(request(world.miner.tip)));
    expect(ends).toEqual([['127.0.0.1', code]]);
  });

  test('a peer that asks for much and reads nothing has little queued for it', async () => {
    const { net, miner, start } = createWorld();
    const { pool, ends } = await start('node', { blocks: miner.blocks });
    const socket = net.connect(pool);
    new ScriptedPeer(socket)
      .greet({ services: 0n })
      .send({ command: 'getdata', items: Array(50_000).fill({ type: 2, hash: miner.tip.hash }) });
    socket.pause();
    await net.settle();
    expect(pool.peers[0].bytesSent).toBeLessThan(300_000);
    await net.advance(130_000);
    expect(ends).toEqual([['127.0.0.1', 'stalled']]);
    socket.resume();
  });

  test('the fee filter follows a full mempool', async () => {
    const world = createWorld();
    const { peer, mempool } = await client(world, { mempool: { maxVsize: 100 } });
    expect(peer.remote.feeRate).toBe(100n);
    for (const fee of [960n, 2000n]) await mempool.add(world.miner.spend({ fee }));
    await world.net.advance(60_000);
    expect(peer.remote.feeRate).toBe(10_100n);
  });
});
