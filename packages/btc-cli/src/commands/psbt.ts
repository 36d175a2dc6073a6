import { type Command, Option } from 'commander';
import { hideUnknownCommands, integerIn, subcommand } from '../options.ts';

const SIGHASH_TYPES = ['ALL', 'NONE', 'SINGLE'].flatMap((base) => [base, `${base}|ANYONECANPAY`]);
const PSBT = 'a PSBT in base64 or hex, a file, or - for standard input';

const roles = () => import('../psbt/roles.ts');

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

function sighashOption(description: string): Option {
  return new Option('--sighash <type>', description).choices(['DEFAULT', ...SIGHASH_TYPES]);
}

function rangeOption(): Option {
  return new Option('--range <last>', 'search descriptors from index 0 to this (default: 999)').argParser(
    integerIn(0, 999_999),
  );
}

export function addPsbtCommands(program: Command): void {
  const parent = program.command('psbt').description('update, sign, combine and finalize PSBTs');
  hideUnknownCommands(parent);
  const add = (name: string, description: string): Command =>
    subcommand(parent, name, description).option(
      '--out <file>',
      'write the PSBT to a binary file, and do not print it',
    );

  add('update', 'add coins, scripts, key origins and xpubs')
    .argument('<psbt>', PSBT)
    .option('--descriptor <wallet>', 'a public descriptor, or a wallet file (repeatable)', collect)
    .option('--coins <file>', 'coins, or better their whole parent transactions (repeatable)', collect)
    .option('--preimages <file>', 'a file of hash preimages in hex, one to a line')
    .addOption(sighashOption('ask signers for this sighash type'))
    .addOption(new Option('--psbt-version <n>', 'convert it to this version').choices(['0', '2']))
    .addOption(rangeOption())
    .action(async (psbt, options) => (await roles()).update(psbt, options));

  add('sign', 'add signatures')
    .argument('<psbt>', PSBT)
    .requiredOption(
      '--key-file <file>',
      'a file of WIFs, xprvs or private descriptors, or - for standard input (repeatable)',
      collect,
    )
    .option('--input <n>', 'sign only this input', integerIn(0, 2 ** 31))
    .addOption(sighashOption('allow, and sign with, this sighash type (default: ALL)'))
    .addOption(rangeOption())
    .action(async (psbt, options) => (await roles()).sign(psbt, options));

  add('combine', 'merge copies of one PSBT')
    .argument('<psbts...>', `each is ${PSBT}`)
    .action(async (psbts, options) => (await roles()).combine(psbts, options));

  add('finalize', 'make the witnesses, and print the transaction in hex')
    .argument('<psbt>', PSBT)
    .option('--no-extract', 'print the finalized PSBT instead')
    .action(async (psbt, options) => (await roles()).finalize(psbt, options));
}
