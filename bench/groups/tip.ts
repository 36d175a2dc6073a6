// A node at the tip connects full blocks, in turn one that it has never seen and two whose transactions its mempool
// has accepted: one that comes as bytes, and one that is rebuilt from the mempool, as a compact block is. The time is
// that of `chain.add`, which includes taking the transactions out of the mempool.
import assert from 'node:assert/strict';
import { Block, Mempool } from '@coinparts/btc-blockchain';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { NativeRunner } from '@coinparts/btc-native';
import { chainOf } from '../../test-support/chains.ts';
import { Miner } from '../../test-support/miner.ts';
import { scratchFolder } from '../../test-support/scratch.ts';
import { fastestSigner } from '../chain/generate.ts';
import { describeTimes, type Group, median } from '../measure.ts';

const TRANSACTIONS = 4700;
const KINDS = ['known', 'rebuilt', 'cold'] as const;
const [WARM_UPS, ROUNDS] = [2, 9];

/** A `cacheSize` means LevelDB. With 0, each block is on the disk before `add` resolves, as at a live tip. */
const SETUPS: { label: string; threads: number; cacheSize?: number }[] = [
  { label: 'in memory, one thread', threads: 0 },
  { label: 'in memory, two workers', threads: 2 },
  { label: 'LevelDB written later, two workers', threads: 2, cacheSize: 2 ** 28 },
  { label: 'LevelDB written at once, one thread', threads: 0, cacheSize: 0 },
  { label: 'LevelDB written at once, two workers', threads: 2, cacheSize: 0 },
];

/** Each transaction spends two P2WPKH coins of the block before, and makes two. */
function makeBlocks(): { history: Block[]; full: Uint8Array[] } {
  const miner = new Miner({ sign: fastestSigner() });
  miner.mineEmpty(100);
  const fanOut = miner.spend({ change: 2 * TRANSACTIONS });
  miner.mine([fanOut]);
  const history = [...miner.blocks];
  let coins = fanOut.toCoins();
  const full = Array.from({ length: KINDS.length * (WARM_UPS + ROUNDS) }, () => {
    const spends = Array.from({ length: TRANSACTIONS }, (_, n) =>
      miner.spend({ coins: coins.slice(2 * n, 2 * n + 2), change: 2, fee: 1000n }),
    );
    coins = spends.flatMap((tx) => tx.toCoins());
    return miner.mine(spends).encode();
  });
  return { history, full };
}

export const run: Group = async ({ report }) => {
  const { history, full } = makeBlocks();
  for (const { label, threads, cacheSize } of SETUPS) {
    const folder = scratchFolder();
    const runner = new NativeRunner({ threads });
    const onDisk = cacheSize !== undefined && { store: await LevelStore.open(folder.path), cacheSize };
    const chain = await chainOf(history, { runner, ...onDisk });
    const mempool = new Mempool({ source: chain, network: 'regtest', runner });
    const times = { cold: [] as number[], known: [] as number[], rebuilt: [] as number[] };
    for (const [index, bytes] of full.entries()) {
      const kind = KINDS[index % KINDS.length] as (typeof KINDS)[number];
      const { header, transactions } = Block.decode(bytes);
      for (const tx of kind === 'cold' ? [] : transactions.slice(1)) assert((await mempool.add(tx)).valid);
      const block = kind === 'rebuilt' ? Block.from({ header, transactions }) : Block.decode(bytes);
      globalThis.gc?.({ type: 'minor' });
      const started = performance.now();
      assert.equal((await chain.add(block)).status, 'connected');
      if (index >= KINDS.length * WARM_UPS) times[kind].push(performance.now() - started);
      assert.equal(mempool.size, 0);
    }
    await chain.close();
    await runner.close();
    folder.remove();
    const cold = median(times.cold);
    for (const kind of ['known', 'rebuilt'] as const) {
      const time = median(times[kind]);
      const basis = describeTimes({ cold, [kind]: time });
      report(`a cold block / a ${kind} one, ${label}`, cold / time, { atLeast: 5 }, basis);
    }
  }
};
