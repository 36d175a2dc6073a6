import { type Chain, StoreError } from '@coinparts/btc-blockchain';
import type { ScriptRunner } from '@coinparts/btc-transaction';
import { UsageError } from '../errors.ts';
import { untilInterrupted } from '../io/interrupt.ts';
import { print, printJson } from '../io/terminal.ts';
import { openChain, openChainReader, type WriterOptions, withChain } from '../open-chain.ts';
import { type RunnerOptions, withRunner } from '../script-runner.ts';
import { describeCount, type Step, withProgress } from './progress.ts';

type VerifyOptions = WriterOptions & RunnerOptions & { copyTo?: string };

const PHASES = { blocks: 'Checking blocks', coins: 'Checking coins' };

async function check(chain: Chain, { json }: VerifyOptions, signal: AbortSignal): Promise<void> {
  const result = await withProgress(describeCount, (report) =>
    chain.verify({ signal, onProgress: (step) => report({ ...step, phase: PHASES[step.phase] }) }),
  ).catch((cause) => {
    if (!StoreError.is(cause) || cause.code !== 'corrupt') throw cause;
    const advice = 'To build a sound chain from its blocks, run this again with --copy-to NEW_FOLDER.';
    throw new StoreError('corrupt', `${cause.message}. ${advice}`, { cause });
  });
  if (json) return printJson({ ...result, height: chain.height, tip: chain.tip.hash });
  print(
    `Checked ${result.blocks} blocks and ${result.coins} coins, and found no damage.`,
    ...result.cleared.map((hash) => `Block ${hash} was wrongly marked invalid, and no longer is.`),
    `The tip is ${chain.tip.hash}, at height ${chain.height}.`,
  );
}

/** The headers go first, for --assume-valid. It goes on from wherever the copy has got to. */
async function copyBlocks(
  from: Chain,
  to: Chain,
  signal: AbortSignal,
  report: (step: Step) => void,
): Promise<void> {
  let entries = await from.getEntriesAfter(await to.getLocator());
  const first = entries[0]?.height ?? from.height + 1;
  for (
    ;
    entries.length > 0 && !signal.aborted;
    entries = await from.getEntriesAfter([entries.at(-1)?.hash ?? ''])
  )
    await to.addHeaders(entries.map(({ header }) => header));
  for (let height = first; height <= from.height && !signal.aborted; height++) {
    const block = await from.getBlock(height);
    const reason = block ? (await to.add(block)).reason : 'it is missing';
    if (reason) throw new StoreError('corrupt', `cannot copy block ${height}: ${reason}`);
    report({ phase: 'Copying blocks', done: height, total: from.height });
  }
}

async function copy(
  from: Chain,
  options: VerifyOptions,
  runner: ScriptRunner,
  signal: AbortSignal,
): Promise<void> {
  const { spv, pruneHeight } = await from.getInfo();
  if (spv || pruneHeight > 0)
    throw new UsageError('--copy-to needs every block, and this chain lacks some: sync a new one');
  await withChain(
    openChain({ ...options, datadir: options.copyTo, postgres: undefined }, { runner }),
    async (to) => {
      await withProgress(describeCount, (report) => copyBlocks(from, to, signal, report));
      await to.flush();
      if (options.json) return printJson({ height: to.height, tip: to.tip.hash, aborted: signal.aborted });
      const next = signal.aborted ? 'Run the same command to go on.' : 'Use it in place of the old one.';
      print(`The chain in ${options.copyTo} is at height ${to.height}. ${next}`);
    },
  );
}

export async function verifyChain(options: VerifyOptions): Promise<void> {
  // A chain must not be made here.
  await withChain(openChainReader(options), (chain) => chain.getInfo());
  await untilInterrupted((signal) =>
    withRunner(options, (runner) =>
      withChain(openChain({ ...options, prune: undefined }, { runner }), (chain) =>
        options.copyTo === undefined ? check(chain, options, signal) : copy(chain, options, runner, signal),
      ),
    ),
  );
}
