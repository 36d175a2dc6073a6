// Real sockets and the real clock, all on loopback.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Chain, Mempool } from '@coinparts/btc-blockchain';
import { Peer, Pool, parseEndpoint } from '@coinparts/btc-p2p';
import { dialTcp, listen } from '@coinparts/btc-p2p/node';
import { expect, onTestFinished, test } from 'vitest';
import { startCli } from '../test-support/cli.ts';
import { frameOf, ScriptedPeer } from '../test-support/fake-network.ts';
import { headersAfter, invFlood, MISBEHAVIOURS, orphan } from '../test-support/hostile-peers.ts';
import { ANYONE_SCRIPT, Miner } from '../test-support/miner.ts';
import { eventually, scratchFolder } from '../test-support/scratch.ts';

const network = 'regtest';
const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(101);
while (miner.height < 600) miner.mine([miner.spend({ change: 20 })]);

async function startHonest() {
  const chain = await Chain.open({ network });
  for (const block of miner.blocks) await chain.add(block);
  const pool = new Pool({ network, chain, mempool: new Mempool({ source: chain, network }) });
  await pool.open();
  const listener = await listen(pool);
  onTestFinished(() => pool.close() ?? listener.close());
  return { chain, pool, listener };
}

test('sync finishes amid every misbehaviour, and endless floods do not grow its memory', async () => {
  const folder = scratchFolder();
  const honest = await startHonest();
  const sent = { inv: 0, orphans: 0, headers: 0, oversized: 0 };
  /** Writes as fast as the node reads. */
  const flood = (name, make) => (peer) => {
    const next = () => {
      if (peer.closed) return;
      const bytes = make();
      sent[name] += bytes.length;
      peer.received.length = 0;
      peer.socket.write(bytes, () => setImmediate(next));
    };
    peer.greet();
    next();
  };
  const cheap = () => ({ command: 'headers', headers: headersAfter(miner.blocks[0].header, 300) });
  const floods = [
    flood('inv', () => frameOf(invFlood(5000))),
    flood('orphans', () => Buffer.concat(Array.from({ length: 100 }, () => frameOf(orphan())))),
    flood('headers', () => frameOf(cheap())),
    flood('oversized', () =>
      frameOf({ command: 'cfilter', filterType: 0, hash: miner.tip.hash, filter: new Uint8Array(3_000_000) }),
    ),
  ];
  const hostile = await Promise.all(
    [...Object.values(MISBEHAVIOURS), ...floods].map((behave) =>
      listen({ accept: (socket) => behave(new ScriptedPeer(socket), miner) }),
    ),
  );
  const peers = [...hostile, honest.listener].flatMap(({ port }) => ['--connect', `127.0.0.1:${port}`]);
  // Were the floods kept, they would not fit this heap.
  const node = startCli(
    [
      'sync',
      '--network',
      network,
      '--datadir',
      join(folder.path, 'node'),
      '--transport',
      'v1',
      '--threads',
      '0',
      '--listen',
      '0',
      ...peers,
    ],
    { NODE_OPTIONS: '--max-old-space-size=96' },
  );
  onTestFinished(async () => {
    node.child.kill('SIGKILL');
    await Promise.all([node.done, ...hostile.map((listener) => listener.close())]);
    folder.remove();
  });
  const [, address] = await node.waitFor(/Listening on (\S+)\n/);
  const observer = Peer.fromOutbound({ network, dial: dialTcp }, parseEndpoint(address, 0));
  await observer.open();
  const reaches = (block) =>
    eventually(
      'the tip',
      async () => (await observer.sendGetHeaders([], { stop: block.hash })).length > 0,
      120_000,
    );
  await reaches(miner.tip);
  // At the tip each orphan is looked up in the store, and their sender is read no faster than that.
  await eventually(
    'the floods',
    () => sent.inv > 60e6 && sent.orphans > 2e6 && sent.oversized > 500e6,
    200_000,
  );
  const next = miner.fork().mine();
  await honest.chain.add(next);
  await reaches(next);

  const [, peak] = /VmHWM:\s*(\d+) kB/.exec(readFileSync(`/proc/${node.child.pid}/status`, 'utf8'));

  expect(Number(peak)).toBeLessThan(400_000);
  node.child.kill('SIGINT');
  expect(await node.done).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`Stopped at height 601, ${next.hash}`),
  });
});

test('125 peers are served at once, and one more takes the place of another', async () => {
  const { pool, listener } = await startHonest();
  const dial = (index) =>
    Peer.fromOutbound({ network, dial: dialTcp, transport: index % 2 ? 'v1' : 'v2' }, listener);
  const peers = Array.from({ length: 125 }, (_, index) => dial(index));
  await Promise.all(peers.map((peer) => peer.open()));
  const hashes = miner.blocks.slice(-20).map(({ hash }) => hash);
  const answers = await Promise.all(
    peers.map(async (peer) => [
      (await peer.sendGetHeaders([miner.blocks[0].hash])).length,
      (await Promise.all(hashes.map((hash) => peer.getBlock(hash)))).map(({ hash }) => hash),
    ]),
  );
  expect(answers).toEqual(Array(125).fill([600, hashes]));
  await dial(1).open();
  await eventually(
    'the eviction',
    () => pool.peers.length === 125 && peers.some(({ destroyed }) => destroyed),
  );
  expect(peers.filter(({ destroyed }) => destroyed).length).toBe(1);
  pool.close();
  await eventually('every peer to see the end', () => peers.every(({ destroyed }) => destroyed));
});

test('closing leaves no timer or socket, whatever was under way', () => {
  const program = `
    import { Chain } from '@coinparts/btc-blockchain';
    import { Pool } from '@coinparts/btc-p2p';
    import { dialTcp, listen, socksDialer } from '@coinparts/btc-p2p/node';
    import { setTimeout } from 'node:timers/promises';
    const start = async (options) => {
      const pool = new Pool({ network: 'regtest', chain: await Chain.open({ network: 'regtest' }), dial: dialTcp, connect: [], ...options });
      await pool.open();
      return pool;
    };
    const server = await start();
    const [listener, silent] = await Promise.all([listen(server), listen({ accept() {} })]);
    const client = await start({ connect: [...Array(20).fill(listener), silent] });
    const proxied = await start({ connect: [listener], dial: socksDialer(silent) });
    while (client.peers.length < 20) await setTimeout(10);
    for (const pool of [server, client, proxied]) pool.close();
    await Promise.all([listener.close(), silent.close()]);
    await setTimeout(100);
    const left = process.getActiveResourcesInfo().filter((name) => /TCP|Timeout/.test(name));
    console.log(JSON.stringify(left));`;
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', program], {
    encoding: 'utf8',
    timeout: 60_000,
  });
  expect([status, stdout, stderr]).toEqual([0, '[]\n', '']);
});
