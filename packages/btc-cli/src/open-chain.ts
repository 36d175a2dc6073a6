// The one way in which commands reach a chain. Libraries are loaded only when they are used.
import type { Chain, ChainNetwork, ChainOptions, ChainReader, ChainStore } from '@coinparts/btc-blockchain';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { UsageError } from './errors.ts';
import { type CommonOptions, integerIn } from './options.ts';

const MIB = 2 ** 20;
/** As in Core: two days, which no reorganization has come near. */
const MIN_KEPT_BLOCKS = 288;

export interface StoreOptions extends CommonOptions {
  readonly datadir?: string;
  readonly postgres?: string;
  /** As hex. */
  readonly signetChallenge?: string;
}

export interface WriterOptions extends StoreOptions {
  readonly cache?: number;
  readonly prune?: number;
  readonly assumeValid?: string | true;
  readonly checkpoints?: boolean;
}

function script(text: string): string {
  if (/^([0-9a-f]{2})+$/i.test(text)) return text;
  throw new InvalidArgumentError('Expected a script in hex.');
}

/** Adds `--datadir`, `--postgres` and `--signet-challenge`. */
export function addStoreOptions(command: Command): Command {
  return command
    .addOption(new Option('--datadir <dir>', 'the folder that holds the chain').conflicts('postgres'))
    .option('--postgres <url>', 'the PostgreSQL database that holds the chain')
    .option('--signet-challenge <hex>', 'with --network signet, the script of a custom signet', script);
}

function hash(text: string): string {
  if (/^[0-9a-f]{64}$/i.test(text)) return text;
  throw new InvalidArgumentError('Expected a hash of 64 hex digits.');
}

/** Adds the store's options, and those of a command that adds blocks. */
export function addWriterOptions(command: Command): Command {
  return addStoreOptions(command)
    .option('--cache <MiB>', 'memory for recent coins (default: 256)', integerIn(0, 4096))
    .option('--prune <blocks>', 'keep only the last blocks', integerIn(MIN_KEPT_BLOCKS, 2 ** 31))
    .option('--assume-valid [hash]', "skip the scripts before this block, or the network's", hash)
    .option('--checkpoints', "refuse chains that miss the network's checkpoints");
}

export function addSnapshotHashOption(command: Command): Command {
  return command.option(
    '--snapshot-hash <hash>',
    "the snapshot's hash_serialized_3, if it is not built in",
    hash,
  );
}

/** The network that the options name. */
export async function networkOf({ network, signetChallenge }: StoreOptions): Promise<ChainNetwork> {
  if (signetChallenge !== undefined && network !== 'signet')
    throw new UsageError('--signet-challenge needs --network signet');
  const { getNetwork } = await import('@coinparts/btc-blockchain');
  return getNetwork(network, { signetChallenge });
}

export function hasStore({ datadir, postgres }: StoreOptions): boolean {
  return datadir !== undefined || postgres !== undefined;
}

/** Not left to commander, which would print a URL that it refuses, password and all. */
async function withUrl<T>(connect: () => T | Promise<T>): Promise<T> {
  try {
    return await connect();
  } catch (cause) {
    throw cause instanceof TypeError ? new UsageError(`--postgres: ${cause.message}`, { cause }) : cause;
  }
}

async function openStore({ datadir, postgres }: StoreOptions, create: boolean): Promise<ChainStore> {
  if (postgres !== undefined) {
    const { PostgresStore } = await import('@coinparts/btc-blockchain/postgres');
    return withUrl(() => PostgresStore.open(postgres));
  }
  if (!datadir) throw new UsageError('name the chain with --datadir DIR or --postgres URL');
  const { LevelStore } = await import('@coinparts/btc-blockchain/level');
  return LevelStore.open(datadir, { create });
}

/** Opens a chain to add blocks to, and makes it if there is none. The caller closes it. */
export async function openChain(
  options: WriterOptions,
  extra: Omit<ChainOptions, 'store'> = {},
): Promise<Chain> {
  const { cache, prune, assumeValid, checkpoints } = options;
  const network = await networkOf(options);
  const { Chain } = await import('@coinparts/btc-blockchain');
  const settings = { network, cacheSize: cache && cache * MIB, prune, assumeValid, checkpoints };
  return Chain.open({ ...settings, ...extra, store: await openStore(options, true) });
}

/** Opens a chain that must be there. On PostgreSQL it only reads, so a writer may be running. The caller closes it. */
export async function openChainReader(
  options: StoreOptions,
): Promise<ChainReader & Pick<Chain, 'dumpSnapshot'>> {
  const { postgres } = options;
  const network = await networkOf(options);
  const { Chain } = await import('@coinparts/btc-blockchain');
  if (postgres === undefined) return Chain.open({ network, store: await openStore(options, false) });
  const { PostgresSource } = await import('@coinparts/btc-blockchain/postgres');
  return withUrl(() => new PostgresSource(postgres, { network }));
}

/** Runs a command's work on a chain, and closes that afterwards. */
export async function withChain<C extends ChainReader, T>(
  opening: Promise<C>,
  work: (chain: C) => Promise<T>,
): Promise<T> {
  const chain = await opening;
  try {
    return await work(chain);
  } finally {
    await chain.close();
  }
}
