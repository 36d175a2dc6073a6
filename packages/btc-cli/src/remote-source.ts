// The flags that name a server. A source's code is loaded only when its flag is given.
import type { ChainSource } from '@coinparts/btc-blockchain';
import { type Command, Option } from 'commander';
import { reading, UsageError } from './errors.ts';
import { integerIn } from './options.ts';

export interface RemoteSourceOptions {
  readonly esplora?: string;
  readonly electrum?: string;
  readonly electrumFingerprint?: string;
  readonly rpc?: string;
  readonly rpcCookie?: string;
  readonly headers?: string;
  readonly timeout?: number;
}

export function addRemoteOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--esplora <url>', 'ask an Esplora API; any URL may be @FILE').conflicts([
        'rpc',
        'electrum',
      ]),
    )
    .addOption(
      new Option('--electrum <url>', 'ask an Electrum server: ssl://HOST:PORT or tcp://HOST:PORT').conflicts(
        'rpc',
      ),
    )
    .option(
      '--electrum-fingerprint <sha256>',
      "trust only this certificate, as for a server's self-signed one",
    )
    .option('--rpc <url>', 'ask a Bitcoin Core node; user:password goes in the URL or in COINPARTS_RPC_AUTH')
    .option('--rpc-cookie <file>', "the node's .cookie file, in place of a password")
    .option('--headers <file>', 'lines of "Name: value" for --rpc or --esplora; or set COINPARTS_HEADERS')
    .option('--timeout <seconds>', 'for each request (default: 15)', integerIn(1, 86_400));
}

async function readText(path: string): Promise<string> {
  const { decodeText, readFile } = await import('./io/input.ts');
  return decodeText(await readFile(path));
}

/** A URL that holds a key can stay in a file, out of the process list. */
async function readUrl(argument: string): Promise<string> {
  return argument.startsWith('@') ? readText(argument.slice(1)) : argument;
}

async function readHeaders(path: string | undefined): Promise<Record<string, string>> {
  const text = path === undefined ? (process.env.COINPARTS_HEADERS ?? '') : await readText(path);
  const entries = text.split(/\r\n?|\n/).flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return [];
    const colon = line.indexOf(':');
    // The line is not shown, as it may be a secret.
    if (colon < 1)
      throw new UsageError(`${path ?? 'COINPARTS_HEADERS'}, line ${index + 1}: expected "Name: value"`);
    return [[line.slice(0, colon).trim(), line.slice(colon + 1)]];
  });
  return Object.fromEntries(entries);
}

export async function remoteSourceOf(options: RemoteSourceOptions): Promise<ChainSource | undefined> {
  const { esplora, electrum, electrumFingerprint: fingerprint, rpc, rpcCookie, timeout } = options;
  const http = esplora ?? rpc;
  if (rpcCookie !== undefined && rpc === undefined) throw new UsageError('--rpc-cookie needs --rpc');
  if (fingerprint !== undefined && electrum === undefined)
    throw new UsageError('--electrum-fingerprint needs --electrum');
  if (options.headers !== undefined && http === undefined)
    throw new UsageError('--headers needs --rpc or --esplora');
  const timeoutMs = timeout && timeout * 1000;
  if (electrum !== undefined) {
    const { ElectrumSource } = await import('@coinparts/btc-blockchain/electrum');
    const url = await readUrl(electrum);
    return reading('--electrum', () => new ElectrumSource({ url, fingerprint, timeoutMs }));
  }
  if (http === undefined) return undefined;

  const { CoreRpcSource, EsploraSource } = await import('@coinparts/btc-blockchain');
  const settings = { url: await readUrl(http), headers: await readHeaders(options.headers), timeoutMs };
  if (esplora !== undefined) return reading('--esplora', () => new EsploraSource(settings));
  // A cookie is user:password too.
  const cookie =
    rpcCookie === undefined ? process.env.COINPARTS_RPC_AUTH || undefined : () => readText(rpcCookie);
  return reading('--rpc', () => new CoreRpcSource({ ...settings, cookie }));
}
