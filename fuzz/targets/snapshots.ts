import assert from 'node:assert/strict';
import { chainOf, openRegtest } from '../../test-support/chains.ts';
import { Miner } from '../../test-support/miner.ts';
import { LOCKS } from '../../test-support/wallet.ts';
import type { Target } from '../target.ts';

const miner = new Miner();
miner.mineEmpty(101);
const outputs = Object.values(LOCKS).map(({ scriptPubKey }, n) => ({
  scriptPubKey,
  value: 1000n * BigInt(n),
}));
miner.mine([miner.spend({ outputs })]);
const blocks = miner.blocks.slice(1);
const chunks: Uint8Array[] = [];
const dumped = await (await chainOf(miner.blocks)).dumpSnapshot((chunk) => chunks.push(chunk.slice()));

async function chainOfHeaders(): ReturnType<typeof openRegtest> {
  const fresh = await openRegtest();
  await fresh.addHeaders(blocks.map(({ header }) => header));
  return fresh;
}
let chain = await chainOfHeaders();

export const target: Target = {
  samples: [Buffer.concat(chunks)],
  errors: ['SnapshotError'],
  async parse(bytes) {
    // A refused file leaves the chain as it was, so it serves for the next case.
    assert.equal(chain.height, 0);
    await chain.loadSnapshot([bytes.subarray(0, 100), bytes.subarray(100)], dumped);
    const loaded = await chain.getUtxoSetInfo();
    chain = await chainOfHeaders();
    assert.deepEqual(loaded, dumped);
  },
};
