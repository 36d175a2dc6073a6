import type { Command } from 'commander';
import { addStoreOptions, addWriterOptions } from '../open-chain.ts';
import { subcommand } from '../options.ts';
import { addRunnerOptions } from '../script-runner.ts';

export function addChainCommands(program: Command): void {
  const parent = program.command('chain').description('import blocks into a chain, and look at it');
  addRunnerOptions(
    addWriterOptions(
      subcommand(parent, 'import <path>', "validate and store Core's blocks folder or a bootstrap file"),
    ),
  )
    .option('--spv', 'keep only the headers')
    .action(async (path, options) => (await import('../chain/import.ts')).importChain(path, options));
  addStoreOptions(subcommand(parent, 'info', 'show the tip'))
    .option('--utxo', 'also count and hash all coins')
    .action(async (options) => (await import('../chain/show.ts')).showChainInfo(options));
  addStoreOptions(subcommand(parent, 'block <height-or-hash>', 'show a block'))
    .option('--raw', 'print its bytes, as hex')
    .action(async (text, options) => (await import('../chain/show.ts')).showChainBlock(text, options));
  addStoreOptions(
    subcommand(parent, 'dump <file>', "write the coins as a UTXO snapshot, in Core's format"),
  ).action(async (path, options) => (await import('../chain/dump.ts')).dumpChain(path, options));
  addRunnerOptions(
    addWriterOptions(subcommand(parent, 'verify', 'look for damage in the store, and undo wrong marks')),
  )
    .option('--copy-to <dir>', "build a new chain there from this one's blocks, in place of checking")
    .action(async (options) => (await import('../chain/verify.ts')).verifyChain(options));
}
