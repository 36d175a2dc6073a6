import { once } from 'node:events';
import type { Chain } from '@coinparts/btc-blockchain';
import { formatEndpoint, type Pool } from '@coinparts/btc-p2p';
import type { ScriptRunner } from '@coinparts/btc-transaction';
import type { Command } from 'commander';
import { UsageError } from '../errors.ts';
import { untilInterrupted } from '../io/interrupt.ts';
import { addWriterOptions, openChain, type WriterOptions, withChain } from '../open-chain.ts';
import { integerIn, subcommand } from '../options.ts';
import { addRunnerOptions, type RunnerOptions, withRunner } from '../script-runner.ts';
import { Reporter } from '../sync/reporter.ts';
import { Watcher } from '../sync/watch.ts';
import { addNodeOptions, type NodeOptions, readNodeOptions, repeated, startNode } from '../sync-node.ts';

interface SyncOptions extends NodeOptions, WriterOptions, RunnerOptions {
  readonly once?: boolean;
  readonly watch?: readonly string[];
  readonly from?: number;
}

async function follow(
  chain: Chain,
  options: SyncOptions,
  { runner, watcher, signal }: { runner: ScriptRunner; watcher?: Watcher; signal: AbortSignal },
): Promise<void> {
  const reporter = new Reporter(chain, options.json);
  const prepare = (pool: Pool): void => {
    reporter.attach(pool, options.connect !== undefined);
    watcher?.attach(pool, options.from, reporter);
  };
  const node = await startNode(chain, options, { runner, prepare });
  try {
    if (node.listening) reporter.note(`Listening on ${formatEndpoint(node.listening)}`);
    const synced = new Promise<void>(
      (resolve) => options.once && node.pool.waitForSync().then(resolve, () => {}),
    );
    await Promise.race([node.failure, signal.aborted || once(signal, 'abort'), synced]);
  } finally {
    reporter.detach();
    await node.stop();
  }
  if (!signal.aborted) return;
  // The blocks that have arrived are still being connected.
  await chain.flush();
  reporter.tip('stopped');
}

async function sync(options: SyncOptions): Promise<void> {
  const { watch, spv, network } = options;
  if (watch && !spv) throw new UsageError('--watch needs --spv');
  if (options.from !== undefined && !watch) throw new UsageError('--from needs --watch');
  const watcher = watch && new Watcher(watch, network);
  readNodeOptions(options);
  await untilInterrupted((signal) =>
    withRunner(options, (runner) =>
      withChain(openChain(options, { runner, spv }), (chain) =>
        follow(chain, options, { runner, watcher, signal }),
      ),
    ),
  );
}

export function addSyncCommand(program: Command): void {
  const command = subcommand(program, 'sync', 'fetch and validate the chain from peers, and follow it');
  addRunnerOptions(addNodeOptions(addWriterOptions(command)))
    .option('--once', 'stop when no peer is ahead')
    .option('--watch <address>', 'with --spv, print its payments and spends; may be repeated', repeated)
    .option('--from <height>', 'the first block to search for --watch (default: 0)', integerIn(0, 2 ** 31))
    .action(sync);
}
