import assert from 'node:assert/strict';
import { Blockchain, MemorySource, type MemorySourceOptions } from '@coinparts/btc-blockchain';
import { NativeRunner } from '@coinparts/btc-native';
import { CONSENSUS_FLAGS } from '@coinparts/btc-script';
import { outpointKey, Transaction } from '@coinparts/btc-transaction';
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

const onWorkers: Suite = {
  name: "blocks: scripts, on btc-native's workers",
  async run({ vectors, check }) {
    const runner = new NativeRunner({ threads: 2 });
    for (const file of vectors.list('blocks', '.json.gz')) {
      const checks = spendsOf(readRealBlock(vectors, file)).map((spend) => ({
        ...spend,
        flags: CONSENSUS_FLAGS,
      }));
      await check(file, async () => assert.deepEqual(await runner.run(checks), { valid: true }));
    }
    await runner.close();
  },
};

const mainnet: Suite = {
  name: 'mainnet-spends',
  checksSignatures: true,
  async run({ vectors, runner, check }) {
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

export const suites = [blocks, onWorkers, mainnet];
