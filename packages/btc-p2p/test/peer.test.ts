import { inspect } from 'node:util';
import { MerkleBlock } from '@coinparts/btc-blockchain/block';
import { encodeFrame, InvType, Peer, PeerError, Service, toCompactBlock } from '@coinparts/btc-p2p';
import { BloomFilter } from '@coinparts/btc-transaction';
import { fromHex, fromReversedHex } from '@coinparts/crypto-binary';
import { describe, expect, test } from 'vitest';
import {
  FakeNetwork,
  type FakeSocket,
  ScriptedPeer,
  versionMessage,
} from '../../../test-support/fake-network.ts';
import { hashOf, sampleBlock, sampleTx } from './samples.ts';

const ADDRESS = { host: '192.0.2.1', port: 18444 };
const [a, b, c] = [sampleTx(1), sampleTx(2), sampleTx(3)];
const block = sampleBlock(1, [a, b, c]);
const SEND_COMPACT = { command: 'sendcmpct', announce: false, version: 2n };
const failure = (promise) =>
  promise.then(
    () => 'resolved',
    (error) => PeerError.is(error) && error.code,
  );

/** An outbound peer, and the scripted node that it has reached. */
async function connect({ options = {}, version = {}, early = [], greets = true } = {}) {
  const net = new FakeNetwork();
  let far: ScriptedPeer;
  net.listeners.set('192.0.2.1:18444', { accept: (socket) => (far = new ScriptedPeer(socket)) });
  const handled = [];
  const peer = Peer.fromOutbound(
    {
      ...net.options,
      transport: 'v1',
      handle: (message, _, isAnswer) => isAnswer || handled.push(message),
      ...options,
    },
    ADDRESS,
  );
  const events = [];
  for (const name of ['connect', 'open', 'ban']) peer.on(name, () => events.push(name));
  peer.on('close', ({ code }) => events.push(code));
  const opened = peer.tryOpen();
  await net.settle();
  if (greets) far.greet(version, ...early);
  await net.settle();
  const say = (...messages) => far.send(...messages) && net.settle();
  const heard = async (command) => (await net.settle()) ?? far.all(command);
  return { net, peer, far, events, opened, handled, say, heard };
}

/** Two of our own peers. */
async function pair(outbound = {}, inbound = {}, prepare = () => {}) {
  const net = new FakeNetwork();
  const ends = { net, handled: [], closes: [] };
  net.listeners.set('192.0.2.1:18444', {
    accept(socket, from) {
      prepare(socket);
      ends.server = Peer.fromInbound(
        { ...net.options, services: 9n, handle: (message) => ends.handled.push(message), ...inbound },
        socket,
        from,
      );
      ends.server.on('close', ({ code }) => ends.closes.push(code));
      ends.server.tryOpen();
    },
  });
  ends.client = Peer.fromOutbound({ ...net.options, ...outbound }, ADDRESS);
  ends.client.tryOpen();
  await net.settle();
  return ends;
}

test('constants', () => {
  expect({ ...Peer }).toEqual({
    DRAIN_MAX: 10_485_760,
    STALL_INTERVAL: 5000,
    INV_INTERVAL: 5000,
    PING_INTERVAL: 30_000,
    RESPONSE_TIMEOUT: 30_000,
    BLOCK_TIMEOUT: 120_000,
    TX_TIMEOUT: 120_000,
    TIMEOUT_INTERVAL: 1_200_000,
  });
});

