// Histories of a real Core node's mempool. After each step, the answer, the contents and the fee floor must be Core's.
import assert from 'node:assert/strict';
import {
  Block,
  Blockchain,
  Chain,
  MemorySource,
  type MemorySourceOptions,
  Mempool,
  type PackageVerdict,
} from '@coinparts/btc-blockchain';
import { expandRuns } from '../runs.ts';
import type { Suite } from '../suite.ts';

const network = 'regtest';

type Step = { step: number; move: string; time: number; mempool: string[]; minFeeRate?: number } & (
  | { op: 'send'; tx: string; core: { allowed: boolean; reason?: string; sendError?: string } }
  | { op: 'package'; txs: string[]; core: { message: string; errors: (string | null)[] } }
  | { op: 'blocks'; blocks: string[] }
  | { op: 'invalidate'; hash: string }
);

function asSubmitted(verdict: PackageVerdict): object {
  return {
    message: verdict.valid ? 'success' : verdict.reason,
    errors: verdict.transactions.map(({ verdict: own }) =>
      own?.valid ? null : (own?.reason ?? 'package-not-validated'),
    ),
  };
}

async function play(step: Step, chain: Chain, mempool: Mempool): Promise<void> {
  const blockchain = new Blockchain({ source: mempool, network });
  if (step.op === 'invalidate') await chain.invalidate(step.hash);
  else if (step.op === 'blocks')
    for (const hex of step.blocks) await chain.add(Block.decode(expandRuns(hex)));
  else if (step.op === 'package') {
    const txs = step.txs.map(expandRuns);
    const tried = await blockchain.validatePackage(txs, { mode: 'submitpackage' });
    const verdict = await mempool.addPackage(txs);
    assert.deepEqual(asSubmitted(verdict), step.core);
    if (!step.core.errors.includes('mempool full')) assert.deepEqual(tried, verdict);
  } else {
    const tx = expandRuns(step.tx);
    const tested = await blockchain.validateTx(tx, { policy: true });
    const sent = await mempool.add(tx);
    const { sendError, ...expected } = step.core;
    assert.deepEqual(
      tested.valid
        ? { allowed: true, fee: Number(tested.fee), vsize: tested.vsize }
        : { allowed: false, reason: tested.reason },
      expected,
    );
    assert.equal(sent.valid ? undefined : sent.reason, sendError ?? expected.reason);
    assert.deepEqual(tested.unchecked ?? [], []);
  }
}

const histories: Suite = {
  name: 'mempool histories',
  async run({ vectors, check }) {
    for (const file of vectors.list('mempool', '.jsonl.gz')) {
      const [head, ...rows] = vectors.lines<{ maxVsize?: number; block?: string }>(file);
      const steps = rows.filter(({ block }) => !block) as Step[];
      let time = steps[0]?.time ?? 0;
      const now = () => time;
      const chain = await Chain.open({ network, now });
      for (const { block } of rows) if (block) await chain.add(Block.decode(expandRuns(block)));
      // Core's RPC holds nothing for later.
      const mempool = new Mempool({ source: chain, network, now, maxVsize: head?.maxVsize, maxHeldSize: 0 });
      for (const step of steps) {
        await check(`${file} step ${step.step} (${step.move})`, async () => {
          time = step.time;
          await play(step, chain, mempool);
          await mempool.settled();
          assert.deepEqual(
            mempool
              .entries()
              .map(({ tx }) => tx.txid.slice(0, 8))
              .sort(),
            step.mempool.toSorted(),
          );
          assert.equal(Math.max(Number(mempool.minFeeRate), 100), step.minFeeRate ?? 100);
        });
      }
      await chain.close();
    }
  },
};

const packages: Suite = {
  name: 'package cases',
  async run({ vectors, check }) {
    const file = '../cases/truc-package.json';
    const row = vectors.json<MemorySourceOptions & { txs: string[]; core: string }>(file);
    await check(file, async () => {
      const verdict = await new Blockchain({ source: new MemorySource(row), network }).validatePackage(
        row.txs,
      );
      assert.equal(!verdict.valid && verdict.reason, row.core);
    });
  },
};

export const suites = [histories, packages];
