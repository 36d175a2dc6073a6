// Sync from another process over loopback, against importing the same blocks from a file. Both go to disk.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Chain } from '@coinparts/btc-blockchain';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { NativeRunner } from '@coinparts/btc-native';
import { Pool } from '@coinparts/btc-p2p';
import { dialTcp } from '@coinparts/btc-p2p/node';
import { ANYONE_SCRIPT, Miner } from '../../test-support/miner.ts';
import { scratchFolder } from '../../test-support/scratch.ts';
import { serveChain } from '../../test-support/served-chain.ts';
import { type BenchContext, describeTimes, type Goal, type Group, takeTurns } from '../measure.ts';

const network = 'regtest';

/** Blocks of transactions with two inputs and two outputs. */
function mineChain(miner: Miner, blocks: number, transactions: number): Miner {
  miner.mineEmpty(100);
  const funding = miner.spend({ change: 2 * transactions });
  miner.mine([funding]);
  let coins = funding.toCoins();
  for (let i = 0; i < blocks; i++) {
    const spends = Array.from({ length: transactions }, (_, at) =>
      miner.spend({ coins: coins.slice(2 * at, 2 * at + 2), change: 2, fee: 10n }),
    );
    miner.mine(spends);
    coins = spends.flatMap((tx) => tx.toCoins());
  }
  return miner;
}

async function compare({ report }: BenchContext, label: string, miner: Miner, goal: Goal): Promise<void> {
  const folder = scratchFolder();
  const server = await serveChain(miner.blocks, folder.path);
  // A cache would let every run after the first skip the scripts.
  const runner = new NativeRunner({ cacheSize: 0 });
  let runs = 0;
  const fill = (work: (chain: Chain) => Promise<unknown>) => async (): Promise<void> => {
    const chain = await Chain.open({
      network,
      runner,
      store: await LevelStore.open(join(folder.path, `run-${runs++}`)),
    });
    await work(chain);
    assert.equal(chain.tip.hash, miner.tip.hash);
    await chain.close();
  };
  const sync = (transport: 'v1' | 'v2') =>
    fill(async (chain) => {
      const pool = new Pool({ network, chain, transport, dial: dialTcp, connect: [server.address] });
      await pool.open();
      await pool.waitForSync();
      pool.close();
    });
  try {
    const times = await takeTurns(
      { import: fill((chain) => importBlocks(chain, server.file)), v1: sync('v1'), v2: sync('v2') },
      { rounds: 9 },
    );
    const megabytes = miner.blocks.reduce((sum, { size }) => sum + size, 0) / 1e6;
    const basis = `${miner.height} blocks, ${megabytes.toFixed(1)} MB: ${describeTimes(times)}`;
    report(`${label}, sync over v1 / import`, times.v1 / times.import, goal, basis);
    report(`${label}, sync over BIP324 / import`, times.v2 / times.import, goal, basis);
  } finally {
    await Promise.all([server.stop(), runner.close()]);
    folder.remove();
  }
}

export const run: Group = async (context) => {
  await compare(context, 'large signed blocks', mineChain(new Miner(), 24, 500), { atMost: 1.25 });
  // With no signature to check, little hides the cost of the wire.
  await compare(
    context,
    'small blocks without signatures',
    mineChain(new Miner({ script: ANYONE_SCRIPT }), 1000, 10),
    { atMost: 1.25 },
  );
};
