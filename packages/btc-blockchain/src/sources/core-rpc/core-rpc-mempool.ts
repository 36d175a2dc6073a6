// What a Core node's mempool holds that bears on one transaction.
import { parseBtc, type Transaction } from '@coinparts/btc-transaction';
import type { MempoolView, ReplacedTransaction } from '../../policy/mempool-view.ts';
import type { LookupSubject } from '../chain-source.ts';
import { conflictsWithAncestor } from '../remote/remote-lookup.ts';
import { asCount, asHash, asObject, asTransaction, parsing } from '../remote/replies.ts';
import type { Call } from './core-rpc-client.ts';

export type Batch = (calls: readonly Call[]) => Promise<unknown[]>;

export function optional(method: string, ...params: unknown[]): Call {
  return { method, params, isOptional: true };
}

export function asSatoshis(btc: unknown, what: string): bigint {
  return parsing(what, () => parseBtc(btc as number));
}

/** Those of these transactions that are in the mempool. gettxout hides an output of theirs that is spent there. */
export async function askUnconfirmed(
  batch: Batch,
  txids: readonly string[],
): Promise<Map<string, Transaction>> {
  const entries = await batch(txids.map((txid) => optional('getmempoolentry', txid)));
  const held = txids.filter((_, index) => entries[index]);
  const raw = await batch(held.map((txid) => optional('getrawtransaction', txid)));
  return new Map(
    held.flatMap((txid, index) => (raw[index] ? [[txid, asTransaction(raw[index], txid)]] : [])),
  );
}

function toReplaced(txid: string, value: unknown, isDirect: boolean): [string, ReplacedTransaction] {
  const entry = asObject(value, 'a mempool entry');
  const fees = asObject(entry.fees, "a mempool entry's fees");
  const fee = asSatoshis(fees.modified ?? fees.base, 'a fee');
  return [txid, { txid, fee, vsize: asCount(entry.vsize, "a mempool entry's vsize"), isDirect }];
}

/** Nothing from a node before version 24, which cannot say who spends a coin. */
async function askReplaced(
  batch: Batch,
  tx: LookupSubject,
  conflicts: readonly number[],
): Promise<ReplacedTransaction[]> {
  if (conflicts.length === 0) return [];
  const outpoints = conflicts.map((index) => ({
    txid: tx.inputs[index]?.txid,
    vout: tx.inputs[index]?.vout,
  }));
  const [spends] = await batch([optional('gettxspendingprevout', outpoints)]);
  const spenders = (Array.isArray(spends) ? spends : []).flatMap(
    (spend) => asObject(spend, 'a spend').spendingtxid ?? [],
  );
  const rivals = [...new Set(spenders)]
    .map((txid) => asHash(txid, "a spender's txid"))
    .filter((txid) => txid !== tx.txid);
  const entries = await batch(rivals.map((txid) => optional('getmempoolentry', txid)));
  const families = await batch(rivals.map((txid) => optional('getmempooldescendants', txid, true)));
  const descendants = families.flatMap((family) =>
    Object.entries(asObject(family ?? {}, 'a list of descendants')),
  );
  const replaced = new Map([
    ...descendants.map(([txid, entry]) => toReplaced(asHash(txid, "a descendant's txid"), entry, false)),
    ...rivals.flatMap((txid, index) => (entries[index] ? [toReplaced(txid, entries[index], true)] : [])),
  ]);
  return [...replaced.values()];
}

/** `contested` lists the inputs whose coins something in the mempool spends, perhaps `tx` itself. */
export async function askMempool(
  batch: Batch,
  tx: LookupSubject,
  parents: readonly Transaction[],
  contested: readonly number[],
): Promise<MempoolView> {
  const [own, info] = await batch([optional('getmempoolentry', tx.txid), optional('getmempoolinfo')]);
  const held = own ? asObject(own, 'a mempool entry') : undefined;
  const conflicts = held ? [] : contested;
  const replaced = await askReplaced(batch, tx, conflicts);
  return {
    ...(held && { holds: (held.wtxid ?? tx.wtxid) === tx.wtxid ? 'same' : 'other-witness' }),
    minFeeRate: info
      ? asSatoshis(asObject(info, 'getmempoolinfo').mempoolminfee, 'mempoolminfee')
      : undefined,
    parents,
    conflicts,
    replaced,
    spendsReplaced:
      conflicts.length > 0 &&
      (await conflictsWithAncestor(tx, parents, async (txids) =>
        (await askUnconfirmed(batch, txids)).values(),
      )),
  };
}
