import { once } from 'node:events';
import type { Chain, ChainReader, ChainSource } from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import type { ScriptRunner } from '@coinparts/btc-transaction';
import { UsageError } from '../errors.ts';
import { print, toJsonText } from '../io/terminal.ts';
import { hasStore, openChain, openChainReader, type WriterOptions, withChain } from '../open-chain.ts';
import { requireOneSource, type SourceOptions, withSource } from '../source.ts';
import { type NodeOptions, readNodeOptions, type SyncNode, startNode } from '../sync-node.ts';
import { chainMethods, writerMethods } from './chain-methods.ts';
import { createCredentials } from './credentials.ts';
import { startServer } from './http-server.ts';
import { mempoolMethods } from './mempool-methods.ts';
import type { Methods } from './method.ts';
import { acceptanceMethods } from './test-accept.ts';
import { utilityMethods } from './utility-methods.ts';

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

/** What the server has to answer from. */
interface Backing {
  readonly source?: ChainSource;
  readonly reader?: ChainReader;
  readonly writer?: Chain;
  readonly node?: SyncNode;
}

function methodsOf(
  { source, reader, writer, node }: Backing,
  network: NetworkName,
  runner: ScriptRunner,
): Methods {
  const mempool = node?.mempool;
  const coins = mempool ?? reader ?? source;
  return {
    ...utilityMethods(network),
    ...(coins && acceptanceMethods({ source: coins, network, runner })),
    ...(reader && { ...chainMethods(reader, mempool, network), ...writerMethods(writer) }),
    ...(mempool && mempoolMethods(node, mempool, network)),
  };
}

async function withBacking(
  options: ServeOptions,
  runner: ScriptRunner,
  work: (backing: Backing) => Promise<void>,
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
    return withChain(openChainReader(options), async (reader) => {
      // A wrong URL or network shows now, and not on the first request.
      await reader.getInfo();
      await work({ reader });
    });
  }
  if (sync) readNodeOptions(options);
  return withChain(openChain(options, { runner, spv }), async (writer) => {
    const node = sync ? await startNode(writer, options, { runner }) : undefined;
    await work({ reader: writer, writer, node }).finally(() => node?.stop());
  });
}

/** Serves until `signal` is aborted. */
export function serve(options: ServeOptions, runner: ScriptRunner, signal: AbortSignal): Promise<void> {
  const { network, bind: host, port = CORE_PORTS[network] } = options;
  const credentials = createCredentials(options);
  return withBacking(options, runner, async (backing) => {
    const server = await startServer({
      host,
      port,
      credentials: credentials.secret,
      methods: methodsOf(backing, network, runner),
    });
    try {
      const cookie = credentials.publish();
      const { url } = server;
      const { node } = backing;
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
