import { type Command, Option } from 'commander';
import { UsageError } from '../errors.ts';
import { addStoreOptions } from '../open-chain.ts';
import { subcommand } from '../options.ts';
import { addRunnerOptions } from '../script-runner.ts';
import { addSourceOptions } from '../source.ts';
import { addRelayOptions, feeRate } from '../validate/relay-options.ts';
import type { ValidateOptions } from '../validate/session.ts';

/** Not left to commander, which would print a private key given by mistake. */
function addKey(hex: string, keys: readonly Uint8Array[] = []): Uint8Array[] {
  if (!/^(0[23])?[0-9a-f]{64}$/i.test(hex))
    throw new UsageError('--key: expected a public key of 32 or 33 bytes, in hex');
  return [...keys, Uint8Array.from(Buffer.from(hex, 'hex'))];
}

function append(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export function addValidateCommand(program: Command): void {
  const command = subcommand(program, 'validate', 'say whether a transaction is valid, and why not')
    .argument(
      '[tx...]',
      'hex, base64, JSON or a PSBT; a file or - with one; or a txid. Several are a package',
    )
    .option('--coin <address:sats>', 'the coin of an input; give one for each, in order', append);
  addStoreOptions(addSourceOptions(command))
    .option('--policy', 'let the exit code follow relay, not consensus')
    .option('--explain', 'show where each input fails')
    .option('--trace', 'show every step of every script')
    .option('--repair', 'print the mended transaction, if it needs no new signature')
    .option('--key <hex>', 'a public key that may have signed; may be repeated', addKey)
    .addOption(
      new Option('--batch <file>', 'judge JSON lines, or an array, of {tx, coins, tip?}').conflicts([
        'trace',
        'coin',
      ]),
    )
    .option('--max-fee-rate <sat/vB>', 'refuse a higher fee rate; 0 allows any', feeRate);
  addRunnerOptions(addRelayOptions(command)).action(
    async (transactions: string[], options: ValidateOptions) => {
      const { validate } = await import('../validate/run.ts');
      process.exitCode = await validate(transactions, options);
    },
  );
}
