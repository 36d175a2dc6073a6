// The choice of where coins come from, for every command that validates.
import { type ChainSource, MemorySource } from '@coinparts/btc-blockchain';
import { readCoins } from '@coinparts/btc-transaction';
import type { Command } from 'commander';
import { reading, UsageError } from './errors.ts';
import { textOrBytes } from './io/data.ts';
import { nameOf, readFile } from './io/input.ts';
import { hasStore, openChainReader, type StoreOptions, withChain } from './open-chain.ts';
import { addRemoteOptions, type RemoteSourceOptions, remoteSourceOf } from './remote-source.ts';

export interface SourceOptions extends RemoteSourceOptions, StoreOptions {
  readonly coins?: string;
}

/** All but `--datadir` and `--postgres`, which a command adds for reading or for writing. */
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

export function requireOneSource(options: SourceOptions): void {
  const given = (['coins', 'esplora', 'rpc', 'datadir', 'postgres'] as const).filter(
    (name) => options[name] !== undefined,
  );
  if (given.length > 1) throw new UsageError(`choose one source, not both --${given[0]} and --${given[1]}`);
}

export async function withSource<T>(
  options: SourceOptions,
  work: (source: ChainSource | undefined) => Promise<T>,
): Promise<T> {
  requireOneSource(options);
  if (hasStore(options)) return withChain(openChainReader(options), work);
  return work(options.coins === undefined ? remoteSourceOf(options) : await readCoinsFile(options.coins));
}
