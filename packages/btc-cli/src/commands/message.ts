import { type Command, Option } from 'commander';
import { hideUnknownCommands, integerIn, subcommand } from '../options.ts';

const MESSAGE_FILE = [
  '--message-file <file>',
  'the message, byte for byte, from a file or - for standard input',
] as const;

export function addMessageCommands(program: Command): void {
  const parent = program.command('message').description('sign and verify messages');
  hideUnknownCommands(parent);

  subcommand(parent, 'verify', 'check a BIP322 or legacy signature')
    .argument('<address>', 'the address; or alone, a file or - with a BITCOIN SIGNED MESSAGE block')
    .argument('[signature]', 'base64, a file, or - for standard input')
    .argument('[message]', 'the text that was signed')
    .option(...MESSAGE_FILE)
    .action(async (address, signature, message, options) =>
      (await import('../message/verify.ts')).verify({ address, signature, message }, options),
    );

  subcommand(parent, 'sign', 'sign a message for an address')
    .argument('<address>', 'the address')
    .argument('[message]', 'the text to sign')
    .requiredOption('--key-file <file>', 'a file of WIFs or private descriptors, or - for standard input')
    .option(...MESSAGE_FILE)
    .addOption(
      new Option('--format <format>', "default: the shortest of BIP322's; Core reads only legacy").choices([
        'legacy',
        'simple',
        'full',
      ]),
    )
    .option('--locktime <n>', 'for a script with after(n)', integerIn(0, 2 ** 32 - 1))
    .option('--sequence <n>', 'for a script with older(n)', integerIn(0, 2 ** 32 - 1))
    .option('--range <last>', 'search descriptors from index 0 to this (default: 999)', integerIn(0, 999_999))
    .action(async (address, message, options) =>
      (await import('../message/sign.ts')).sign(address, message, options),
    );
}
