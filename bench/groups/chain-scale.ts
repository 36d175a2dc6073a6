// Importing millions of coins under assume-valid, as below mainnet's assumed block. The generator of the blocks
// lies beside the vectors.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { scratchFolder } from '../../test-support/scratch.ts';
import { type ImportFigures, importWithPeer, importWithUs, type Load, seconds } from '../chain/importers.ts';
import type { BenchContext, Group } from '../measure.ts';

/** After 200 blocks that prepare, each fan block makes 28,000 coins. Then full blocks spend young and old ones. */
const [FIRST_BLOCKS, FAN_BLOCKS, INPUTS_PER_FAN_BLOCK] = [200, 200, 560];
const [CACHE_MIB, LARGE_CACHE_MIB] = [256, 2048];
const MB = 1e6;

interface BigLoad extends Load {
  readonly inputs: number;
  readonly fanBlocks: number;
}

function withLoad<T>({ vectors }: BenchContext, fanBlocks: number, use: (load: BigLoad) => T): T {
  const folder = scratchFolder();
  try {
    const generator = join(vectors.root, '..', 'tools', 'make-big-chain.mjs');
    const made = execFileSync(process.execPath, [generator, folder.path, String(fanBlocks)]);
    return use({ ...JSON.parse(made.toString()), blocks: folder.path, fanBlocks });
  } finally {
    folder.remove();
  }
}

/** From the first spending block to the end, so with the last write. */
function microsecondsPerInput({ inputs, fanBlocks }: BigLoad, { ms, msAtHeight }: ImportFigures): number {
  return (
    (1000 * (ms - (msAtHeight[FIRST_BLOCKS + fanBlocks] as number))) /
    (inputs - INPUTS_PER_FAN_BLOCK * fanBlocks)
  );
}

export const run: Group = async (context) => {
  const { report } = context;
  const reportMemory = (cacheMib: number, { peakBytes, ms }: ImportFigures, coins: string): void =>
    report(
      `peak memory / (cache of ${cacheMib} MiB + 300 MB)`,
      peakBytes / (cacheMib * 2 ** 20 + 300 * MB),
      { atMost: 1 },
      `${(peakBytes / MB).toFixed(0)} MB with ${coins} coins, in ${seconds(ms)}`,
    );
  const usual = withLoad(context, FAN_BLOCKS, (load) => {
    const [ours, peer] = [importWithUs(load, CACHE_MIB), importWithPeer(load, CACHE_MIB)];
    const basis = `${seconds(ours.ms)}, and ${seconds(peer.ms)}`;
    report(
      `import of 5.8 million coins / ${peer.name}`,
      ours.ms / peer.ms,
      { atMost: peer.isCore ? 1.1 : 0.55 },
      basis,
    );
    reportMemory(CACHE_MIB, ours, '5.8 million');
    return microsecondsPerInput(load, ours);
  });
  withLoad(context, 3 * FAN_BLOCKS, (load) => {
    const ours = importWithUs(load, CACHE_MIB);
    const tripled = microsecondsPerInput(load, ours);
    report(
      'time for an input, 17 million coins / 5.8 million',
      tripled / usual,
      { atMost: 1.5 },
      `${tripled.toFixed(1)} µs, and ${usual.toFixed(1)} µs`,
    );
    reportMemory(CACHE_MIB, ours, '17 million');
    reportMemory(LARGE_CACHE_MIB, importWithUs(load, LARGE_CACHE_MIB), '17 million');
  });
};
