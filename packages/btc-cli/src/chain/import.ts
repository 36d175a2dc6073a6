import type { Chain } from '@coinparts/btc-blockchain';
import {
  detectNetwork,
  type ImportProgress,
  type ImportResult,
  importBlocks,
} from '@coinparts/btc-blockchain/block-files';
import { Exit, UsageError } from '../errors.ts';
import { untilInterrupted } from '../io/interrupt.ts';
import { print, printJson } from '../io/terminal.ts';
import { openChain, type WriterOptions, withChain } from '../open-chain.ts';
import { type RunnerOptions, withRunner } from '../script-runner.ts';
import { withProgress } from './progress.ts';

function run(chain: Chain, path: string, signal: AbortSignal): Promise<ImportResult> {
  return withProgress<ImportProgress, ImportResult>(
    ({ phase, done, total, blocks }, rateOf) => {
      if (phase === 'headers') return `Reading headers: ${blocks}, file ${done + 1} of ${total}`;
      const [blockRate, byteRate] = [rateOf((step) => step.blocks), rateOf((step) => step.done)];
      const rate = `${blockRate.toFixed(1)} blocks/s, ${(byteRate / 1e6).toFixed(1)} MB/s`;
      return `Height ${chain.height}, ${((100 * done) / total).toFixed(1)}%, ${rate}`;
    },
    (onProgress) => importBlocks(chain, path, { signal, onProgress }),
  );
}

function summarize(result: ImportResult, { tip }: Chain): string[] {
  const { added, known, detached, damaged, invalid, failures, aborted } = result;
  const counts = {
    'already there': known,
    invalid,
    'without a parent': detached,
    'cut off or damaged': damaged,
  };
  const others = Object.entries(counts).flatMap(([label, count]) => (count > 0 ? `${count} ${label}` : []));
  return [
    ...failures.map(({ hash, reason }) => `Invalid: ${hash} ${reason}`),
    `${[`Added ${added} block${added === 1 ? '' : 's'}`, ...others].join('; ')}.`,
    `The tip is ${tip.hash}, at height ${tip.height}.`,
    ...(aborted ? ['Stopped early. Run the same command to go on.'] : []),
  ];
}

function requireProgress({ added, known, detached, damaged, aborted }: ImportResult, path: string): void {
  if (added > 0 || aborted) return;
  if (detached > 0)
    throw new UsageError(
      `no new block in ${path} connects to the chain: the blocks before them are missing, as from a pruned node's folder`,
    );
  if (damaged > 0 && known === 0) throw new UsageError(`${path} holds no whole block`);
}

export async function importChain(
  path: string,
  options: WriterOptions & RunnerOptions & { spv?: boolean },
): Promise<void> {
  // Before the store is made, for it would then belong to the wrong network.
  const network = (await detectNetwork(path)) ?? options.network;
  if (network !== options.network)
    throw new UsageError(`${path} holds ${network} blocks: add --network ${network}`);
  await untilInterrupted((signal) =>
    withRunner(
      options,
      (runner) =>
        withChain(openChain(options, { runner, spv: options.spv }), async (chain) => {
          const result = await run(chain, path, signal);
          if (options.json) printJson({ ...result, height: chain.height, tip: chain.tip.hash });
          else print(...summarize(result, chain));
          if (result.invalid > 0) process.exitCode = Exit.invalid;
          else requireProgress(result, path);
        }),
      { isLong: true },
    ),
  );
}
