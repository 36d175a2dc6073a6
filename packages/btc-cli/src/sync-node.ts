// Joins a chain to a mempool and a pool, for the commands that take part in the network.
import { type Chain, Mempool } from '@coinparts/btc-blockchain';
import {
  type Endpoint,
  formatEndpoint,
  getNetworkParameters,
  type Network,
  Pool,
  parseEndpoint,
} from '@coinparts/btc-p2p';
import { dialTcp, type Listener, listen, resolveSeed, socksDialer } from '@coinparts/btc-p2p/node';
import type { ScriptRunner } from '@coinparts/btc-transaction';
import { messageOf, reading, UsageError } from './errors.ts';
import { openAddressFile } from './sync/address-file.ts';
import { openMempoolFile } from './sync/mempool-file.ts';
import type { NodeOptions } from './sync/options.ts';
import type { SavedFile } from './sync/saved-file.ts';

const TOR_PORT = 9050;

export interface SyncNode {
  readonly pool: Pool;
  /** An SPV chain has none. */
  readonly mempool: Mempool | undefined;
  /** By txid: the user's transactions that no peer has fetched. They are saved with the mempool. */
  readonly unsent: Set<string>;
  readonly listening: Endpoint | undefined;
  /** Rejects if the chain fails, which ends the syncing. It never resolves. */
  readonly failure: Promise<never>;
  /** Leaves the chain open. */
  stop(): Promise<void>;
}

function networkOf({ network, signetChallenge }: NodeOptions): Network {
  if (signetChallenge === undefined || network !== 'signet') return network;
  return { ...getNetworkParameters(network), signetChallenge };
}

/** Throws a `UsageError` for bad options. Call it before a store is made for nothing. */
export function readNodeOptions(
  options: NodeOptions,
): Record<'proxy' | 'bind', Endpoint | undefined> & { connect?: Endpoint[] } {
  const { network, outbound = true, listen: given, proxy } = options;
  const { port, seeds } = getNetworkParameters(networkOf(options));
  const name = options.signetChallenge === undefined ? network : 'a custom signet';
  const endpoint = (flag: string, text: string, fallback = port): Endpoint =>
    reading(flag, () => parseEndpoint(text, fallback));
  const connect = outbound && seeds.length > 0 ? undefined : [];
  if (connect && !options.connect && given === undefined)
    throw new UsageError(
      `there is nobody to sync with: use --listen${outbound ? ` or --connect, as ${name} has no DNS seeds` : ''}`,
    );
  const bind = given === true ? String(port) : given;
  return {
    connect: options.connect?.map((text) => endpoint('--connect', text)) ?? connect,
    proxy: proxy === undefined ? undefined : endpoint('--proxy', proxy, TOR_PORT),
    bind:
      bind === undefined ? undefined : endpoint('--listen', /^\d+$/.test(bind) ? `127.0.0.1:${bind}` : bind),
  };
}

interface StartOptions {
  readonly runner?: ScriptRunner;
  /** Cuts short the restoring of the mempool. */
  readonly signal?: AbortSignal;
  readonly headersOnly?: boolean;
  /** Sees the pool before it opens, to add listeners. */
  prepare?(pool: Pool): void;
}

/** Restores the mempool, and starts to sync. */
export async function startNode(
  chain: Chain,
  options: NodeOptions,
  { runner, signal, headersOnly, prepare }: StartOptions = {},
): Promise<SyncNode> {
  const { network, datadir, transport, bloom, maxMempool } = options;
  const { connect, proxy, bind } = readNodeOptions(options);
  const addresses = await openAddressFile(datadir);
  const mempool =
    chain.spv || headersOnly
      ? undefined
      : new Mempool({ source: chain, network, runner, maxVsize: maxMempool && maxMempool * 1e6 });
  const pool = new Pool({
    network: networkOf(options),
    chain,
    mempool,
    connect,
    transport,
    bloom,
    headersOnly,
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
  const unsent = new Set<string>();
  const resend = (txid: string): void => {
    const entry = mempool?.get(txid);
    if (!entry) return void unsent.delete(txid);
    pool.broadcast(entry.tx).then(
      () => unsent.delete(txid),
      // If the pool has closed, it is for the next run to send.
      ({ code }) => code === 'closed' || unsent.delete(txid),
    );
  };
  let listener: Listener | undefined;
  let mempoolFile: SavedFile | undefined;
  const stop = async (): Promise<void> => {
    pool.close();
    mempool?.close();
    await Promise.all([listener?.close(), addresses.close(), mempoolFile?.close()]);
  };
  try {
    mempoolFile = mempool && (await openMempoolFile(datadir, mempool, { unsent, signal }));
    prepare?.(pool);
    await pool.open();
    for (const txid of unsent) resend(txid);
    listener =
      bind &&
      (await listen(pool, bind).catch((cause) => {
        throw new UsageError(`cannot listen on ${formatEndpoint(bind)}: ${messageOf(cause)}`, { cause });
      }));
  } catch (error) {
    await stop();
    throw error;
  }
  return { pool, mempool, unsent, listening: listener, failure, stop };
}