describe('handshake', () => {
  test('negotiates between version and verack, and describes the peer', async () => {
    const options = { getHeight: () => 12, reverseLookup: async (host) => [`name of ${host}`] };
    const { peer, far, events, opened } = await connect({
      options,
      early: [{ command: 'wtxidrelay' }, { command: 'sendaddrv2' }],
    });
    expect(await opened).toBe(true);
    expect(events).toEqual(['connect', 'open']);
    expect(far.received.map(({ command }) => command)).toEqual([
      'version',
      'wtxidrelay',
      'sendaddrv2',
      'verack',
    ]);
    expect(far.received[0]).toMatchObject({ version: 70016, height: 12, relay: true });
    expect(peer.remote).toMatchObject({ ack: true, wtxidRelay: true, addrV2: true, relay: true });
    expect([peer.hostname(), await peer.getName()]).toEqual(['192.0.2.1:18444', 'name of 192.0.2.1']);
    expect(peer.getServiceNames()).toEqual(['NETWORK', 'BLOOM', 'WITNESS']);
    expect([peer.hasServices(Service.BLOOM), peer.hasServices(Service.BLOOM | Service.P2P_V2)]).toEqual([
      true,
      false,
    ]);
    expect(inspect(peer)).toContain("userAgent: '/test/'");
    expect(peer.bytesSent * peer.bytesReceived).toBeGreaterThan(0);
  });

  test.each([
    ['too old', { version: 31799 }, {}],
    ['pruned', { services: 1032n }, {}],
    ['without witnesses', { services: 1n }, {}],
    ['without filters, in SPV mode', { services: 9n }, { spv: true }],
  ])('refuses a peer that is %s', async (_, version, options) => {
    const { opened, events, net } = await connect({ version, options });
    expect([await opened, events.at(-1), net.timers.size, net.sockets.size]).toEqual([
      false,
      'unsuitable',
      0,
      0,
    ]);
  });

  test.each([
    [versionMessage()],
    [{ command: 'wtxidrelay' }],
    [{ command: 'sendaddrv2' }],
    [{ command: 'filterclear' }],
  ])('hangs up on $command afterwards', async (message) => {
    const { say, events } = await connect();
    await say(message);
    expect(events.at(-1)).toBe('protocol');
  });

  test('ignores other messages before verack, and unknown commands at any time', async () => {
    const { far, say, handled, peer } = await connect({ early: [{ command: 'getaddr' }] });
    far.write(encodeFrame({ command: 'novelty', payload: fromHex('00') }, { network: 'regtest' }));
    await say({ command: 'mempool' });
    expect([handled, peer.connected, peer.banScore]).toEqual([[{ command: 'mempool' }], true, 0]);
  });

  test('has 60 seconds, and meanwhile nothing is announced or asked', async () => {
    const { net, peer, events, far } = await connect({ greets: false });
    peer.announceBlock(block);
    expect(await failure(peer.getTX(a.txid))).toBe('closed');
    await net.advance(60_000);
    expect(peer.destroyed).toBe(false);
    await net.advance(Peer.STALL_INTERVAL);
    expect([events.at(-1), far.received.length]).toEqual(['timeout', 1]);
  });

  test('open rejects when nobody answers, and on abort', async () => {
    const net = new FakeNetwork();
    expect(await failure(Peer.fromOutbound(net.options, ADDRESS).open())).toBe('unreachable');
    const controller = new AbortController();
    const opening = Peer.fromOutbound({ ...net.options, dial: () => new Promise(() => {}) }, ADDRESS).open(
      controller,
    );
    controller.abort();
    expect([await failure(opening), net.timers.size]).toEqual(['aborted', 0]);
    expect(() => Peer.fromOutbound({}, ADDRESS)).toThrow('dial');
  });

  test('notices a connection to itself', async () => {
    const nonces = new Set();
    const { closes } = await pair({ nonces }, { nonces });
    expect([closes, nonces.size]).toEqual([['self-connection'], 0]);
  });
});

