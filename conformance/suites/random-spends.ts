// Random scripts, with a real Core node's answer for a block and for relay.
import assert from 'node:assert/strict';
import { Blockchain, MemorySource, type MemorySourceOptions, type Verdict } from '@coinparts/btc-blockchain';
import { scriptErrorText } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { expandRuns } from '../runs.ts';
import type { Suite } from '../suite.ts';

interface Spend extends MemorySourceOptions {
  id: string;
  tx: string;
  /** The script flags of a chain before today's soft forks. */
  flags?: number;
  block: string;
  relay?: string;
  vsize?: number;
}

function answerOf(verdict: Verdict): string {
  return verdict.valid ? 'valid' : verdict.reason;
}

const randomSpends: Suite = {
  name: 'random spends',
  checksSignatures: true,
  async run({ vectors, runner, check }) {
    for (const file of vectors.list('random-spends', '.jsonl.gz')) {
      for (const line of vectors.lines<object>(file)) {
        const row: Spend = JSON.parse(expandRuns(JSON.stringify(line)));
        await check(`${file}: ${row.id}`, async () => {
          const blockchain = new Blockchain({ source: new MemorySource(row), network: 'regtest', runner });
          const tx = Transaction.decode(row.tx);
          const prevouts = (await blockchain.lookup(tx)).coins.filter((coin) => coin !== undefined);
          if (row.flags !== undefined && prevouts.length === tx.inputs.length) {
            const verdict = await runner.run([{ tx, prevouts, flags: row.flags }]);
            assert.equal(
              verdict.valid ? 'valid' : `block-script-verify-flag-failed (${scriptErrorText(verdict.code)})`,
              row.block,
            );
            return;
          }
          assert.equal(answerOf(await blockchain.validateTx(tx)), row.block);
          if (row.relay === undefined) return;
          const relayed = await blockchain.validateTx(tx, { policy: true });
          assert.deepEqual(
            [answerOf(relayed), relayed.valid ? relayed.vsize : undefined],
            [row.relay, row.vsize],
          );
        });
      }
    }
  },
};

export const suites = [randomSpends];
