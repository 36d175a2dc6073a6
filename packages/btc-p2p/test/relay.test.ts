import { InvType, Peer } from '@coinparts/btc-p2p';
import { describe, expect, test } from 'vitest';
import { ScriptedPeer } from '../../../test-support/fake-network.ts';
import { serve } from '../../../test-support/hostile-peers.ts';
import { createWorld } from './nodes.ts';

const announced = (peer) => peer.all('inv').flatMap(({ items }) => items.map(({ hash }) => hash));
const getData = ({ txid }) => ({ command: 'getdata', items: [{ type: InvType.WITNESS_TX, hash: txid }] });

describe('privacy', () => {
  test.each([
    ['relayed', ({ mempool }, tx) => mempool.add(tx)],
    ['our own', ({ pool }, tx) => void pool.broadcast(tx.toHex()).catch(() => {})],
  ])('a transaction that is %s is not given away before it is announced', async (_, add) => {
    const { net, miner, start } = createWorld();
    const node = await start('node', { blocks: miner.blocks, bloom: true });
    const join = (version) => new ScriptedPeer(net.connect(node.pool)).greet(version);
    const [early, deaf] = [join(), join({ relay: false })];
    await net.settle();
    const tx = miner.spend();
    await add(node, tx);
    await net.settle();
    const spies = [early, join(), deaf];
    for (const spy of spies) spy.send(getData(tx), { command: 'mempool' });
    await net.settle();
    const got = () => spies.map((spy) => [announced(spy).length, spy.all('tx').length]);
    expect([node.mempool.size, got().flat(), early.all('notfound').length]).toEqual([1, Array(6).fill(0), 1]);
    await net.advance(Peer.INV_INTERVAL);
    // Sending it again must not take it from those who are about to fetch it.
    await add(node, tx);
    for (const spy of spies) spy.send(getData(tx));
    await net.settle();
    expect(got()).toEqual([
      [1, 1],
      [1, 1],
      [0, 0],
    ]);
  });

  test('each outbound peer hears at its own random time, and all inbound peers at one', async () => {
    const { net, miner, start, script } = createWorld();
    const outbound = ['a', 'b'].map((host) => script(host, (peer) => serve(peer, miner)));
    const { pool, mempool } = await start('node', { blocks: miner.blocks, connect: ['a', 'b'] });
    const inbound = [0, 1].map(() => new ScriptedPeer(net.connect(pool)).greet({ services: 0n }));
    await net.settle();
    let since = 0;
    const delays = [...outbound.flat(), ...inbound].map((peer) => {
      const heard = [];
      peer.onMessage = ({ command }) => command === 'inv' && heard.push(net.now() - since);
      return heard;
    });
    for (let round = 0; round < 8; round++) {
      since = net.now();
      await mempool.add(miner.spend());
      await net.advance(Peer.INV_INTERVAL);
    }
    expect(delays.map((heard) => heard.length === 8 && new Set(heard).size > 4)).toEqual(Array(4).fill(true));
    expect(delays[0]).not.toEqual(delays[1]);
    expect(delays[2]).toEqual(delays[3]);
  });

  test('a batch goes by fee rate with parents first, less what has been replaced', async () => {
    const { net, miner, start } = createWorld();
    const { pool, mempool } = await start('node', { blocks: miner.blocks });
    const peer = new ScriptedPeer(net.connect(pool)).greet({ services: 0n });
    const coins = miner.spendable().slice(0, 1);
    const [replaced, rich, parent] = [
      miner.spend({ coins }),
      miner.spend({ coins, fee: 5000n }),
      miner.spend(),
    ];
    const child = miner.spend({ coins: parent.toCoins(), fee: 9000n });
    for (const tx of [replaced, parent, child, rich]) await mempool.add(tx);
    await net.advance(Peer.INV_INTERVAL);
    expect(announced(peer)).toEqual([rich.txid, parent.txid, child.txid]);
  });
});

test('a peer that denies what it announced cannot keep the turn by announcing it again', async () => {
  const { net, miner, start } = createWorld();
  const { pool } = await start('node', { blocks: miner.blocks });
  const inv = { command: 'inv', items: [miner.spend().toInv()] };
  const [first, second] = [0, 1].map(() => new ScriptedPeer(net.connect(pool)).greet().send(inv));
  await net.settle();
  first.send({ command: 'notfound', items: first.all('getdata')[0].items }, inv);
  await net.settle();
  expect([first, second].map((peer) => peer.all('getdata').length)).toEqual([1, 1]);
});

describe('one parent with one child', () => {
  function pair(miner) {
    const parent = miner.spend({ version: 3, fee: 0n });
    return [parent, miner.spend({ version: 3, coins: parent.toCoins() })];
  }

  /** A peer that gives the transactions to whoever asks. */
  function holder(net, pool, transactions) {
    const peer = new ScriptedPeer(net.connect(pool)).greet({ services: 8n });
    peer.onMessage = ({ command, items }) => {
      for (const tx of command === 'getdata' ? transactions : [])
        if (items.some(({ hash }) => hash === tx.txid)) peer.send({ command: 'tx', tx });
    };
    return peer;
  }

  test('crosses two nodes, though the parent pays nothing', async () => {
    const { net, miner, start } = createWorld();
    const { blocks } = miner;
    const nodes = [await start('a', { blocks }), await start('b', { blocks, connect: ['a'] })];
    nodes.push(await start('c', { blocks, connect: ['b'] }));
    await net.settle();
    await nodes[0].mempool.addPackage(pair(miner));
    await net.advance(2 * Peer.INV_INTERVAL);
    expect(nodes.map(({ mempool }) => [mempool.size, mempool.held.length])).toEqual(Array(3).fill([2, 0]));
  });

  test('a parent that was refused alone is fetched again for its child', async () => {
    const { net, miner, start } = createWorld();
    const { pool, mempool } = await start('node', { blocks: miner.blocks });
    const [parent, child] = pair(miner);
    const peer = holder(net, pool, [parent]).send({ command: 'tx', tx: parent });
    await net.settle();
    expect(mempool.size).toBe(0);
    peer.send({ command: 'tx', tx: child });
    await net.settle();
    expect(mempool.size).toBe(2);
  });

  test('another peer cannot spoil the pair with poor children, or by sending the child and not the parent', async () => {
    const { net, miner, start } = createWorld();
    const { pool, mempool } = await start('node', { blocks: miner.blocks });
    const [parent, child] = pair(miner);
    const poor = [1, 2, 3, 4].map((locktime) =>
      miner.spend({ version: 3, coins: parent.toCoins(), fee: 0n, locktime }),
    );
    holder(net, pool, []).send(...[child, ...poor].map((tx) => ({ command: 'tx', tx })));
    await net.settle();
    holder(net, pool, [parent, child]).send({ command: 'inv', items: [child.toInv()] });
    await net.advance(5000);
    expect(mempool.entries().map(({ tx }) => tx.txid)).toEqual([parent.txid, child.txid]);
  });
});
