import { once } from 'node:events';
import { type Chain, SourceError } from '@coinparts/btc-blockchain';
import { formatEndpoint, type PeerError, type Pool } from '@coinparts/btc-p2p';
import type { ScriptRunner } from '@coinparts/btc-transaction';
import { UsageError } from '../errors.ts';
import { untilInterrupted } from '../io/interrupt.ts';
import { openChain, type WriterOptions, withChain } from '../open-chain.ts';
import { type RunnerOptions, withRunner } from '../script-runner.ts';
import { loadSnapshotFile, readSnapshotBase } from '../snapshot.ts';
import { readNodeOptions, startNode } from '../sync-node.ts';
import type { NodeOptions } from './options.ts';
import { Reporter } from './reporter.ts';
import { Watcher } from './watch.ts';

export interface SyncOptions extends NodeOptions, WriterOptions, RunnerOptions {
  readonly once?: boolean;
  readonly watch?: readonly string[];
  readonly from?: number;
  readonly snapshot?: string;
  readonly snapshotHash?: string;
}

interface Run {
  readonly chain: Chain;
  readonly options: SyncOptions;
  readonly runner: ScriptRunner;
  readonly reporter: Reporter;
  readonly signal: AbortSignal;
}

function untilSynced(pool: Pool): Promise<void> {
  return new Promise((resolve, reject) =>
    pool.waitForSync().then(resolve, (cause: PeerError) => {
      // Any other reason is the pool's closing, which has a cause of its own.
      if (cause.code === 'pruned')
        reject(new SourceError('not-ready', `cannot sync: ${cause.message}`, { cause }));
    }),
  );
}

/** Runs a node until Ctrl-C, or with `--once` or `headersOnly` until no peer is ahead. */
async function follow(
  { chain, options, runner, reporter, signal }: Run,
  { watcher, headersOnly = false }: { watcher?: Watcher; headersOnly?: boolean },
): Promise<void> {
  const prepare = (pool: Pool): void => {
    reporter.attach(pool, { isChosen: options.connect !== undefined, headersOnly });
    watcher?.attach(pool, options.from, reporter);
  };
  const node = await startNode(chain, options, { runner, prepare, signal, headersOnly });
  try {
    if (node.listening) reporter.note(`Listening on ${formatEndpoint(node.listening)}`);
    const synced = options.once || headersOnly ? [untilSynced(node.pool)] : [];
    await Promise.race([node.failure, signal.aborted || once(signal, 'abort'), ...synced]);
  } finally {
    reporter.detach();
    await node.stop();
  }
}

/** No peer is connected during the load, which may take an hour. */
async function startFromSnapshot(run: Run, path: string, baseHash: string): Promise<void> {
  const { chain, options, reporter, signal } = run;
  const hasHeaders = (await chain.getEntry(baseHash)) && chain.bestHeader.chainwork >= chain.minimumChainWork;
  if (!hasHeaders) await follow(run, { headersOnly: true });
  if (signal.aborted) return;
  const outcome = await loadSnapshotFile(chain, path, { snapshotHash: options.snapshotHash, signal });
  if (outcome === 'loaded') reporter.tip('snapshot');
  if (outcome === 'not-needed')
    reporter.note('The chain has reached the snapshot already, so it is not loaded.');
}

export async function sync(options: SyncOptions): Promise<void> {
  const { watch, spv, network, snapshot } = options;
  if (watch && !spv) throw new UsageError('--watch needs --spv');
  if (options.from !== undefined && !watch) throw new UsageError('--from needs --watch');
  if (options.snapshotHash !== undefined && snapshot === undefined)
    throw new UsageError('--snapshot-hash needs --snapshot');
  const watcher = watch && new Watcher(watch, network);
  readNodeOptions(options);
  const base =
    snapshot === undefined ? undefined : { path: snapshot, ...(await readSnapshotBase(snapshot, options)) };
  const work = async (chain: Chain, runner: ScriptRunner, signal: AbortSignal): Promise<void> => {
    const run = { chain, options, runner, signal, reporter: new Reporter(chain, options.json) };
    if (base) await startFromSnapshot(run, base.path, base.baseHash);
    if (!signal.aborted) await follow(run, { watcher });
    if (!signal.aborted) return;
    // The blocks that have arrived are still being connected.
    await chain.flush();
    run.reporter.tip('stopped');
  };
  await untilInterrupted((signal) =>
    withRunner(
      options,
      (runner) => withChain(openChain(options, { runner, spv }), (chain) => work(chain, runner, signal)),
      { isLong: !spv },
    ),
  );
}
