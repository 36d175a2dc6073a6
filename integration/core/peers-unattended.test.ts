// These take many minutes by our node's clock, which the tests move by hand.
import { AddressBook } from '@coinparts/btc-p2p';
import { dialTcp, listen } from '@coinparts/btc-p2p/node';
import { expect, onTestFinished, test } from 'vitest';
import { FakeNetwork } from '../../test-support/fake-network.ts';
import { eventually } from '../../test-support/scratch.ts';
import { recentMiner, startCore, startOurs } from './peers-setup.ts';

/** A pool takes one peer from each network group, so each Core has a name here, which leads to its port. */
async function startAmong(cores, blocks, { known = [], json = undefined, ...options }) {
  const clock = new FakeNetwork();
  const addressBook = json ? AddressBook.fromJSON(json, { clock }) : new AddressBook({ clock });
  const learn = (host) => addressBook.add({ host, port: cores[host].p2pPort });
  for (const host of known) learn(host);
  const dial = ({ host }, abortable) => dialTcp({ host: '127.0.0.1', port: cores[host].p2pPort }, abortable);
  const node = await startOurs(blocks, { connect: undefined, addressBook, clock, dial, ...options });
  const { pool } = node;
  /** Lets Core answer between steps, as it would in real time. */
  async function pass(minutes, until = () => false) {
    for (let step = 0; step < minutes * 6 && !until(); step++) {
      await clock.advance(10_000);
      await Promise.allSettled(pool.peers.map((peer) => peer.sendPing()));
    }
  }
  const hosts = async (type) =>
    (await pool.getPeerInfo())
      .filter(({ connectionType }) => connectionType === type)
      .map(({ address }) => address.split(':')[0]);
  await pool.waitForSync();
  return { ...node, learn, pass, hosts, clock };
}

test('a Core that stays behind is replaced, and one that follows us is kept', async () => {
  const miner = recentMiner(20);
  const cores = {
    stuck: await startCore(miner.blocks),
    good: await startCore(miner.blocks),
    spare: await startCore(miner.blocks),
  };
  await cores.stuck.rpc('invalidateblock', miner.blocks[10].hash);
  const { chain, ends, learn, pass, hosts, clock } = await startAmong(cores, miner.blocks, {
    known: ['stuck', 'good'],
    maxOutbound: 2,
  });
  learn('spare');
  await chain.add(miner.mine());
  await eventually('Core to follow', async () => (await cores.good.rpc('getblockcount')) === 21);
  await pass(21);
  expect(ends).toEqual([]);
  await pass(2, () => ends.length > 0);
  expect(ends[0]).toEqual(['stuck', expect.stringContaining('behind')]);
  await clock.advance(1000);
  await eventually('another peer', async () => (await hosts('outbound-full-relay')).length === 2);
  expect((await hosts('outbound-full-relay')).sort()).toEqual(['good', 'spare']);
});

test('on a stale tip another Core is found, and takes the place of the first', async () => {
  const miner = recentMiner(20);
  const blocks = [...miner.blocks];
  miner.mineEmpty(3);
  const cores = { stale: await startCore(blocks), fresh: await startCore(miner.blocks) };
  const { chain, ends, learn, pass, hosts, clock } = await startAmong(cores, blocks, {
    known: ['stale'],
    maxOutbound: 1,
  });
  learn('fresh');
  await pass(30);
  expect(chain.height).toBe(20);
  await clock.advance(3000);
  await eventually('the new blocks', () => chain.height === 23);
  await pass(1);
  expect([ends, await hosts('outbound-full-relay')]).toEqual([
    [['stale', expect.stringContaining('too many')]],
    ['fresh'],
  ]);
});

test('a block-only Core gives blocks and no transactions, and is chosen again after a restart', async () => {
  const miner = recentMiner();
  const cores = {
    a: await startCore(miner.blocks),
    b: await startCore(miner.blocks),
    c: await startCore(miner.blocks),
  };
  const limits = { maxOutbound: 1, maxBlockOnly: 1 };
  const first = await startAmong(cores, miner.blocks, { known: Object.keys(cores), ...limits });
  const anchor = await eventually(
    'a block-only peer',
    async () => (await first.hosts('block-relay-only'))[0],
  );
  const core = cores[anchor];
  const tx = miner.spend();
  await core.rpc('sendrawtransaction', tx.toHex());
  await core.submit([miner.mine()]);
  await eventually('the block', () => first.chain.height === miner.height);
  const [seen] = await core.rpc('getpeerinfo');
  expect([seen.relaytxes, seen.addr_relay_enabled, first.mempool.size, first.ends]).toEqual([
    false,
    false,
    0,
    [],
  ]);
  first.pool.close();
  const json = JSON.parse(JSON.stringify(first.pool.addressBook));
  for (let restart = 0; restart < 3; restart++) {
    const again = await startAmong(cores, miner.blocks, { json, ...limits });
    expect(await again.hosts('block-relay-only')).toEqual([anchor]);
    again.pool.close();
  }
});

test('Core gets into a full pool, and stays once it has given a block', async () => {
  const miner = recentMiner(20);
  const { chain, pool, ends } = await startOurs(miner.blocks, { maxInbound: 4 });
  const listener = await listen(pool);
  onTestFinished(() => listener.close());
  const idle = async (count) => {
    for (let i = 0; i < count; i++) (await dialTcp(listener)).resume();
  };
  await idle(4);
  miner.mine();
  const core = await startCore(miner.blocks);
  await core.rpc('addnode', `127.0.0.1:${listener.port}`, 'onetry');
  await eventually('its block', async () => chain.height === 21 && (await pool.getPeerInfo())[0].lastBlockAt);
  await idle(10);
  await eventually('the evictions', () => ends.length === 11);
  expect([pool.peers.length, await core.rpc('getconnectioncount')]).toEqual([1, 1]);
});
