import {
  Blockchain,
  type Chain,
  type ChainNetwork,
  type ChainReader,
  type ChainSource,
  getNetwork,
  type Mempool,
} from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import type { ScriptRunner } from '@coinparts/btc-transaction';
import type { Backing } from './methods/backing.ts';
import { blockMethods, submitBlockMethods } from './methods/blocks.ts';
import { coinMethods } from './methods/coins.ts';
import { controlMethods } from './methods/control.ts';
import { deploymentMethods } from './methods/deployments.ts';
import { mempoolMethods } from './methods/mempool.ts';
import { networkMethods } from './methods/network.ts';
import { psbtMethods } from './methods/psbt.ts';
import { rawTransactionMethods } from './methods/raw-transaction.ts';
import { submitMethods, testAcceptMethods } from './methods/relay.ts';
import { scanMethods } from './methods/scan.ts';
import { utilityMethods } from './methods/utilities.ts';
import type { RpcPool } from './pool.ts';
import { type RpcReply, respond } from './protocol/json-rpc.ts';
import type { Methods } from './protocol/method.ts';

/** Each part that is given adds methods. With none, the handler decodes and derives. */
export interface RpcOptions {
  /** Defaults to `'mainnet'`. */
  readonly network?: NetworkName;
  /** What the chain was opened with, if that is not the named network's: a custom signet, or other heights. */
  readonly chainNetwork?: ChainNetwork;
  /** Where `testmempoolaccept` finds coins, when there is no `mempool` or `chain`. */
  readonly source?: ChainSource;
  /** A `Chain` also takes blocks and headers. A `PostgresSource` only answers. */
  readonly chain?: ChainReader | Chain;
  readonly mempool?: Mempool;
  /** Without it, what is sent stays in the mempool. */
  readonly pool?: RpcPool;
  /** The SOCKS5 proxy that the pool dials through, as `HOST:PORT`, for `getnetworkinfo` to report. */
  readonly proxy?: string;
  /** The txids of what was sent and no peer has fetched. The handler keeps it up to date; pass one to save it. */
  readonly unbroadcast?: Set<string>;
  /** Where `testmempoolaccept` runs scripts. Defaults to this thread, with @noble. */
  readonly runner?: ScriptRunner;
  /** What the method `stop` does. Without it there is no such method. */
  onStop?(): void;
  /** Sees any unexpected exception, of which the client learns only "Internal error". Defaults to `console.error`. */
  onError?(error: unknown): void;
}

/**
 * Answers the body of one HTTP request. Send the reply with its status, as `application/json`. It checks no password.
 * `signal` gives up the work when the client has gone.
 */
export type RpcHandler = (
  body: string | Uint8Array,
  options?: { readonly signal?: AbortSignal },
) => Promise<RpcReply>;

/** Each part, a method by which it is known, and what to call it. */
const PARTS = [
  ['source', 'lookup', 'a ChainSource'],
  ['chain', 'getBlockInfo', 'a Chain or a PostgresSource'],
  ['mempool', 'getDetails', 'a Mempool'],
  ['pool', 'getPeerInfo', 'a Pool'],
  ['unbroadcast', 'add', 'a Set'],
  ['runner', 'run', 'a ScriptRunner'],
] as const;

function checkOptions(options: RpcOptions): void {
  if (typeof options !== 'object' || options === null || 'lookup' in options)
    throw new TypeError('options: expected an object such as { network, chain }');
  for (const [name, member, wanted] of PARTS) {
    const part = options[name] as Record<string, unknown> | null | undefined;
    if (part !== undefined && typeof part?.[member] !== 'function')
      throw new TypeError(`${name}: expected ${wanted}`);
  }
  const kinds = {
    network: 'string',
    chainNetwork: 'object',
    proxy: 'string',
    onStop: 'function',
    onError: 'function',
  };
  for (const [name, kind] of Object.entries(kinds)) {
    if (![kind, 'undefined'].includes(typeof options[name as keyof RpcOptions]))
      throw new TypeError(`${name}: expected a value of type ${kind}`);
  }
}

function methodsFor(options: RpcOptions): Methods {
  const { network = 'mainnet', chain, mempool, pool, proxy, runner, unbroadcast = new Set() } = options;
  const named = getNetwork(network);
  const { chainNetwork = named } = options;
  const backing: Backing = { network, chainNetwork, chain, mempool, pool, proxy, unbroadcast };
  const source = mempool ?? chain ?? options.source;
  const blockchain = source && new Blockchain({ source, network: chainNetwork, runner });
  const methods: Methods = {
    ...utilityMethods(network),
    ...psbtMethods(network),
    ...(blockchain && testAcceptMethods(blockchain, { isConcurrent: source === chain })),
    ...(chain && {
      ...blockMethods(chain, backing),
      ...submitBlockMethods(chain),
      ...coinMethods(chain, backing),
      ...scanMethods(chain, network),
      ...deploymentMethods(chain, chainNetwork),
    }),
    ...(mempool &&
      blockchain && { ...mempoolMethods(mempool, backing), ...submitMethods(mempool, blockchain, backing) }),
    ...((chain ?? mempool) && rawTransactionMethods(backing)),
    ...((chain ?? pool) && networkMethods(backing)),
  };
  return Object.assign(methods, controlMethods(methods, options.onStop));
}

/** Bitcoin Core's JSON-RPC over the parts that are given. It opens and closes none of them. */
export function createRpcHandler(options: RpcOptions = {}): RpcHandler {
  checkOptions(options);
  const methods = methodsFor(options);
  const { onError = console.error } = options;
  return (body, { signal = new AbortController().signal } = {}) =>
    respond({ methods, onError, signal }, body);
}
