// Joins a chain to a mempool and a pool, for the commands that take part in the network.
import { type Chain, Mempool, type Verdict } from '@coinparts/btc-blockchain';
import {
  type Endpoint,
  formatEndpoint,
  getNetworkParameters,
  Pool,
  type PoolOptions,
  parseEndpoint,
} from '@coinparts/btc-p2p';
import { dialTcp, type Listener, listen, resolveSeed, socksDialer } from '@coinparts/btc-p2p/node';
import type { ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import { type Command, Option } from 'commander';
import { messageOf, reading, UsageError } from './errors.ts';
import type { StoreOptions } from './open-chain.ts';
import { integerIn } from './options.ts';
import { openAddressFile } from './sync/address-file.ts';

const TOR_PORT = 9050;

export interface NodeOptions extends StoreOptions {
  readonly connect?: readonly string[];
  readonly outbound?: boolean;
  readonly listen?: string | true;
  readonly proxy?: string;
  readonly transport?: PoolOptions['transport'];
  /** For `openChain`. */
  readonly spv?: boolean;
  readonly bloom?: boolean;
  readonly maxMempool?: number;
}

export interface SyncNode {
  readonly pool: Pool;
  /** An SPV chain has none. */
  readonly mempool: Mempool | undefined;
  readonly listening: Endpoint | undefined;
  /** Rejects if the chain fails, which ends the syncing. It never resolves. */
  readonly failure: Promise<never>;
  /** Gives the mempool's verdict. A transaction that is there now is announced until a peer has fetched it. */
  broadcast(tx: Transaction, options?: { maxFeeRate?: bigint }): Promise<Verdict>;
  /** Leaves the chain open. */
  stop(): Promise<void>;
}

/** An option parser for a flag that may be repeated. */
export function repeated(text: string, before: readonly string[] = []): string[] {
  return [...before, text];
}

export function addNodeOptions(command: Command): Command {
  return command
    .option('--connect <host:port>', 'use only this peer; may be repeated', repeated)
    .addOption(new Option('--no-outbound', 'connect to nobody').conflicts('connect'))
    .option('--listen [[host:]port]', "take connections (default: 127.0.0.1, the network's port)")
    .option('--proxy <host:port>', 'connect and resolve names through a SOCKS5 proxy')
    .addOption(
      new Option('--transport <name>', 'v2 is BIP324; auto falls back to v1 (default: auto)').choices([
        'auto',
        'v1',
        'v2',
      ]),
    )
    .option('--spv', 'keep only the headers')
    .option('--bloom', 'serve SPV clients (BIP37)')
    .option('--max-mempool <MB>', 'millions of vbytes in the mempool (default: 50)', integerIn(1, 2000));
}

/** Throws a `UsageError` for bad options. Call it before a store is made for nothing. */
export function readNodeOptions(
  options: NodeOptions,
): Record<'proxy' | 'bind', Endpoint | undefined> & { connect?: Endpoint[] } {
  const { network, outbound = true, listen: given, proxy } = options;
  const { port, seeds } = getNetworkParameters(network);
  const endpoint = (flag: string, text: string, fallback = port): Endpoint =>
    reading(flag, () => parseEndpoint(text, fallback));
  const connect = outbound && seeds.length > 0 ? undefined : [];
  if (connect && !options.connect && given === undefined)
    throw new UsageError(
      `there is nobody to sync with: use --listen${outbound ? ` or --connect, as ${network} has no DNS seeds` : ''}`,
    );
  const bind = given === true ? String(port) : given;
  return {
    connect: options.connect?.map((text) => endpoint('--connect', text)) ?? connect,
    proxy: proxy === undefined ? undefined : endpoint('--proxy', proxy, TOR_PORT),
    bind:
      bind === undefined ? undefined : endpoint('--listen', /^\d+$/.test(bind) ? `127.0.0.1:${bind}` : bind),
  };
}

/** Starts to sync. `prepare` sees the pool before it opens, to add listeners. */
export async function startNode(
  chain: Chain,
  options: NodeOptions,
  { runner, prepare }: { runner?: ScriptRunner; prepare?(pool: Pool): void } = {},
): Promise<SyncNode> {
  const { network, transport, bloom, maxMempool } = options;
  const { connect, proxy, bind } = readNodeOptions(options);
  const addresses = await openAddressFile(options.datadir);
  const mempool = chain.spv
    ? undefined
    : new Mempool({ source: chain, network, runner, maxVsize: maxMempool && maxMempool * 1e6 });
  const pool = new Pool({
    network,
    chain,
    mempool,
    connect,
    transport,
    bloom,
    addressBook: addresses.book,
    dial: proxy ? socksDialer(proxy) : dialTcp,
    // A look-up of our own would go around the proxy, so the seed's name is dialled as it is.
    resolveSeed: proxy ? async (seed) => [seed] : resolveSeed,
  });
  const failure = new Promise<never>((_, reject) => {
    pool.on('error', reject);
    chain.on('error', reject);
  });
  failure.catch(() => pool.close());
  let listener: Listener | undefined;
  const stop = async (): Promise<void> => {
    pool.close();
    mempool?.close();
    await Promise.all([listener?.close(), addresses.save()]);
  };
  try {
    prepare?.(pool);
    await pool.open();
    listener =
      bind &&
      (await listen(pool, bind).catch((cause) => {
        throw new UsageError(`cannot listen on ${formatEndpoint(bind)}: ${messageOf(cause)}`, { cause });
      }));
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    pool,
    mempool,
    listening: listener,
    failure,
    stop,
    async broadcast(tx, { maxFeeRate } = {}) {
      if (!mempool) throw new UsageError('an SPV chain has no coins to judge a transaction by');
      // Its sender is told that it failed, so it must not go out later.
      const verdict = await mempool.add(tx, { maxFeeRate, hold: false });
      const entry = mempool.get(tx.txid);
      if (entry) pool.broadcast(entry.tx).catch(() => {});
      return verdict;
    },
  };
}
