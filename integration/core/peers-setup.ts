// What the peer scenarios share. Everything that these start is stopped when the test ends.
import { Chain, Mempool } from '@coinparts/btc-blockchain';
import { Pool } from '@coinparts/btc-p2p';
import { dialTcp } from '@coinparts/btc-p2p/node';
import { onTestFinished } from 'vitest';
import { startBitcoind } from '../../test-support/bitcoind.ts';
import { ANYONE_SCRIPT, Miner } from '../../test-support/miner.ts';

/** Its blocks are recent, since Core takes no transactions while its tip is old. */
export function recentMiner(height = 110) {
  const miner = new Miner({ script: ANYONE_SCRIPT, time: Math.floor(Date.now() / 1000) - 3600, spacing: 1 });
  miner.mineEmpty(height);
  return miner;
}

export async function startCore(blocks, ...flags) {
  const core = await startBitcoind(['-debug=net', ...flags]);
  onTestFinished(core.stop);
  await core.submit(blocks.slice(1));
  return core;
}

export async function startOurs(blocks, { chain: chainOptions = {}, ...options } = {}) {
  const chain = await Chain.open({ network: 'regtest', ...chainOptions });
  for (const block of blocks.slice(1)) await chain.add(block);
  const mempool = new Mempool({ source: chain, network: 'regtest' });
  const pool = new Pool({ chain, mempool, dial: dialTcp, connect: [], ...options });
  const ends = [];
  pool.on('disconnect', (peer, { message }) => ends.push([peer.address.host, message]));
  onTestFinished(() => pool.close());
  await pool.open();
  return { chain, mempool, pool, ends };
}

/** A Core and a node of ours that has dialled it and synced. */
export async function startPair(blocks, { coreBlocks = blocks, ...options } = {}) {
  const core = await startCore(coreBlocks);
  const node = await startOurs(blocks, { connect: [core.address], ...options });
  await node.pool.waitForSync();
  const seenByCore = async () => (await core.rpc('getpeerinfo'))[0];
  return { core, ...node, seenByCore };
}
