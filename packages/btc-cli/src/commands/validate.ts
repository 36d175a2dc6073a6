import { Blockchain, type ChainSource, MemorySource } from '@coinparts/btc-blockchain';
import type { NativeRunner } from '@coinparts/btc-native';
import { fromHex } from '@coinparts/crypto-binary';
import { type Command, Option } from 'commander';
import { Exit, reading, UsageError } from '../errors.ts';
import { addStoreOptions } from '../open-chain.ts';
import { subcommand } from '../options.ts';
import { addRunnerOptions, type RunnerOptions, withRunner } from '../script-runner.ts';
import { addSourceOptions, type SourceOptions, withSource } from '../source.ts';
import { readTransactionArgument, TRANSACTION_HELP } from '../transaction-argument.ts';
import { validateBatch } from '../validate/batch.ts';
import { validateOne } from '../validate/single.ts';

interface Options extends SourceOptions, RunnerOptions {
  readonly policy?: boolean;
  readonly explain?: boolean;
  readonly trace?: boolean;
  readonly key?: readonly Uint8Array[];
  readonly batch?: string;
}

/** Not left to commander, which would print a private key given by mistake. */
function addKey(hex: string, keys: readonly Uint8Array[] = []): Uint8Array[] {
  if (!/^(0[23])?[0-9a-f]{64}$/i.test(hex))
    throw new UsageError('--key: expected a public key of 32 or 33 bytes, in hex');
  return [...keys, fromHex(hex)];
}

async function validate(
  argument: string | undefined,
  options: Options,
  source: ChainSource | undefined,
  runner: NativeRunner,
): Promise<number> {
  const blockchainOn = (coins: ChainSource): Blockchain =>
    new Blockchain({ source: coins, network: options.network, runner });
  if (argument === undefined)
    return validateBatch(options.batch as string, { ...options, source, blockchainOn });

  const given = await readTransactionArgument(argument, source && blockchainOn(source));
  if (!source && given.coins.length === 0) {
    throw new UsageError(
      'validating needs the coins that it spends: give --coins, --esplora, --rpc or --datadir',
    );
  }
  const blockchain = blockchainOn(source ?? reading('the PSBT', () => new MemorySource(given)));
  const note = source
    ? undefined
    : "The coins are the PSBT's own word: nothing shows that they exist, or are unspent.";
  const keys = [...(options.key ?? []), ...given.keys];
  return (await validateOne({ ...given, keys }, blockchain, { ...options, verifier: runner.verifier, note }))
    ? Exit.done
    : Exit.invalid;
}

export function addValidateCommand(program: Command): void {
  const command = subcommand(program, 'validate', 'say whether a transaction is valid, and why not');
  addRunnerOptions(addStoreOptions(addSourceOptions(command)))
    .argument('[tx]', TRANSACTION_HELP)
    .option('--policy', 'let the exit code follow relay, not consensus')
    .option('--explain', 'show where and why each input fails')
    .option('--trace', 'show every step of every script')
    .option('--key <hex>', 'a public key that may have signed, for --explain; may be repeated', addKey)
    .addOption(
      new Option('--batch <file>', 'judge JSON lines of {tx, coins, tip?}').conflicts([
        'explain',
        'trace',
        'key',
      ]),
    )
    .action(async (argument: string | undefined, options: Options) => {
      if ((argument === undefined) === (options.batch === undefined))
        throw new UsageError('give a transaction or --batch FILE: one of the two');
      if (options.coins === '-' && (argument ?? options.batch) === '-')
        throw new UsageError('only one input can come from standard input');
      process.exitCode = await withRunner(options, (runner) =>
        withSource(options, (source) => validate(argument, options, source, runner)),
      );
    });
}
