import type { Chain } from '@coinparts/btc-blockchain';
import {
  BlockFileError,
  detectNetwork,
  type ImportProgress,
  type ImportResult,
  importBlocks,
} from '@coinparts/btc-blockchain/block-files';
import { Exit, UsageError } from '../errors.ts';
import { untilInterrupted } from '../io/interrupt.ts';
import { Progress } from '../io/progress.ts';
import { print, printJson, warn } from '../io/terminal.ts';
import { openChain, type WriterOptions, withChain } from '../open-chain.ts';
import { type RunnerOptions, withRunner } from '../script-runner.ts';

/** Without a terminal there is no line to redraw, so a log gets a new one this often. */
const LOG_INTERVAL_MS = 30_000;
/** Early blocks are nothing like late ones, so the rate is that of about this long. */
const RATE_WINDOW_MS = 60_000;

function describeDuration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** Turns each report into a line, with the recent rate and the time left. */
class Meter {
  #samples: (ImportProgress & { at: number })[] = [];

  record(progress: ImportProgress): void {
    const at = performance.now();
    const last = this.#samples.at(-1);
    if (last?.phase !== progress.phase) this.#samples = [{ ...progress, at }];
    else if (at - last.at > RATE_WINDOW_MS / 2) this.#samples = [last, { ...progress, at }];
  }

  describe({ phase, done, total, blocks }: ImportProgress, height: number): string {
    const [from = { done, blocks, at: 0 }] = this.#samples;
    const seconds = Math.max(performance.now() - from.at, 1) / 1000;
    const speed = (done - from.done) / seconds;
    const left = speed > 0 ? `, ${describeDuration((total - done) / speed)} left` : '';
    if (phase === 'headers') return `Reading headers: ${blocks}, file ${done + 1} of ${total}${left}`;
    const rate = `${((blocks - from.blocks) / seconds).toFixed(1)} blocks/s, ${(speed / 1e6).toFixed(1)} MB/s`;
    return `Height ${height}, ${((100 * done) / total).toFixed(1)}%, ${rate}${left}`;
  }
}

async function run(chain: Chain, path: string, signal: AbortSignal): Promise<ImportResult> {
  const line = new Progress();
  const meter = new Meter();
  let logged = { phase: '', at: 0 };
  const onProgress = (progress: ImportProgress): void => {
    meter.record(progress);
    line.update(() => meter.describe(progress, chain.height));
    if (
      process.stderr.isTTY ||
      (logged.phase === progress.phase && performance.now() - logged.at < LOG_INTERVAL_MS)
    )
      return;
    logged = { phase: progress.phase, at: performance.now() };
    warn(meter.describe(progress, chain.height));
  };
  return importBlocks(chain, path, { signal, onProgress }).finally(() => line.clear());
}

function asUsageError(cause: unknown): never {
  throw BlockFileError.is(cause) ? new UsageError(cause.message, { cause }) : cause;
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
  const network = (await detectNetwork(path).catch(asUsageError)) ?? options.network;
  if (network !== options.network)
    throw new UsageError(`${path} holds ${network} blocks: add --network ${network}`);
  await untilInterrupted((signal) =>
    withRunner(options, (runner) =>
      withChain(openChain(options, { runner, spv: options.spv }), async (chain) => {
        const result = await run(chain, path, signal).catch(asUsageError);
        if (options.json) printJson({ ...result, height: chain.height, tip: chain.tip.hash });
        else print(...summarize(result, chain));
        if (result.invalid > 0) process.exitCode = Exit.invalid;
        else requireProgress(result, path);
      }),
    ),
  );
}
