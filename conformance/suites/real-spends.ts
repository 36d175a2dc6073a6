import assert from 'node:assert/strict';
import { Blockchain, MemorySource, type MemorySourceOptions } from '@coinparts/btc-blockchain';
import { createLocalRunner, outpointKey, Transaction } from '@coinparts/btc-transaction';
import { readRealBlock, spendsOf } from '../real-blocks.ts';
import type { Suite } from '../suite.ts';

const blocks: Suite = {
  name: 'blocks: scripts',
  checksSignatures: true,
  async run({ vectors, verifier, check }) {
    for (const file of vectors.list('blocks', '.json.gz')) {
      for (const { tx, prevouts } of spendsOf(readRealBlock(vectors, file))) {
        await check(`${file} ${tx.txid}`, () => {
          assert.deepEqual(prevouts.map(outpointKey), tx.inputs.map(outpointKey));
          assert(tx.validate(prevouts, { verifier }));
        });
      }
    }
  },
};

const mainnet: Suite = {
  name: 'mainnet-spends',
  checksSignatures: true,
  async run({ vectors, verifier, check }) {
    const runner = createLocalRunner({ verifier });
    for (const [line, row] of vectors
      .lines<MemorySourceOptions & { tx: string }>('mainnet-spends.jsonl.gz')
      .entries()) {
      await check(`line ${line + 1}`, async () => {
        const verdict = await new Blockchain({ source: new MemorySource(row), runner }).validateTx(
          Transaction.decode(row.tx),
        );
        assert.equal(verdict.valid || verdict.reason, true);
      });
    }
  },
};

export const suites = [blocks, mainnet];
