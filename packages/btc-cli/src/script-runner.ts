import type { NativeRunner } from '@coinparts/btc-native';
import type { Command } from 'commander';
import { reading } from './errors.ts';
import { warn } from './io/terminal.ts';
import { integerIn } from './options.ts';

export interface RunnerOptions {
  readonly threads?: number;
}

export function addRunnerOptions(command: Command): Command {
  return command.option('--threads <n>', 'threads for scripts (default: one per core)', integerIn(0, 256));
}

const SLOWER =
  'Install libsecp256k1 to check them faster: apt install libsecp256k1-1, or brew install secp256k1.';

const BACK_ENDS: Readonly<Record<NativeRunner['verifier']['backEnd'], string>> = {
  libsecp256k1: "Signatures are checked by the system's libsecp256k1.",
  secp256k1: `Signatures are checked by the secp256k1 package, and taproot's in WebAssembly. ${SLOWER}`,
  'tiny-secp256k1': `Signatures are checked in WebAssembly. ${SLOWER}`,
};

/** Runs a command's work with btc-native's runner, and stops its workers afterwards. A long job names its back end. */
export async function withRunner<T>(
  { threads }: RunnerOptions,
  work: (runner: NativeRunner) => Promise<T>,
  { isLong = false }: { isLong?: boolean } = {},
): Promise<T> {
  const { NativeRunner } = await import('@coinparts/btc-native');
  const runner = reading('COINPARTS_SECP256K1', () => new NativeRunner({ threads }));
  if (isLong) warn(BACK_ENDS[runner.verifier.backEnd]);
  try {
    return await work(runner);
  } finally {
    await runner.close();
  }
}
