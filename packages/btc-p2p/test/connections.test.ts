import { Chain, getNetwork } from '@coinparts/btc-blockchain';
import { AddressBook, encodeFrame, FrameParser, getNetworkParameters, Peer, Pool } from '@coinparts/btc-p2p';
import { listen, socksDialer } from '@coinparts/btc-p2p/node';
import { toHex } from '@coinparts/crypto-binary';
import { describe, expect, test } from 'vitest';
import { ScriptedPeer } from '../../../test-support/fake-network.ts';
import { serve } from '../../../test-support/hostile-peers.ts';
import { createWorld } from './nodes.ts';

const MINUTE = 60_000;
// These addresses exist only on the fake network.
const hostOf = (index) => `11.${index}.0.1`;
const hostsOf = async (pool, type) =>
  (await pool.getPeerInfo())
    .flatMap(({ address, connectionType }) => (connectionType === type ? [address] : []))
    .sort();

function bookOf(clock, ...indexes) {
  const book = new AddressBook({ clock });
  for (const index of indexes) book.add({ host: hostOf(index), port: 18444 });
  return book;
}

/** Serves a chain, and answers pings so that it can stay for long. */
function stay(peer, miner) {
  serve(peer, miner);
  const answer = peer.onMessage;
  peer.onMessage = (message) =>
    message.command === 'ping' ? peer.send({ command: 'pong', nonce: message.nonce }) : answer(message);
}

describe('outbound peers', () => {
  test('one that stays behind is replaced, but not one that had its blocks from us, or one that the user named', async () => {
    const { net, miner, start, script } = createWorld();
    const { blocks } = miner;
    const old = miner.fork(100);
    for (const host of [hostOf(1), 'named']) script(host, (peer) => stay(peer, old));
    await start(hostOf(2), { blocks });
    await start(hostOf(3), { blocks });
    const addressBook = bookOf(net, 1, 2);
    const { chain, pool, ends } = await start('node', {
      blocks,
      connect: undefined,
      addressBook,
      maxOutbound: 2,
    });
    const fixed = await start('fixed', { blocks, connect: ['named'] });
    await net.settle();
    addressBook.add({ host: hostOf(3), port: 18444 });
    await chain.add(miner.mine());
    await net.advance(21 * MINUTE);
    expect(ends).toEqual([]);
    await net.advance(2 * MINUTE);
    expect([ends[0], fixed.ends]).toEqual([[hostOf(1), 'unsuitable'], []]);
    expect(await hostsOf(pool, 'outbound-full-relay')).toEqual([`${hostOf(2)}:18444`, `${hostOf(3)}:18444`]);
  });

  test('one that was dropped for a fault is not dialled again for a minute', async () => {
    const { net, miner, start, script } = createWorld();
    script(hostOf(1), (peer) => stay(peer, miner.fork(100)));
    const { pool, ends } = await start('node', {
      blocks: miner.blocks,
      connect: undefined,
      addressBook: bookOf(net, 1),
    });
    for (let step = 0; step < 25 * 6 && ends.length === 0; step++) await net.advance(10_000);
    await net.advance(40_000);
    expect([ends, pool.peers.length]).toEqual([[[hostOf(1), 'unsuitable']], 0]);
    await net.advance(30_000);
    expect(pool.peers.length).toBe(1);
  });

  test.each([
    ['takes the place of the old one if it has more', 1, 1],
    ['is let go if it has no more', 0, 2],
  ])('on a stale tip an extra peer is tried, which %s', async (_, more, dropped) => {
    const { net, miner, start, script } = createWorld();
    const [blocks, stale] = [[...miner.blocks], miner.fork()];
    miner.mineEmpty(more);
    script(hostOf(1), (peer) => stay(peer, stale));
    script(hostOf(2), (peer) => stay(peer, miner));
    const addressBook = bookOf(net, 1);
    const { chain, pool, ends } = await start('node', {
      blocks,
      connect: undefined,
      addressBook,
      maxOutbound: 1,
    });
    addressBook.add({ host: hostOf(2), port: 18444 });
    await net.advance(29 * MINUTE);
    expect(net.dialled.length).toBe(1);
    await net.advance(4 * MINUTE);
    expect([chain.height, ends, pool.peers.length, net.dialled.length]).toEqual([
      130 + more,
      [[hostOf(dropped), 'closed']],
      1,
      2,
    ]);
  });

  test('two more exchange only blocks, and are dialled first after a restart', async () => {
    const { net, miner, start, script } = createWorld();
    const indexes = Array.from({ length: 30 }, (_, index) => index);
    const far = new Map(
      indexes.map((index) => [`${hostOf(index)}:18444`, script(hostOf(index), (peer) => serve(peer, miner))]),
    );
    const options = { blocks: miner.blocks, connect: undefined };
    const { chain, pool, mempool } = await start('node', {
      ...options,
      addressBook: bookOf(net, ...indexes),
    });
    await net.settle();
    const anchors = await hostsOf(pool, 'block-relay-only');
    expect([pool.peers.length, anchors.length]).toEqual([10, 2]);

    const [quiet] = far.get(anchors[0]);
    const tx = miner.spend();
    await mempool.add(tx);
    await net.advance(5000);
    quiet.send(
      { command: 'addr', addresses: [{ host: '12.0.0.1', port: 18444, services: 9n, time: 1 }] },
      { command: 'getdata', items: [tx.toInv()] },
    );
    await chain.add(miner.mine());
    await net.settle();
    expect([quiet.all('version')[0].relay, pool.addressBook.size]).toEqual([false, 30]);
    expect(['getaddr', 'feefilter', 'tx'].flatMap((command) => quiet.all(command))).toEqual([]);
    expect(quiet.all('inv')).toEqual([{ command: 'inv', items: [{ type: 2, hash: miner.tip.hash }] }]);

    pool.close();
    const saved = JSON.parse(JSON.stringify(pool.addressBook));
    const again = await start('node', {
      ...options,
      addressBook: AddressBook.fromJSON(saved, { clock: net }),
    });
    await net.settle();
    expect([
      saved.format,
      net.dialled.slice(10, 12).sort(),
      await hostsOf(again.pool, 'block-relay-only'),
    ]).toEqual([1, anchors, anchors]);

    far.get(anchors[0])[1].send({ command: 'tx', tx });
    await net.advance(1000);
    const kept = again.pool.addressBook.toJSON().anchors.map(({ host, port }) => `${host}:${port}`);
    expect([again.ends.map(([, code]) => code), kept.sort()]).toEqual([
      ['protocol'],
      await hostsOf(again.pool, 'block-relay-only'),
    ]);
  });

  test('a book without anchors opens, and bad ones are named', () => {
    const addresses = [{ host: hostOf(1), port: 1, services: '9', time: 1, source: '', isProven: true }];
    const json = { format: 1, addresses, bans: {} };
    expect(AddressBook.fromJSON(json).toJSON()).toEqual({ ...json, anchors: [] });
    expect(() => AddressBook.fromJSON({ ...json, anchors: [{ host: 1 }] })).toThrow('anchors[0]');
  });
});

