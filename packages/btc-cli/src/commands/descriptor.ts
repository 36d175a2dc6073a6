import { type Command, InvalidArgumentError } from 'commander';
import { addStoreOptions } from '../open-chain.ts';
import { hideUnknownCommands, integerIn, subcommand } from '../options.ts';
import { addRemoteOptions } from '../remote-source.ts';

/** As in Core, one number is the last index. */
function parseRange(text: string): [number, number] {
  const match = /^\[?(?:(\d+)\s*(?:[-,:]|\.\.)\s*)?(\d+)\]?$/.exec(text.trim());
  if (!match) throw new InvalidArgumentError('Expected FIRST-LAST, such as 0-19, or just LAST.');
  return [Number(match[1] ?? 0), Number(match[2])];
}

export function addDescriptorCommands(program: Command): void {
  const parent = program.command('descriptor').description('read descriptors and wallet files');
  hideUnknownCommands(parent);
  const add = (name: string, description: string): Command =>
    subcommand(parent, name, description)
      .argument('<wallet>', 'a descriptor, a wallet file, or - for standard input')
      .option('--path <path>', "for keys whose path is left open, such as '/<0;1>/*'");

  add('info', 'check a descriptor or wallet file, and show it without private keys').action(
    async (wallet, options) => (await import('../descriptor/info.ts')).info(wallet, options),
  );
  add('derive', 'list addresses')
    .option('--range <range>', 'the indexes, as FIRST-LAST or LAST (default: 0-9)', parseRange)
    .action(async (wallet, options) => (await import('../descriptor/derive.ts')).derive(wallet, options));
  addRemoteOptions(addStoreOptions(add('scan', "list a wallet's coins and balance")))
    .option('--gap <count>', 'stop after so many unused addresses in a row', integerIn(1, 100_000), 100)
    .option(
      '--since <height>',
      'in a chain of your own, look for used addresses from this block on',
      integerIn(0, 2 ** 31),
      0,
    )
    .action(async (wallet, options) => (await import('../descriptor/scan.ts')).scan(wallet, options));
}
