import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { encodeMessage, getNetworkParameters, InvType } from '@coinparts/btc-p2p';
import { listen } from '@coinparts/btc-p2p/node';
import { toHex } from '@coinparts/crypto-binary';
import { expect, onTestFinished, test } from 'vitest';
import { bitcoindPath } from '../../test-support/bitcoind.ts';
import { FakeNetwork } from '../../test-support/fake-network.ts';
import { eventually } from '../../test-support/scratch.ts';
import { SlowLine } from '../../test-support/slow-line.ts';
import { recentMiner, startCore, startOurs, startPair } from './peers-setup.ts';

const realClock = {
  now: Date.now,
  every(milliseconds, tick) {
    const timer = setInterval(tick, milliseconds);
    return () => clearInterval(timer);
  },
};

async function sendFromCore(core, message) {
  const [{ id }] = await core.rpc('getpeerinfo');
  await core.rpc('sendmsgtopeer', id, message.command, toHex(encodeMessage(message).payload));
}

test('we fetch a rival of equal work, and Core keeps us through the reorganization to it', async () => {
  const miner = recentMiner();
  const rival = miner.fork();
  miner.mineEmpty(2);
  const [, b2] = rival.mineEmpty(2);
  const { core, chain, pool, ends } = await startPair(miner.blocks, { coreBlocks: [...rival.blocks] });
  await eventually('the rival blocks', async () => (await chain.getBlockInfo(b2.hash)).hasBlock);
  expect(chain.tip.hash).toBe(miner.tip.hash);
  await eventually('Core to prefer headers', () => pool.peers[0].remote.preferHeaders);
  await chain.add(rival.mine());
  await eventually('Core to follow', async () => (await core.rpc('getbestblockhash')) === rival.tip.hash);
  expect([ends, core.log().match(/.*Misbehaving.*/g)]).toEqual([[], null]);
});

test('a block that Core sends unasked is kept', async () => {
  const miner = recentMiner();
  const { core, chain } = await startPair(miner.blocks);
  // Core does not have it, so it can have come in no other way.
  await sendFromCore(core, { command: 'block', block: miner.mine() });
  await eventually('the block', () => chain.height === miner.height);
  expect(chain.tip.hash).toBe(miner.tip.hash);
});

test.each([
  { megabytes: 99, stalling: false },
  { megabytes: 30, stalling: true },
])(
  '$megabytes MB from 8 peers that share 2 MB/s, one stalling: $stalling',
  async ({ megabytes, stalling }) => {
    const miner = recentMiner(100);
    const outputs = [{ value: 0n, scriptPubKey: new Uint8Array(998_000).fill(0x6a) }];
    for (let i = 0; i < megabytes; i++) miner.mine([miner.spend({ outputs })]);
    const core = await startCore(miner.blocks);
    const line = new SlowLine(2_000_000, realClock);
    const stall = (near) => {
      const far = connect(core.p2pPort, '127.0.0.1').on('error', () => {});
      line.carry(near);
      near.on('close', () => far.destroy()).pipe(far);
      far.on('data', (bytes) => far.bytesRead < 500_000 && near.write(bytes));
    };
    const proxies = await Promise.all(
      Array.from({ length: 8 }, (_, i) =>
        stalling && i === 0 ? listen({ accept: stall }) : line.proxy(core.p2pPort),
      ),
    );
    onTestFinished(() => Promise.all([line.stop(), ...proxies.map((proxy) => proxy.close())]));
    const started = performance.now();
    const { chain, pool, ends } = await startOurs(miner.blocks.slice(0, 101), { connect: proxies });
    await pool.waitForSync();
    const seconds = (performance.now() - started) / 1000;
    // Any block that was asked for twice comes before the pong.
    await Promise.all(
      pool.peers.flatMap((peer) =>
        peer.address.port === proxies[0].port && stalling ? [] : peer.sendPing(),
      ),
    );
    const size = miner.blocks.slice(101).reduce((sum, block) => sum + block.size, 0);
    console.log(
      `${line.carried} bytes for ${size} of blocks (${(line.carried / size).toFixed(4)}), in ${seconds.toFixed(0)} s`,
    );
    expect(chain.tip.hash).toBe(miner.tip.hash);
    expect(line.carried / size).toBeLessThan(1.05);
    expect(ends.length).toBeLessThanOrEqual(stalling ? 1 : 0);
  },
);