describe('transports', () => {
  test.each([
    ['auto', 'auto', 'v2', 1],
    ['v1', 'auto', 'v1', 1],
    ['auto', 'v1', 'v1', 2],
    ['v2', 'v1', 'none', 1],
    ['v1', 'v2', 'none', 1],
  ])('%s to %s gives %s', async (ours, theirs, expected, dials) => {
    const { client, server, net } = await pair({ transport: ours }, { transport: theirs });
    expect(client.connected ? client.inspect().transport : 'none').toBe(expected);
    expect([client.sessionId, net.dialled.length]).toEqual([server.sessionId, dials]);
  });

  test('falls back when the key gets no answer', async () => {
    const net = new FakeNetwork();
    net.listeners.set('192.0.2.1:18444', {
      accept: (socket) => net.dialled.length > 1 && new ScriptedPeer(socket).greet(),
    });
    const opened = Peer.fromOutbound(net.options, ADDRESS).tryOpen();
    await net.advance(15_000);
    expect(await opened).toBe(true);
  });

  test('BIP324 survives byte-sized pieces, hides commands and notices a flipped bit', async () => {
    let near: FakeSocket;
    const { client, net, handled, closes } = await pair({}, {}, (socket) => {
      near = socket.other;
      const write = near.write.bind(near);
      near.write = (bytes, done) =>
        bytes.forEach((byte, at) => void write(Uint8Array.of(byte), at === 0 ? done : undefined));
    });
    client.send({ command: 'getaddr' });
    expect(Buffer.concat(near.other.incoming.map(({ bytes }) => bytes)).includes('getaddr')).toBe(false);
    client.sendRaw({ command: 'novelty', payload: fromHex('') });
    client.send({ command: 'tx', tx: a });
    client.send({ command: 'tx', tx: b });
    near.other.incoming.at(-1).bytes[0] ^= 1;
    const late = near.other.incoming.splice(-30);
    await net.settle();
    expect(handled.map(({ command }) => command)).toEqual(['getaddr', 'tx']);
    near.other.incoming.push(...late);
    await net.settle();
    expect([handled.length, closes]).toEqual([2, ['bad-frame']]);
  });

  test('BIP324 with another network fails', async () => {
    const { client, net } = await pair({ transport: 'v2' }, { network: 'signet' });
    await net.advance(65_000);
    expect([client.destroyed, client.remote.version]).toEqual([true, undefined]);
  });
});

describe('liveness', () => {
  test('pings once at a time, answers pings, and gives up after 20 minutes', async () => {
    const { net, peer, heard, say, events } = await connect();
    await net.advance(2 * Peer.PING_INTERVAL);
    const pings = await heard('ping');
    const answer = peer.sendPing();
    await say({ command: 'pong', nonce: pings[0].nonce ^ 1n });
    expect([pings.length, peer.lastPong]).toEqual([1, -1]);
    await say({ command: 'pong', nonce: pings[0].nonce }, { command: 'ping', nonce: 5n });
    expect([await answer, peer.minPing, peer.lastPong - peer.lastPing]).toEqual([30_000, 30_000, 30_000]);
    expect(await heard('pong')).toEqual([{ command: 'pong', nonce: 5n }]);
    await net.advance(Peer.TIMEOUT_INTERVAL);
    expect(peer.connected).toBe(true);
    await net.advance(2 * Peer.PING_INTERVAL);
    expect(events.at(-1)).toBe('timeout');
  });

  test('a peer too old for pong is dropped after 20 silent minutes', async () => {
    const { net, peer, events } = await connect({ version: { version: 60000 } });
    await net.advance(Peer.TIMEOUT_INTERVAL);
    expect([await failure(peer.sendPing()), peer.connected]).toEqual(['unsuitable', true]);
    await net.advance(Peer.STALL_INTERVAL);
    expect(events.at(-1)).toBe('timeout');
  });

  const big = { command: 'big', payload: new Uint8Array(4_000_000) };

  test('drain waits for the peer to read', async () => {
    const { net, peer, far } = await connect();
    far.socket.pause();
    peer.sendRaw(big);
    let isDrained = false;
    peer.drain().then(() => (isDrained = true));
    await net.settle();
    expect(isDrained).toBe(false);
    far.socket.resume();
    await net.settle();
    expect(isDrained).toBe(true);
  });

  test.each([
    [3, 0],
    [1, 125_000],
  ])('a peer that leaves %i large messages unread for %i ms is dropped', async (count, wait) => {
    const { net, peer, far, events } = await connect();
    far.socket.pause();
    for (let i = 0; i < count; i++) peer.sendRaw(big);
    await net.advance(wait);
    expect(events.at(-1)).toBe('stalled');
  });

  test('a slow handler stops the reading, and its delay is not blamed on the peer', async () => {
    const gate = {};
    const waiting = new Promise((resolve) => (gate.open = resolve));
    const { net, peer, far, say } = await connect({ options: { handle: () => waiting } });
    const answer = peer.getTX(a.txid);
    await say(
      ...Array(8).fill({ command: 'cfilter', filterType: 0, hash: a.txid, filter: new Uint8Array(500_000) }),
      { command: 'tx', tx: a },
    );
    expect(far.socket.other.incoming.length).toBeGreaterThan(4);
    await net.advance(2 * Peer.TX_TIMEOUT);
    gate.open();
    await net.settle();
    expect((await answer).txid).toBe(a.txid);
  });

  test('scores add up to a ban', async () => {
    const { peer, far, net, events } = await connect();
    far.write(encodeFrame({ command: 'tx', payload: fromHex('00') }, { network: 'regtest' }));
    await net.settle();
    expect([peer.banScore, peer.increaseBan(89), peer.increaseBan(1)]).toEqual([10, false, true]);
    expect(events.slice(2)).toEqual(['ban', 'banned']);
  });

  test.each([
    [{ command: 'feefilter', rate: -1n }],
    [{ command: 'filteradd', data: fromHex('00') }],
    [{ command: 'filterload', data: new Uint8Array(36_001), hashFunctions: 1, tweak: 0, update: 0 }],
    [{ command: 'filterload', data: new Uint8Array(1), hashFunctions: 51, tweak: 0, update: 0 }],
  ])('a bad $command is banned', async (message) => {
    const { say, events } = await connect({ options: { services: 13n } });
    await say(message);
    expect(events.at(-1)).toBe('banned');
  });
});

