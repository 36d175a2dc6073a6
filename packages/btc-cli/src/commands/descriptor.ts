import type { Command } from 'commander';
import { derive, parseRange } from '../descriptor/derive.ts';
import { info } from '../descriptor/info.ts';
import { scan } from '../descriptor/scan.ts';
import { addStoreOptions } from '../open-chain.ts';
import { hideUnknownCommands, integerIn, subcommand } from '../options.ts';

export function addDescriptorCommands(program: Command): void {
  const parent = program.command('descriptor').description('read descriptors and wallet files');
  hideUnknownCommands(parent);
  const add = (name: string, description: string): Command =>
    subcommand(parent, name, description)
      .argument('<wallet>', 'a descriptor, a wallet file, or - for standard input')
      .option('--path <path>', "for keys whose path is left open, such as '/<0;1>/*'");

  add('info', 'check a descriptor or wallet file, and show it without private keys').action(info);
  add('derive', 'list addresses')
    .option('--range <range>', 'the indexes, as FIRST-LAST or LAST (default: 0-9)', parseRange)
    .action(derive);
  addStoreOptions(add('scan', "list a wallet's coins and balance"))
    .option('--gap <count>', 'stop after so many unused addresses in a row', integerIn(1, 100_000), 100)
    .option('--since <height>', 'look for used addresses only from this block on', integerIn(0, 2 ** 31), 0)
    .action(scan);
}