test('Core sees a new pruning node as NETWORK_LIMITED alone', async () => {
  const miner = recentMiner(5);
  const { seenByCore } = await startPair([], { coreBlocks: miner.blocks, chain: { prune: 288 } });
  expect((await seenByCore()).servicesnames).toEqual(['WITNESS', 'NETWORK_LIMITED', 'P2P_V2']);
});

test('Core cannot have a transaction before it is announced, and takes it afterwards', async () => {
  const miner = recentMiner();
  const clock = new FakeNetwork();
  const { core, pool, seenByCore } = await startPair(miner.blocks, { clock });
  const tx = miner.spend();
  const sent = pool.broadcast(tx);
  await eventually('the queue', async () => (await pool.getPeerInfo())[0].queuedAnnouncements === 1);
  await sendFromCore(core, { command: 'getdata', items: [{ type: InvType.WTX, hash: tx.wtxid }] });
  await eventually('notfound', async () => (await seenByCore()).bytesrecv_per_msg.notfound);
  expect(await core.rpc('getrawmempool')).toEqual([]);
  await Promise.all([clock.advance(5000), sent]);
  expect(await eventually('Core to take it', async () => (await core.rpc('getrawmempool'))[0])).toBe(tx.txid);
});

test('a parent that pays nothing is relayed with its child, both ways', async () => {
  const miner = recentMiner();
  const { core, mempool, ends } = await startPair(miner.blocks);
  const [ours, theirs] = [0, 1].map(() => {
    const parent = miner.spend({ version: 3, fee: 0n });
    return [parent, miner.spend({ version: 3, coins: parent.toCoins() })];
  });
  await mempool.addPackage(ours);
  await core.rpc(
    'submitpackage',
    theirs.map((tx) => tx.toHex()),
  );
  await eventually(
    'both packages',
    async () => mempool.size === 4 && (await core.rpc('getrawmempool')).length === 4,
  );
  expect([
    mempool
      .entries()
      .map(({ tx }) => tx.txid)
      .sort(),
    ends,
  ]).toEqual([(await core.rpc('getrawmempool')).sort(), []]);
});

test.each(['v1', 'v2'])(
  "over %s, what we say of a connection mirrors Core's getpeerinfo",
  async (transport) => {
    const miner = recentMiner(20);
    const { pool, seenByCore } = await startPair([], { coreBlocks: miner.blocks, transport });
    await expect
      .poll(
        async () => {
          const [[ours], theirs] = [await pool.getPeerInfo(), await seenByCore()];
          const pairs = [
            [ours.bytesSent, theirs.bytesrecv],
            [ours.bytesReceived, theirs.bytessent],
            [ours.bytesSentByCommand, theirs.bytesrecv_per_msg],
            [ours.bytesReceivedByCommand, theirs.bytessent_per_msg],
            [ours.localAddress, theirs.addr],
            [ours.transport, theirs.transport_protocol_type],
            [ours.sessionId ?? '', theirs.session_id],
            [ours.highBandwidthTo, theirs.bip152_hb_from],
            [ours.highBandwidthFrom, theirs.bip152_hb_to],
          ].map((pair) =>
            pair.map((value) =>
              JSON.stringify(typeof value === 'object' ? Object.entries(value).sort() : value),
            ),
          );
          return pairs.filter(([a, b]) => a !== b);
        },
        { timeout: 20_000 },
      )
      .toEqual([]);
  },
);

test("the DNS seeds are those in Core's binary, and none is looked up", () => {
  const binary = readFileSync(bitcoindPath(), 'latin1');
  const theirs = binary.match(/(?<=\0)(dns|testnet-)?seed(\.[a-z\d]+){2,}(?=\.\0)/g);
  const ours = ['mainnet', 'testnet3', 'testnet4', 'signet'].flatMap(
    (name) => getNetworkParameters(name).seeds,
  );
  expect(ours).toEqual(expect.arrayContaining(theirs));
  // The linker may keep a name as the end of a longer one.
  expect(ours.filter((seed) => !binary.includes(`${seed}.\0`))).toEqual([]);
});
