// Joins a source or a chain, and a node, to btc-rpc's server.
import { once } from 'node:events';
import { formatEndpoint, type Pool } from '@coinparts/btc-p2p';
import { createRpcHandler, type RpcOptions } from '@coinparts/btc-rpc';
import { startRpcServer } from '@coinparts/btc-rpc/node';
import type { NetworkName } from '@coinparts/btc-script';
import type { ScriptRunner } from '@coinparts/btc-transaction';
import { messageOf, UsageError } from '../errors.ts';
import { print, toJsonText, warn } from '../io/terminal.ts';
import {
  hasStore,
  networkOf,
  openChain,
  openChainReader,
  type WriterOptions,
  withChain,
} from '../open-chain.ts';
import { requireOneSource, type SourceOptions, withSource } from '../source.ts';
import type { NodeOptions } from '../sync/options.ts';
import { readNodeOptions, type SyncNode, startNode } from '../sync-node.ts';
import { createCredentials } from './credentials.ts';

const CORE_PORTS: Readonly<Record<NetworkName, number>> = {
  mainnet: 8332,
  testnet3: 18332,
  testnet4: 48332,
  signet: 38332,
  regtest: 18443,
};

export interface ServeOptions extends SourceOptions, WriterOptions, NodeOptions {
  readonly bind: string;
  readonly port?: number;
  readonly cookie?: string;
  readonly write?: boolean;
  readonly sync?: boolean;
}

/** Opens what the server is to answer from, and closes it afterwards. */
async function withParts(
  options: ServeOptions,
  { runner, signal }: { runner: ScriptRunner; signal: AbortSignal },
  work: (parts: RpcOptions, node?: SyncNode) => Promise<void>,
): Promise<void> {
  const { sync, write, datadir, connect, listen, proxy, spv } = options;
  requireOneSource(options);
  if (!sync && (connect ?? listen ?? proxy))
    throw new UsageError('--connect, --listen and --proxy need --sync');
  if (!hasStore(options)) {
    if (sync || write) throw new UsageError(`--${sync ? 'sync' : 'write'} needs --datadir or --postgres`);
    return withSource(options, (source) => work({ source }));
  }
  if (datadir === undefined && !sync && !write) {
    return withChain(openChainReader(options), async (chain) => {
      // A wrong URL or network shows now, and not on the first request.
      await chain.getInfo();
      await work({ chain });
    });
  }
  const through = sync ? readNodeOptions(options).proxy : undefined;
  return withChain(openChain(options, { runner, spv }), async (chain) => {
    if (!sync) return work({ chain });
    const prepare = (pool: Pool): unknown => pool.on('stuck', (error) => warn(`coinparts: ${error.message}`));
    const node = await startNode(chain, options, { runner, signal, prepare });
    const { mempool, pool, unsent: unbroadcast } = node;
    const parts = { chain, mempool, pool, unbroadcast, proxy: through && formatEndpoint(through) };
    await work(parts, node).finally(() => node.stop());
  });
}

/** Serves until `interrupt` is aborted, or a client calls `stop`. */
export async function serve(
  options: ServeOptions,
  runner: ScriptRunner,
  interrupt: AbortSignal,
): Promise<void> {
  const { network, bind: host, port = CORE_PORTS[network] } = options;
  const credentials = createCredentials(options);
  const chainNetwork = await networkOf(options);
  const stopped = new AbortController();
  const signal = AbortSignal.any([interrupt, stopped.signal]);
  return withParts(options, { runner, signal }, async (parts, node) => {
    const handler = createRpcHandler({
      ...parts,
      network,
      chainNetwork,
      runner,
      onStop: () => stopped.abort(),
      onError: (error) => warn(`coinparts: ${error instanceof Error ? error.stack : error}`),
    });
    const server = await startRpcServer(handler, { host, port, credentials: credentials.secret }).catch(
      (cause) => {
        throw new UsageError(`cannot listen on ${host}, port ${port}: ${messageOf(cause)}`, { cause });
      },
    );
    try {
      const cookie = credentials.publish();
      const { url } = server;
      print(
        options.json
          ? toJsonText({ url, cookie, p2pPort: node?.listening?.port }, 0)
          : `Serving ${network} on ${url}${cookie ? `\nThe cookie is in ${cookie}` : ''}`,
      );
      if (!signal.aborted) await Promise.race([once(signal, 'abort'), ...(node ? [node.failure] : [])]);
    } finally {
      await server.close();
      credentials.withdraw();
    }
  });
}