test('a full pool evicts from the largest group, and keeps the peers that have been useful', async () => {
  const { net, miner, start } = createWorld();
  const { pool, ends } = await start('node', { blocks: miner.blocks, maxInbound: 8 });
  const join = (host) => new ScriptedPeer(net.connect(pool, host)).greet({ services: 0n });
  for (let i = 0; i < 5; i++) join(`12.0.0.${i}`);
  const honest = [join('13.0.0.1'), join('12.0.1.1'), join('12.0.1.2')];
  honest[1].send({ command: 'tx', tx: miner.spend() });
  honest[2].send({ command: 'block', block: miner.mine() });
  await net.settle();
  for (let i = 5; i < 40; i++) join(`12.0.0.${i}`);
  const newcomer = join('14.0.0.1');
  await net.settle();
  expect([pool.peers.length, ends.length]).toEqual([8, 36]);
  expect([...honest, newcomer].map(({ closed }) => closed)).toEqual(Array(4).fill(false));
});

test.each(['v1', 'v2'])('a pool describes itself and its peers over %s', async (transport) => {
  const { net, miner, start } = createWorld();
  const a = await start(hostOf(1), { blocks: miner.blocks, transport, userAgent: '/a/' });
  const b = await start('b', { blocks: miner.blocks.slice(0, -1), transport, connect: [hostOf(1)] });
  const connectedAt = net.now();
  await a.mempool.add(miner.spend());
  await net.advance(5000);
  const [[ours], [theirs]] = [await b.pool.getPeerInfo(), await a.pool.getPeerInfo()];
  expect(ours).toMatchObject({
    id: 0,
    address: `${hostOf(1)}:18444`,
    network: 'ipv4',
    connectionType: 'manual',
    transport,
    sessionId: theirs.sessionId,
    userAgent: '/a/',
    services: a.pool.getNetworkInfo().services,
    startingHeight: 130,
    headerHeight: 130,
    commonHeight: 130,
    blocksInFlight: [],
    feeFilter: 100n,
    connectedAt,
    lastBlockAt: connectedAt,
    lastTransactionAt: ours.lastReceiveAt,
    pingTime: 0,
    pingWait: undefined,
    timeOffset: 0,
    highBandwidthTo: true,
    highBandwidthFrom: false,
    bytesSent: theirs.bytesReceived,
    bytesSentByCommand: theirs.bytesReceivedByCommand,
  });
  expect(ours.bytesSentByCommand.ping).toBe(transport === 'v1' ? 32 : 29);
  expect(theirs).toMatchObject({
    connectionType: 'inbound',
    network: 'not_publicly_routable',
    lastBlockAt: undefined,
  });
  expect(a.pool.getNetworkInfo()).toMatchObject({
    userAgent: '/a/',
    inbound: 1,
    outbound: 0,
    isActive: true,
  });
});

