import { Chain, Mempool } from '@coinparts/btc-blockchain';
import { Pool } from '@coinparts/btc-p2p';
import { expect, onTestFinished } from 'vitest';
import { FakeNetwork, ScriptedPeer } from '../../../test-support/fake-network.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';

const base = new Miner({ script: ANYONE_SCRIPT });
base.mineEmpty(101);
for (let i = 0; i < 29; i++) base.mine([base.spend({ change: 2 })]);

/** A miner with 130 blocks, and a fake network that must be left with no timer or socket. */
export function createWorld() {
  const net = new FakeNetwork();
  const pools = [];
  const failures = [];
  onTestFinished(async () => {
    for (const pool of pools) pool.close();
    await net.settle();
    expect([net.timers.size, net.sockets.size, failures]).toEqual([0, 0, []]);
  });

  /** A node that listens at `host`. */
  async function start(
    host,
    { blocks = [], chain: chainOptions = {}, mempool: mempoolOptions = {}, ...options } = {},
  ) {
    const chain = await Chain.open({ network: 'regtest', ...chainOptions });
    for (const block of blocks) await chain.add(block);
    const mempool = chain.spv
      ? undefined
      : new Mempool({ source: chain, network: 'regtest', ...mempoolOptions });
    const pool = new Pool({ ...net.options, transport: 'v1', connect: [], chain, mempool, ...options });
    const ends = [];
    pool.on('disconnect', (peer, { code }) => ends.push([peer.address.host, code]));
    pool.on('error', (error) => failures.push(error));
    pools.push(pool);
    net.listeners.set(`${host}:18444`, pool);
    await pool.open();
    return { chain, mempool, pool, ends };
  }

  /** A scripted peer that listens at `host`. Gives the list of its connections. */
  function script(host, behave) {
    const connections = [];
    const accept = (socket) => behave(connections[connections.push(new ScriptedPeer(socket)) - 1]);
    net.listeners.set(`${host}:18444`, { accept });
    return connections;
  }

  return { net, miner: base.fork(), start, script, failures };
}