describe('requests', () => {
  test('share one getdata, and each gets its own answer', async () => {
    const { peer, heard, say, handled } = await connect();
    const witnessed = sampleTx(4, ['aa']);
    const answers = [
      peer.getTX(a.txid),
      peer.getTX(witnessed.wtxid, { wtxid: true }),
      peer.getBlock(block.hash.toUpperCase()),
    ];
    const missing = peer.getTX(b.txid);
    const data = peer.getData([c.toInv(), { type: InvType.BLOCK, hash: hashOf(1) }]);
    const [{ items }, extra] = await heard('getdata');
    expect([items.map(({ type }) => type), extra]).toEqual([
      [InvType.WITNESS_TX, 5, InvType.WITNESS_BLOCK, InvType.WITNESS_TX, 1, 2],
      undefined,
    ]);
    await say({ command: 'block', block }, ...[c, witnessed, a].map((tx) => ({ command: 'tx', tx })), {
      command: 'notfound',
      items: [items[3], items[5]],
    });
    expect((await Promise.all(answers)).map((answer) => answer.wtxid ?? answer.hash)).toEqual([
      a.wtxid,
      witnessed.wtxid,
      block.hash,
    ]);
    expect([await failure(missing), (await data).map((message) => message?.tx.txid)]).toEqual([
      'not-found',
      [c.txid, undefined],
    ]);
    expect(handled.map(({ command }) => command)).toEqual(['notfound']);
    expect(() => peer.getBlock('abcd')).toThrow('32 bytes');
  });

  test.each([
    ['getBlock', block.hash, Peer.BLOCK_TIMEOUT, true],
    ['getTX', a.txid, Peer.TX_TIMEOUT, true],
    ['sendGetHeaders', [], 60_000, true],
    ['sendGetBlocks', [], Peer.RESPONSE_TIMEOUT, false],
    ['sendGetAddr', {}, Peer.RESPONSE_TIMEOUT, false],
  ])('%s times out', async (method, argument, timeout, isFatal) => {
    const { net, peer } = await connect();
    let outcome: unknown;
    failure(peer[method](argument)).then((code) => (outcome = code));
    await net.advance(timeout);
    expect(outcome).toBeUndefined();
    await net.advance(Peer.STALL_INTERVAL);
    expect([outcome, peer.destroyed]).toEqual(['timeout', isFatal]);
  });

  test('a block restarts the wait for those behind it', async () => {
    const { net, peer, say } = await connect();
    for (const hash of [block.hash, hashOf(1)]) peer.getBlock(hash);
    await net.advance(100_000);
    await say({ command: 'block', block });
    await net.advance(100_000);
    expect(peer.connected).toBe(true);
  });

  test('abort ends one request, and destroy all', async () => {
    const { net, peer, far } = await connect();
    const controller = new AbortController();
    const aborted = peer.getBlock(block.hash, controller);
    controller.abort();
    await net.advance(2 * Peer.BLOCK_TIMEOUT);
    expect([await failure(aborted), await failure(peer.sendGetAddr(controller)), peer.connected]).toEqual([
      'aborted',
      'aborted',
      true,
    ]);
    const cut = peer.getTX(a.txid);
    peer.destroy();
    await net.settle();
    expect([await failure(cut), await failure(peer.getTX(a.txid)), far.closed, net.timers.size]).toEqual([
      'closed',
      'closed',
      true,
      0,
    ]);
  });

  test('headers, block hashes and addresses', async () => {
    const { peer, say, heard } = await connect();
    const addresses = [{ time: 1, services: 1n, host: '192.0.2.9', port: 1 }];
    const answers = [
      peer.sendGetHeaders([], { stop: block.hash }),
      peer.sendGetBlocks([hashOf(1)]),
      peer.sendGetAddr(),
    ];
    expect(await heard('getheaders')).toMatchObject([{ locator: [], stop: block.hash }]);
    await say(
      { command: 'inv', items: [a.toInv()] },
      { command: 'inv', items: [{ type: 2, hash: block.hash }] },
      { command: 'headers', headers: [block.header] },
      { command: 'addrv2', addresses },
    );
    expect(await Promise.all(answers)).toEqual([[block.header], [block.hash], addresses]);
  });

  test('inventory types follow the options and the peer', async () => {
    const types = ({ peer }) => [
      peer.blockType(),
      peer.txType(),
      peer.hasWitness(),
      peer.hasCompactSupport(),
      peer.hasCompact(),
    ];
    const compact = { options: { compact: true } };
    expect(types(await connect({ ...compact, early: [{ ...SEND_COMPACT, version: 1n }] }))).toEqual([
      0x40000002,
      0x40000001,
      true,
      true,
      false,
    ]);
    expect(types(await connect({ ...compact, early: [SEND_COMPACT] }))).toEqual([
      4,
      0x40000001,
      true,
      true,
      true,
    ]);
    expect(types(await connect({ options: { spv: true } }))[0]).toBe(3);
    expect(types(await connect({ options: { requiredServices: 1n }, version: { services: 1n } }))).toEqual([
      2,
      1,
      false,
      false,
      false,
    ]);
  });

  test.each([
    ['is rebuilt', b, 1],
    ['falls back to the whole block', a, 2],
  ])('a compact block %s', async (_, sent, requests) => {
    const { peer, say, heard } = await connect({
      options: { compact: true, getTransactions: () => [a, c] },
      early: [SEND_COMPACT],
    });
    const answer = peer.getBlock(block.hash);
    await say({ command: 'cmpctblock', ...toCompactBlock(block) });
    expect(await heard('getblocktxn')).toMatchObject([{ hash: block.hash, indexes: [2] }]);
    await say({ command: 'blocktxn', hash: block.hash, transactions: [sent] });
    expect((await heard('getdata')).length).toBe(requests);
    await say({ command: 'block', block });
    expect((await answer).encode()).toEqual(block.encode());
  });

  test('a filtered block comes with its transactions, and a false proof is banned', async () => {
    const { peer, say, events } = await connect();
    const proof = MerkleBlock.fromBlock(block, (tx) => tx.txid === b.txid);
    const answer = peer.getFilteredBlock(block.hash);
    await say({ command: 'merkleblock', block: proof }, { command: 'tx', tx: b });
    expect((await answer).transactions.map(({ txid }) => txid)).toEqual([b.txid]);
    const forged = peer.getFilteredBlock(block.hash);
    await say({
      command: 'merkleblock',
      block: MerkleBlock.from({ ...proof, hashes: proof.hashes.with(1, hashOf(1)) }),
    });
    expect([await failure(forged), events.at(-1)]).toEqual(['protocol', 'banned']);
  });
});