describe('networks', () => {
  const { magic: publicMagic, seeds } = getNetworkParameters('signet');
  const { signetChallenge: publicChallenge } = getNetwork('signet');

  test("a signet's magic comes from its challenge, and a custom one has no seeds", () => {
    expect(getNetworkParameters({ signetChallenge: publicChallenge }).magic).toEqual(publicMagic);
    expect(getNetworkParameters(getNetwork('signet'))).toEqual({
      magic: publicMagic,
      port: 38333,
      seeds: [],
    });
    for (const base of [{}, getNetwork('signet'), { magic: publicMagic, port: 38333, seeds }]) {
      const { magic, ...rest } = getNetworkParameters({ ...base, signetChallenge: '51' });
      expect([toHex(magic), rest]).toEqual(['54d26fbd', { port: 38333, seeds: [] }]);
    }
  });

  test.each([
    ['signet', { ...getNetwork('signet'), signetChallenge: '51' }, '54d26fbd'],
    [undefined, 'regtest', 'fabfb5da'],
  ])("a pool whose network is %s speaks its chain's", async (network, chainNetwork, magic) => {
    const { net, start } = createWorld();
    const sockets = [];
    net.listeners.set('a:1', { accept: (socket) => sockets.push(socket) });
    await start('node', { network, chain: { network: chainNetwork, spv: true }, connect: ['a:1'] });
    await net.settle();
    expect(toHex(sockets[0].incoming[0].bytes.subarray(0, 4))).toBe(magic);
    sockets[0].destroy();
  });

  test('a name in place of the options is taken as meant', () => {
    const frame = { command: 'verack', payload: new Uint8Array(0) };
    expect(new FrameParser('signet').push(toHex(encodeFrame(frame, { network: 'signet' })))).toEqual([frame]);
    expect(encodeFrame(frame, 'signet').subarray(0, 4)).toEqual(publicMagic);
  });
});

test('an argument of the wrong kind is named', async () => {
  const chain = await Chain.open({ network: 'regtest', spv: true });
  const dial = () => {};
  const book = new AddressBook();
  const pool = (options) => () => new Pool({ chain, dial, ...options });
  const calls = {
    network: pool({ network: 'signet' }),
    connect: pool({ connect: 'a' }),
    transport: pool({ transport: 2 }),
    maxInbound: pool({ maxInbound: Number.NaN }),
    maxOutbound: pool({ maxOutbound: '8' }),
    addressBook: pool({ addressBook: book.toJSON() }),
    userAgent: pool({ userAgent: 'x'.repeat(257) }),
    filter: () => pool()().watch('00'),
    options: () => Peer.fromOutbound('signet', { host: 'a', port: 1 }),
    address: () => Peer.fromOutbound({ dial }, 'a:1'),
    services: () => Peer.fromOutbound({ dial, services: 9 }, { host: 'a', port: 1 }),
    port: () => book.add({ host: 'a' }),
    seconds: () => book.ban('a', '60'),
    host: () => book.isBanned({ host: 'a', port: 1 }),
    count: () => book.sample(),
    proxy: () => socksDialer('127.0.0.1:9050'),
    hash: () => Peer.fromOutbound({ dial }, { host: 'a', port: 1 }).getTX(new Uint8Array(32)),
    payload: () => encodeFrame({ command: 'ping', payload: '00' }),
  };
  for (const [name, call] of Object.entries(calls)) expect(call).toThrow(name);
  await expect(listen(pool()(), 0)).rejects.toThrow('{ host, port }');
});
