import { MemoryStore } from '@coinparts/btc-blockchain';
import { playChain } from '../chain-vectors.ts';
import type { Suite } from '../suite.ts';

export const suites: Suite[] = [
  {
    name: 'chains: in memory',
    checksSignatures: true,
    async run(context) {
      for (const file of context.vectors.list('chains', '.jsonl.gz')) {
        const store = new MemoryStore();
        await playChain(context, file, () => store);
      }
    },
  },
];
