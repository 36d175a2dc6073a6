// Who spends an output. Servers differ most here, in their endpoints and in what those tell.
import { type Outpoint, outpointKey, type Transaction } from '@coinparts/btc-transaction';
import type { Spender } from '../remote/indexed-lookup.ts';
import { asBoolean, asHash, asList, asObject, badReply } from '../remote/replies.ts';
import { SourceError } from '../source-error.ts';
import { type EsploraApi, scriptPath, toPlace } from './esplora-api.ts';

/** The server's limit for /txs/outspends. */
const BATCH_TXIDS = 50;
/** A reply lists every output, so a parent with more is asked about alone. */
const BATCH_OUTPUTS = 1000;
const MAX_HISTORY_PAGES = 20;

/** mempool's backend says `unnamed`: spent, but not by what, nor whether in a block or in the mempool. */
export type Spend = Spender | 'unnamed' | undefined;

export interface WantedOutputs {
  readonly txid: string;
  readonly outputCount: number;
  readonly vouts: readonly number[];
}

function toSpend(value: unknown): Spend {
  const { spent, txid, status } = asObject(value, 'an outspend');
  if (!asBoolean(spent, "an outspend's spent")) return undefined;
  if (txid == null) return 'unnamed';
  return {
    txid: asHash(txid, "an outspend's txid"),
    isConfirmed: asBoolean(asObject(status, "an outspend's status").confirmed, "a spender's confirmed"),
  };
}

/** One request, by whichever endpoint fits and exists. Nothing if neither answers. */
async function askOne(api: EsploraApi, txid: string, vouts: readonly number[]): Promise<Spend[] | undefined> {
  const all = async (): Promise<Spend[] | undefined> => {
    const list = await api.probe(`/tx/${txid}/outspends`);
    return Array.isArray(list) ? vouts.map((vout) => toSpend(list[vout])) : undefined;
  };
  const each = async (): Promise<Spend[] | undefined> => {
    const replies = await Promise.all(
      vouts.map((vout) => api.probe(`/tx/${txid}/outspend/${vout}`, 'outspend')),
    );
    return replies.includes(undefined) ? undefined : replies.map(toSpend);
  };
  return vouts.length > 1 ? ((await all()) ?? each()) : ((await each()) ?? all());
}

function unanswered(txid: string): SourceError {
  return badReply(`Esplora does not tell whether the outputs of ${txid} are spent`);
}

/** By outpoint. The transactions must be known to exist. */
export async function askSpends(
  api: EsploraApi,
  wanted: readonly WantedOutputs[],
): Promise<Map<string, Spend>> {
  const spends = new Map<string, Spend>();
  const left = new Set(wanted);
  const record = (parent: WantedOutputs, found: readonly Spend[]): void => {
    left.delete(parent);
    for (const [index, vout] of parent.vouts.entries())
      spends.set(outpointKey({ txid: parent.txid, vout }), found[index]);
  };

  const small = wanted.length > 2 ? wanted.filter(({ outputCount }) => outputCount <= BATCH_OUTPUTS) : [];
  for (let at = 0; at < small.length; at += BATCH_TXIDS) {
    const group = small.slice(at, at + BATCH_TXIDS);
    const lists = await api.probe(`/txs/outspends?txids=${group.map(({ txid }) => txid)}`, 'batch');
    if (!Array.isArray(lists) || lists.length !== group.length) break;
    for (const [index, parent] of group.entries()) {
      const list = asList(lists[index], "a transaction's outspends");
      if (list.length === parent.outputCount)
        record(
          parent,
          parent.vouts.map((vout) => toSpend(list[vout])),
        );
    }
  }

  const ask = async (parent: WantedOutputs): Promise<void> => {
    const found = await askOne(api, parent.txid, parent.vouts);
    if (!found) throw unanswered(parent.txid);
    record(parent, found);
  };
  // The first goes alone, so that a missing endpoint costs one request.
  const [first, ...rest] = left;
  if (first) await ask(first);
  await Promise.all(rest.map(ask));
  return spends;
}

/** The spender of `outpoint` among the latest transactions of its script. */
async function searchHistory(api: EsploraApi, outpoint: Outpoint): Promise<Spender | undefined> {
  const script = (await api.transaction(outpoint.txid))?.outputs[outpoint.vout]?.scriptPubKey;
  for (let page = 0, after = ''; script && page < MAX_HISTORY_PAGES; page++) {
    const listed = await api.probe(`${scriptPath(script)}/txs${after}`);
    if (!Array.isArray(listed) || listed.length === 0) break;
    for (const item of listed) {
      const { txid, vin, status } = asObject(item, 'a transaction');
      const inputs = asList(vin, "a transaction's vin").map((input) => asObject(input, 'an input'));
      const id = asHash(txid, "a transaction's txid");
      if (inputs.some((input) => input.txid === outpoint.txid && input.vout === outpoint.vout))
        return { txid: id, isConfirmed: toPlace(status) !== undefined };
      after = `?after_txid=${id}`;
    }
  }
  return undefined;
}

/**
 * Whether a block or the mempool holds a transaction, on a server that does not name spenders. That one reads
 * a node's coins, so an unspent output proves it. Being served does not: a stale block's transactions are too.
 */
export async function askAsSpender(api: EsploraApi, txid: string): Promise<Spender | undefined> {
  const found = await api.placedTransaction(txid);
  if (!found || found.place) return found && { txid, isConfirmed: true };
  const spends = await askOne(api, txid, [...found.tx.outputs.keys()]);
  return spends?.includes(undefined) ? { txid, isConfirmed: false } : undefined;
}

/** A block and the mempool give opposite verdicts, so a spender that cannot be found is an error. */
export async function findSpender(api: EsploraApi, outpoint: Outpoint): Promise<Spender> {
  const found = await searchHistory(api, outpoint);
  if (found) return found;
  throw new SourceError(
    'not-ready',
    `coin ${outpointKey(outpoint)} is spent, but this server does not tell whether in a block or only in the mempool, where the spend could be replaced`,
  );
}

/**
 * Esplora keeps the transactions of stale blocks, and calls them unconfirmed even if they are not in its mempool.
 * One that is in it shows as the spender of its coins. An outspend means nothing for a txid that is unknown.
 */
export async function isInMempool(api: EsploraApi, { txid, inputs: [first] }: Transaction): Promise<boolean> {
  if (!first) return false;
  const spends = await askOne(api, first.txid, [first.vout]);
  const [spend] = spends ?? [];
  if (spend === 'unnamed')
    return ((await askAsSpender(api, txid)) ?? (await findSpender(api, first))).txid === txid;
  if (spend) return spend.txid === txid;
  if ((await api.transaction(first.txid)) === undefined) return true;
  if (!spends) throw unanswered(first.txid);
  return false;
}
