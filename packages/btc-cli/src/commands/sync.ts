import { type Command, Option } from 'commander';
import { addSnapshotHashOption, addWriterOptions } from '../open-chain.ts';
import { integerIn, subcommand } from '../options.ts';
import { addRunnerOptions } from '../script-runner.ts';
import { addNodeOptions, repeated } from '../sync/options.ts';
import type { SyncOptions } from '../sync/run.ts';

export function addSyncCommand(program: Command): void {
  const command = subcommand(program, 'sync', 'fetch and validate the chain from peers, and follow it');
  addRunnerOptions(addNodeOptions(addWriterOptions(command)))
    .option('--once', 'stop when no peer is ahead')
    .option('--watch <address>', 'with --spv, print its payments and spends; may be repeated', repeated)
    .option('--from <height>', 'the first block to search for --watch (default: 0)', integerIn(0, 2 ** 31))
    .addOption(
      new Option('--snapshot <file>', "start from the coins in Core's dumptxoutset file").conflicts('spv'),
    );
  addSnapshotHashOption(command).action(async (options: SyncOptions) => {
    const { sync } = await import('../sync/run.ts');
    await sync(options);
  });
}
