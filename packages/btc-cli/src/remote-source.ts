import { readFile } from 'node:fs/promises';
import { type ChainSource, CoreRpcSource, EsploraSource } from '@coinparts/btc-blockchain';
import { type Command, Option } from 'commander';
import { reading, UsageError } from './errors.ts';
import { integerIn } from './options.ts';

export interface RemoteSourceOptions {
  readonly esplora?: string;
  readonly electrum?: string;
  readonly rpc?: string;
  readonly rpcCookie?: string;
  readonly timeout?: number;
}

export function addRemoteOptions(command: Command): Command {
  return command
    .addOption(new Option('--esplora <url>', 'ask an Esplora API').conflicts('rpc'))
    .option('--rpc <url>', 'ask a Bitcoin Core node; user:password goes in the URL or in COINPARTS_RPC_AUTH')
    .option('--rpc-cookie <file>', "the node's .cookie file, in place of a password")
    .option('--timeout <seconds>', 'for each request (default: 15)', integerIn(1, 86_400));
}

export function remoteSourceOf({
  esplora,
  rpc,
  rpcCookie,
  timeout,
}: RemoteSourceOptions): ChainSource | undefined {
  if (rpcCookie !== undefined && rpc === undefined) throw new UsageError('--rpc-cookie needs --rpc');
  const timeoutMs = timeout && timeout * 1000;
  if (esplora !== undefined)
    return reading('--esplora', () => new EsploraSource({ url: esplora, timeoutMs }));
  // A cookie is user:password too.
  const cookie =
    rpcCookie === undefined ? process.env.COINPARTS_RPC_AUTH || undefined : () => readFile(rpcCookie, 'utf8');
  return rpc === undefined
    ? undefined
    : reading('--rpc', () => new CoreRpcSource({ url: rpc, cookie, timeoutMs }));
}
