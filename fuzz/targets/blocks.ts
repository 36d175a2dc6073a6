import assert from 'node:assert/strict';
import { Block, isMutated } from '@coinparts/btc-blockchain';
import { makeBlock } from '../samples.ts';
import type { Target } from '../target.ts';

export const target: Target = {
  samples: [makeBlock().encode()],
  errors: ['DecodeError'],
  parse(bytes) {
    const block = Block.decode(bytes);
    assert.deepEqual(block.encode(), bytes);
    return [block.hash, block.weight, block.getCoinbaseHeight(), isMutated(block)];
  },
};
