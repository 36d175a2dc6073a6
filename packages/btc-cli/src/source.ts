// The choice of where coins come from, for every command that validates. Each source is loaded when it is used.
import type { ChainSource } from '@coinparts/btc-blockchain';
import type { Transaction } from '@coinparts/btc-transaction';
import type { Command } from 'commander';
import { UsageError } from './errors.ts';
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
      "the coins: JSON of ours, Core's or an explorer's, or raw parent transactions",
    ),
  );
}

export function requireOneSource(options: SourceOptions & { readonly coin?: unknown }): void {
  const given = (['coin', 'coins', 'esplora', 'electrum', 'rpc', 'datadir', 'postgres'] as const).filter(
    (name) => options[name] !== undefined,
  );
  if (given.length > 1) throw new UsageError(`choose one source, not both --${given[0]} and --${given[1]}`);
}

/** An open connection would keep the process alive, so the source is closed afterwards. */
export async function withRemoteSource<T>(
  options: RemoteSourceOptions,
  work: (source: ChainSource | undefined) => Promise<T>,
): Promise<T> {
  const source: (ChainSource & { close?(): Promise<void> }) | undefined = await remoteSourceOf(options);
  try {
    return await work(source);
  } finally {
    await source?.close?.();
  }
}

/** `spender` is the one transaction that is to be judged, if it is known by now. */
export async function withSource<T>(
  options: SourceOptions,
  work: (source: ChainSource | undefined) => Promise<T>,
  spender?: Transaction,
): Promise<T> {
  requireOneSource(options);
  if (hasStore(options)) return withChain(openChainReader(options), work);
  if (options.coins === undefined) return withRemoteSource(options, work);
  const { readCoinsFile } = await import('./io/coins-file.ts');
  return work(await readCoinsFile(options.coins, { network: options.network, spender }));
}
