// The choice of where coins come from, for every command that validates.
import { type ChainSource, MemorySource } from '@coinparts/btc-blockchain';
import { readCoins } from '@coinparts/btc-transaction';
import type { Command } from 'commander';
import { reading, UsageError } from './errors.ts';
import { textOrBytes } from './io/data.ts';
import { nameOf, readFile } from './io/input.ts';
import { addRemoteOptions, type RemoteSourceOptions, remoteSourceOf } from './remote-source.ts';

export interface SourceOptions extends RemoteSourceOptions {
  readonly coins?: string;
}

export function addSourceOptions(command: Command): Command {
  return addRemoteOptions(
    command.option(
      '--coins <file>',
      "the coins: JSON of ours, Core's or Esplora's, or raw parent transactions",
    ),
  );
}

async function readCoinsFile(path: string): Promise<ChainSource> {
  const data = textOrBytes(await readFile(path));
  return reading(nameOf(path), () => new MemorySource(readCoins(data)));
}

export async function withSource<T>(
  options: SourceOptions,
  work: (source: ChainSource | undefined) => Promise<T>,
): Promise<T> {
  const given = (['coins', 'esplora', 'rpc'] as const).filter((name) => options[name] !== undefined);
  if (given.length > 1) throw new UsageError(`choose one source, not both --${given[0]} and --${given[1]}`);
  return work(options.coins === undefined ? remoteSourceOf(options) : await readCoinsFile(options.coins));
}