describe('announcements', () => {
  test.each([
    ['inv', []],
    ['headers', [{ command: 'sendheaders' }]],
    ['cmpctblock', [{ command: 'sendheaders' }, { ...SEND_COMPACT, announce: true }]],
  ])('a block goes once, as %s', async (command, early) => {
    const { peer, far, net } = await connect({ early });
    peer.announceBlock(block);
    peer.announceBlock([block]);
    await net.settle();
    expect(far.received.slice(4).map((message) => message.command)).toEqual([command]);
  });

  test('transactions wait for the interval, less those known or too cheap', async () => {
    const witnessed = sampleTx(4, ['aa']);
    const options = { getFeeRate: (tx) => (tx === b ? 999n : 1000n) };
    const { peer, net, say, heard } = await connect({ options, early: [{ command: 'wtxidrelay' }] });
    await say({ command: 'feefilter', rate: 1000n }, { command: 'inv', items: [a.toInv()] });
    peer.announceTX([a, b, witnessed, witnessed]);
    expect(await heard('inv')).toEqual([]);
    await net.advance(Peer.INV_INTERVAL);
    expect(await heard('inv')).toEqual([{ command: 'inv', items: [{ type: 5, hash: witnessed.wtxid }] }]);
  });

  test('a peer that wants none gets those that match its filter, then all once it is cleared', async () => {
    const { peer, say, heard } = await connect({ options: { services: 13n }, version: { relay: false } });
    const filter = BloomFilter.create({ items: 10, falsePositiveRate: 1e-9 });
    const steps = [
      [],
      [
        { command: 'filterload', ...filter },
        { command: 'filteradd', data: fromReversedHex(b.txid) },
      ],
      [{ command: 'filterclear' }],
    ];
    for (const messages of steps) {
      await say(...messages);
      peer.announceTX([a, b]);
      peer.flushInv();
    }
    expect((await heard('inv')).map(({ items }) => items)).toEqual([[b.toInv()], [a.toInv()]]);
  });

  test('long lists are split, and a full queue or a block does not wait', async () => {
    const { peer, heard } = await connect();
    const items = Array.from({ length: 1500 }, (_, i) => ({ type: 1, hash: hashOf(i) }));
    peer.queueInv(items);
    peer.queueInv([...items, { type: 2, hash: block.hash }]);
    peer.sendInv(items.slice(0, 2));
    peer.sendHeaders(Array(2001).fill(block.header));
    peer.sendHeaders([]);
    expect((await heard('inv')).map((message) => message.items.length)).toEqual([1000, 500, 1, 2]);
    expect((await heard('headers')).map(({ headers }) => headers.length)).toEqual([2000, 1, 0]);
  });

  test.each([
    [{}, ['sendheaders', 'sendcmpct', 'feefilter', 'filterload', 'mempool', 'addr']],
    [{ version: 70011, services: 9n }, ['reject', 'addr']],
  ])('a peer is sent only what it understands', async (version, expected) => {
    const { peer, far, net } = await connect({ version });
    far.received.length = 0;
    const filter = BloomFilter.create({ items: 1, falsePositiveRate: 0.1 });
    const sent = [
      peer.sendPreferHeaders(),
      peer.sendCompact({ announce: true }),
      peer.sendFeeRate(5n),
      peer.sendFilterLoad(filter),
      peer.sendMempool(),
      peer.sendReject({ rejected: 'tx', code: 16, reason: 'bad' }),
    ];
    peer.sendAddr([
      { time: 1, services: 1n, host: '192.0.2.9', port: 1 },
      { time: 1, services: 1n, host: hashOf(1), port: 1, networkId: 4 },
    ]);
    await net.settle();
    expect(far.received.map(({ command }) => command)).toEqual(expected);
    expect([sent.filter(Boolean).length, far.received.at(-1).addresses.length]).toEqual([
      expected.length - 1,
      1,
    ]);
  });

  test('reject tells an old peer why, and scores', async () => {
    const { peer, heard } = await connect({ version: { version: 70015 } });
    expect(peer.reject('tx', { hash: a.txid, reason: 'dust', kind: 'policy' })).toBe(false);
    expect(peer.reject('block', { hash: block.hash, reason: 'bad-cb-amount', score: 100 })).toBe(true);
    expect(await heard('reject')).toMatchObject([
      { rejected: 'tx', code: 0x40, hash: a.txid },
      { rejected: 'block', code: 0x10 },
    ]);
  });
});
