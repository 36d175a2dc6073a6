import type { NetworkName } from '@coinparts/btc-script';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { UsageError } from './errors.ts';

const NETWORKS: readonly NetworkName[] = ['mainnet', 'testnet3', 'testnet4', 'signet', 'regtest'];

export interface CommonOptions {
  readonly network: NetworkName;
  readonly json?: boolean;
}

/** Adds a subcommand with the options that every command has. */
export function subcommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .addOption(new Option('--network <name>', 'the network').choices(NETWORKS).default('mainnet'))
    .option('--json', 'print JSON');
}

/** Commander would repeat an unknown word, which may be a private key in the wrong place. */
export function hideUnknownCommands(parent: Command): Command {
  return parent.on('command:*', () => {
    throw new UsageError(
      `unknown command: use ${parent.commands.map((command) => command.name()).join(', ')}`,
    );
  });
}

/** An option parser for a whole number. */
export function integerIn(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}
