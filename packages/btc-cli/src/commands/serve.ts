import type { Command } from 'commander';
import { untilInterrupted } from '../io/interrupt.ts';
import { addWriterOptions } from '../open-chain.ts';
import { integerIn, subcommand } from '../options.ts';
import { addRunnerOptions, type RunnerOptions, withRunner } from '../script-runner.ts';
import type { ServeOptions } from '../serve/run.ts';
import { addSourceOptions } from '../source.ts';
import { addNodeOptions } from '../sync/options.ts';

export function addServeCommand(program: Command): void {
  const command = subcommand(program, 'serve', "answer Bitcoin Core's JSON-RPC from a source or a chain")
    .option('--bind <host>', 'the address to listen on', '127.0.0.1')
    .option('--port <n>', "0 picks a free one (default: Core's for the network)", integerIn(0, 65_535))
    .option('--cookie <file>', 'where to write the cookie; or set a password in COINPARTS_SERVE_AUTH')
    .option('--write', 'with --postgres, be the one server that adds blocks')
    .option('--sync', 'also follow the network, with a mempool');
  addNodeOptions(addRunnerOptions(addWriterOptions(addSourceOptions(command)))).action(
    async (options: ServeOptions & RunnerOptions) => {
      const { serve } = await import('../serve/run.ts');
      await withRunner(options, (runner) => untilInterrupted((signal) => serve(options, runner, signal)), {
        isLong: true,
      });
    },
  );
}
