// A command's TX: the data itself, a file, or `-`.
import type { Blockchain } from '@coinparts/btc-blockchain';
import type { Input } from '@coinparts/btc-transaction';
import { UsageError } from './errors.ts';
import { isFile, readArgument } from './io/input.ts';

export type InputOf<Kind extends Input['kind']> = Extract<Input, { kind: Kind }>;

export async function readArgumentData(argument: string): Promise<Uint8Array> {
  if (/^[^\s{[]{0,240}\.\w{1,8}$/.test(argument) && !isFile(argument))
    throw new UsageError(`cannot read ${argument}: no such file`);
  return readArgument(argument);
}

export async function lookUp(
  txid: string,
  blockchain: Blockchain | undefined,
): Promise<InputOf<'transaction'>> {
  const tx = await blockchain?.getTransaction(txid);
  if (tx) return { kind: 'transaction', description: 'a transaction', tx, coins: [], keys: [] };
  const advice = blockchain
    ? 'and the source has no transaction by it'
    : 'not a transaction: give the raw transaction, or --esplora, --electrum or --rpc to look it up';
  throw new UsageError(`${txid} is a txid, ${advice}`);
}

export function notATransaction({ kind, description }: Input): UsageError {
  const isShown = ['address', 'script', 'header', 'block'].includes(kind);
  const advice =
    kind === 'coins' ? 'Coins go after validate --coins.' : isShown ? 'coinparts decode shows it.' : '';
  return new UsageError(`this is not a transaction, but ${description}. ${advice}`.trimEnd());
}
