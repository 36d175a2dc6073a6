// Connecting a full block whose transactions the mempool has accepted, against the same block seen cold.
import assert from 'node:assert/strict';
import { Block, Mempool } from '@coinparts/btc-blockchain';
import { NativeRunner } from '@coinparts/btc-native';
import { chainOf } from '../../test-support/chains.ts';
import { Miner } from '../../test-support/miner.ts';
import { fastestSigner } from '../chain/generate.ts';
import { describeTimes, type Group, median } from '../measure.ts';

const TRANSACTIONS = 4700;
const ROUNDS = 5;

function makeBlocks(): { history: Block[]; full: Uint8Array } {
  const miner = new Miner({ sign: fastestSigner() });
  miner.mineEmpty(100);
  const fanOut = miner.spend({ change: 2 * TRANSACTIONS });
  miner.mine([fanOut]);
  const history = [...miner.blocks];
  const coins = fanOut.toCoins();
  const spends = Array.from({ length: TRANSACTIONS }, (_, n) =>
    miner.spend({ coins: coins.slice(2 * n, 2 * n + 2), change: 2, fee: 1000n }),
  );
  return { history, full: miner.mine(spends).encode() };
}

export const run: Group = async ({ report }) => {
  const { history, full } = makeBlocks();
  async function connect(runner: NativeRunner, isKnown: boolean): Promise<number> {
    const chain = await chainOf(history, { runner });
    const mempool = new Mempool({ source: chain, network: 'regtest', runner });
    for (const tx of isKnown ? Block.decode(full).transactions.slice(1) : [])
      assert((await mempool.add(tx)).valid);
    const block = Block.decode(full);
    globalThis.gc?.({ type: 'minor' });
    const started = performance.now();
    assert.equal((await chain.add(block)).status, 'connected');
    const time = performance.now() - started;
    await chain.close();
    return time;
  }
  for (const threads of [0, 2]) {
    // The cold runner's workers stay warm. The other gets a new cache each round, and needs no worker.
    const cold = new NativeRunner({ threads, cacheSize: 0 });
    const times = { cold: [] as number[], known: [] as number[] };
    for (let round = 0; round < ROUNDS; round++) {
      times.cold.push(await connect(cold, false));
      times.known.push(await connect(new NativeRunner({ threads }), true));
    }
    await cold.close();
    const medians = { cold: median(times.cold), known: median(times.known) };
    report(
      `a cold block / a known one, with ${threads} workers`,
      medians.cold / medians.known,
      { atLeast: 5 },
      describeTimes(medians),
    );
  }
};
