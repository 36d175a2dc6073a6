import { MemoryStore } from '@coinparts/btc-blockchain';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addAll, chainOf, openRegtest } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';

const base = new Miner({ script: ANYONE_SCRIPT });
base.mineEmpty(102);

/** The base chain's writes, so that each run can start from a copy. */
const journal = [];
const recorder = new MemoryStore();
const write = recorder.write.bind(recorder);
recorder.write = (changes) => write(journal[journal.push([...changes]) - 1]);
await (await chainOf(base.blocks, { store: recorder })).close();

async function baseStore() {
  const store = new MemoryStore();
  for (const changes of journal) await store.write(changes);
  return store;
}

const MAKERS = {
  empty: (miner) => miner.mine(),
  spend: (miner) => miner.mine([miner.spend({ coins: miner.spendable().slice(-2), change: 3 })]),
  chained(miner) {
    const first = miner.spend({ change: 2 });
    return miner.mine([first, miner.spend({ coins: first.toCoins().slice(1) })]);
  },
  greedy: (miner) => miner.mine([miner.spend()], { extraReward: 1001n }),
  unnumbered: (miner) => miner.mine([], { coinbaseScript: Uint8Array.of(0, miner.height, miner.coins.size) }),
  doubleSpend(miner) {
    const coins = miner.spendable().slice(0, 1);
    return miner.mine([miner.spend({ coins }), miner.spend({ coins, fee: 1n })]);
  },
  badScript(miner) {
    const tx = miner.spend();
    return miner.mine([tx.clone({ inputs: [{ ...tx.inputs[0], witness: ['00'] }] })]);
  },
};
const VALID = ['empty', 'spend', 'chained'];

const nodes = fc.array(
  fc.record({
    back: fc.nat(3),
    kind: fc.oneof(
      { weight: 3, arbitrary: fc.constantFrom(...VALID) },
      fc.constantFrom(...Object.keys(MAKERS)),
    ),
    turn: fc.nat(30),
    headerTurn: fc.option(fc.nat(30), { freq: 2 }),
    toggleTurn: fc.option(fc.nat(30), { freq: 2 }),
  }),
  { minLength: 4, maxLength: 16, size: 'max' },
);

test('any tree of blocks, in any order, ends as its best valid branch alone does', async () => {
  const property = fc.asyncProperty(nodes, fc.constantFrom(0, 4000, 1e6), async (plans, cacheSize) => {
    const tree = [{ miner: base, isValid: true }];
    const steps = [];
    for (const { back, kind, turn, headerTurn, toggleTurn } of plans) {
      const parent = tree[Math.max(0, tree.length - 1 - back)];
      const miner = parent.miner.fork();
      const block = MAKERS[kind](miner);
      tree.push({ miner, isValid: parent.isValid && VALID.includes(kind) });
      steps.push([turn, (chain) => chain.add(block)]);
      if (headerTurn !== null) steps.push([headerTurn, (chain) => chain.addHeaders([block.header])]);
      const toggle = (chain) => chain.invalidate(block.hash).then(() => chain.reconsider(block.hash));
      if (toggleTurn !== null)
        steps.push([toggleTurn, async (chain) => (await chain.getEntry(block.hash)) && toggle(chain)]);
    }

    const store = await baseStore();
    const chain = await openRegtest({ store, cacheSize });
    const followed = base.blocks.map(({ hash }) => hash);
    chain.on('connect', ({ entry }) => followed.push(entry.hash));
    chain.on('disconnect', () => followed.pop());
    for (const [, step] of steps.sort(([a], [b]) => a - b)) await step(chain);
    await chain.close();

    const valid = tree.filter(({ isValid }) => isValid).map(({ miner }) => miner);
    const winner = valid.find(({ tip }) => tip.hash === chain.tip.hash);
    expect(winner?.height).toBe(Math.max(...valid.map(({ height }) => height)));
    expect(followed).toEqual(winner.blocks.map(({ hash }) => hash));
    const alone = await openRegtest({ store: await baseStore() });
    await addAll(alone, winner.blocks.slice(103));
    expect(await (await openRegtest({ store })).getUtxoSetInfo()).toEqual(await alone.getUtxoSetInfo());
  });
  await fc.assert(property, { seed: 5, numRuns: Number(process.env.FORK_RUNS ?? 40) });
});
