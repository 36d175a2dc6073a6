import { NativeRunner } from '@coinparts/btc-native';
import type { Command } from 'commander';
import { reading } from './errors.ts';
import { integerIn } from './options.ts';

export interface RunnerOptions {
  readonly threads?: number;
}

export function addRunnerOptions(command: Command): Command {
  return command.option('--threads <n>', 'threads for scripts (default: one per core)', integerIn(0, 256));
}

/** Runs a command's work with btc-native's runner, and stops its workers afterwards. */
export async function withRunner<T>(
  { threads }: RunnerOptions,
  work: (runner: NativeRunner) => Promise<T>,
): Promise<T> {
  const runner = reading('COINPARTS_SECP256K1', () => new NativeRunner({ threads }));
  try {
    return await work(runner);
  } finally {
    await runner.close();
  }
}
