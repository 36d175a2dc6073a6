import type { Blockchain } from '@coinparts/btc-blockchain';
import { type Extracted, readTransaction, readTxid, textOrBytes } from '@coinparts/btc-transaction';
import { UsageError } from './errors.ts';
import { isFile, readArgument } from './io/input.ts';

export const TRANSACTION_HELP = 'hex, base64, JSON or a PSBT; a file or - with one; or a txid';

/** Reads a command's TX. A txid is looked up in `blockchain`, if there is one. */
export async function readTransactionArgument(
  argument: string,
  blockchain: Blockchain | undefined,
): Promise<Extracted> {
  if (/^[^\s{[]{0,240}\.\w{1,8}$/.test(argument) && !isFile(argument))
    throw new UsageError(`cannot read ${argument}: no such file`);
  const data = textOrBytes(await readArgument(argument));
  const txid = typeof data === 'string' ? readTxid(data) : undefined;
  if (!txid) return readTransaction(data);
  const tx = await blockchain?.getTransaction(txid);
  if (tx) return { tx, coins: [], keys: [] };
  const advice = blockchain
    ? 'and the source has no transaction by it'
    : 'not a transaction: give the raw transaction, or --esplora or --rpc to look it up';
  throw new UsageError(`${txid} is a txid, ${advice}`);
}
