import assert from 'node:assert/strict';
import { Blockchain, MemorySource, type MemorySourceOptions } from '@coinparts/btc-blockchain';
import { Transaction } from '@coinparts/btc-transaction';
import type { Suite } from '../suite.ts';

interface VerdictCase extends MemorySourceOptions {
  tx: string;
  consensus: string | null;
  policy: string | null;
}

const verdicts: Suite = {
  name: 'verdicts',
  checksSignatures: true,
  async run({ vectors, runner, check }) {
    for (const file of vectors.list('verdicts', '.jsonl.gz')) {
      for (const [line, row] of vectors.lines<VerdictCase>(file).entries()) {
        await check(`${file}:${line + 1}`, async () => {
          const blockchain = new Blockchain({ source: new MemorySource(row), network: 'regtest', runner });
          const tx = Transaction.decode(row.tx);
          const consensus = row.consensus === 'bad-cb-multiple' ? 'coinbase' : row.consensus;
          for (const [policy, expected] of [
            [false, consensus],
            [true, row.policy],
          ] as const) {
            const verdict = await blockchain.validateTx(tx, { policy });
            assert.equal(verdict.valid ? null : verdict.reason, expected);
            if (verdict.valid) assert.deepEqual(verdict.unchecked, []);
            else if (consensus === null) assert.equal(verdict.kind, 'policy');
          }
        });
      }
    }
  },
};

export const suites = [verdicts];
