// What a Core node's mempool holds that bears on one transaction.
import { parseBtc, type Transaction } from '@coinparts/btc-transaction';
import { MIN_RELAY_FEE_RATE } from '@coinparts/btc-transaction/rules';
import {
  type ClusterMember,
  MAX_CLUSTER_COUNT,
  MAX_CLUSTER_WEIGHT,
  Relatives,
  totalOf,
  vsizeOf,
} from '../../policy/clusters.ts';
import { exactView } from '../../policy/exact-view.ts';
import type { MempoolRule, MempoolView, ReplacedTransaction } from '../../policy/mempool-view.ts';
import type { LookupSubject } from '../chain-source.ts';
import { conflictsWithAncestor, withGaps } from '../remote/remote-lookup.ts';
import {
  asBoolean,
  asCount,
  asHash,
  asList,
  asObject,
  asTransaction,
  badReply,
  parsing,
} from '../remote/replies.ts';
import type { Call } from './core-rpc-client.ts';

/** More than a transaction that passes can touch: 100 clusters of conflicts, and 63 of parents. */
const MAX_RELATIVES = 164 * MAX_CLUSTER_COUNT;
const ATTEMPTS = 2;

export type Batch = (calls: readonly Call[]) => Promise<unknown[]>;

export function optional(method: string, ...params: unknown[]): Call {
  return { method, params, isOptional: true };
}

export function asSatoshis(btc: unknown, what: string): bigint {
  return parsing(what, () => parseBtc(btc as number));
}

/** What a mempool entry counts as paying, which `prioritisetransaction` can change. */
function feeOfEntry(entry: Record<string, unknown>): bigint {
  const fees = asObject(entry.fees, "a mempool entry's fees");
  return asSatoshis(fees.modified ?? fees.base, 'a fee');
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
  return [
    txid,
    { txid, fee: feeOfEntry(entry), vsize: asCount(entry.vsize, "a mempool entry's vsize"), isDirect },
  ];
}

/** Nothing from a node before version 24, which cannot say who spends a coin. */
function toSpenders(reply: unknown, tx: LookupSubject): string[] | undefined {
  if (!Array.isArray(reply)) return undefined;
  const spenders = reply.flatMap((spend) => asObject(spend, 'a spend').spendingtxid ?? []);
  const txids = [...new Set(spenders.map((txid) => asHash(txid, "a spender's txid")))];
  return txids.filter((txid) => txid !== tx.txid);
}

async function askReplaced(batch: Batch, spenders: readonly string[]): Promise<ReplacedTransaction[]> {
  const entries = await batch([
    ...spenders.map((txid) => optional('getmempoolentry', txid)),
    ...spenders.map((txid) => optional('getmempooldescendants', txid, true)),
  ]);
  const descendants = entries
    .splice(spenders.length)
    .flatMap((family) => Object.entries(asObject(family ?? {}, 'a list of descendants')));
  const replaced = new Map([
    ...descendants.map(([txid, entry]) => toReplaced(asHash(txid, "a descendant's txid"), entry, false)),
    ...spenders.flatMap((txid, index) => (entries[index] ? [toReplaced(txid, entries[index], true)] : [])),
  ]);
  return [...replaced.values()];
}

interface NodeChunk {
  readonly weight: number;
  readonly txids: readonly string[];
}

function asTxids(value: unknown, what: string): string[] {
  return asList(value, what).map((txid) => asHash(txid, `a txid in ${what}`));
}

function toChunks(cluster: unknown): NodeChunk[] {
  return asList(asObject(cluster, 'a cluster').chunks, "a cluster's chunks").map((value) => {
    const chunk = asObject(value, 'a chunk');
    return { weight: asCount(chunk.chunkweight, 'chunkweight'), txids: asTxids(chunk.txs, 'a chunk') };
  });
}

function toMember(txid: string, entry: Record<string, unknown>): ClusterMember {
  const [weight, vsize] = [asCount(entry.weight, 'a weight'), asCount(entry.vsize, 'a vsize')];
  const parents = [...new Set(asTxids(entry.depends, 'depends'))];
  return { txid, fee: feeOfEntry(entry), weight: vsize > vsizeOf({ weight }) ? 4 * vsize : weight, parents };
}

/**
 * An entry does not tell whether sigops have raised its weight within the same vbyte, but its chunk's weight does.
 * Sigops give a multiple of 20. Nothing if the weights cannot be made to add up.
 */
function fitToChunk(members: ClusterMember[], { weight }: NodeChunk): ClusterMember[] | undefined {
  const lacking = weight - totalOf(members).weight;
  if (lacking === 0) return members;
  const raised = members.filter(
    (member) => lacking > 0 && lacking < 4 && (member.weight + lacking) % 20 === 0,
  );
  if (raised.length !== 1) return undefined;
  return members.map((member) =>
    member === raised[0] ? { ...member, weight: member.weight + lacking } : member,
  );
}

/** `'changed'` if the mempool moved between the calls. */
async function askOnce(
  batch: Batch,
  starts: readonly string[],
): Promise<ClusterMember[] | 'changed' | undefined> {
  const clusters = await batch(starts.map((txid) => optional('getmempoolcluster', txid)));
  if (!clusters.some(Boolean)) return undefined;
  if (!clusters.every(Boolean)) return 'changed';
  const chunks = [
    ...new Map(clusters.flatMap(toChunks).map((chunk) => [chunk.txids.join(), chunk])).values(),
  ];
  const txids = chunks.flatMap((chunk) => chunk.txids);
  if (txids.length > MAX_RELATIVES) return undefined;
  const replies = await batch(txids.map((txid) => optional('getmempoolentry', txid)));
  const entries = new Map(
    txids.map((txid, index) => [txid, asObject(replies[index] ?? {}, 'a mempool entry')]),
  );
  if (!replies.every(Boolean) || entries.size < txids.length) return 'changed';
  const linked = [...entries.values()].flatMap(({ depends, spentby }) => [
    ...asTxids(depends, 'depends'),
    ...asTxids(spentby, 'spentby'),
  ]);
  if (![...starts, ...linked].every((txid) => entries.has(txid))) return 'changed';
  const members: ClusterMember[] = [];
  for (const chunk of chunks) {
    const fitted = fitToChunk(
      chunk.txids.map((txid) => toMember(txid, entries.get(txid) ?? {})),
      chunk,
    );
    if (!fitted) return undefined;
    members.push(...fitted);
  }
  return new Relatives(members).clustersOf().every(({ length }) => length <= MAX_CLUSTER_COUNT)
    ? members
    : undefined;
}

/** The whole clusters of these transactions. Nothing if the node lacks getmempoolcluster, or they keep changing. */
async function askClusters(batch: Batch, txids: readonly string[]): Promise<ClusterMember[] | undefined> {
  if (txids.length === 0) return [];
  for (let tries = 0; tries < ATTEMPTS && txids.length <= MAX_RELATIVES; tries++) {
    const members = await askOnce(batch, [...new Set(txids)]);
    if (members !== 'changed') return members;
  }
  return undefined;
}

function asRate(btc: unknown, what: string): bigint {
  const rate = asSatoshis(btc, what);
  if (rate < 0n) throw badReply(`${what} is negative`);
  return rate;
}

/** An older node tells fewer of its settings, and none tells its dust rate. */
function termsOf(info: Record<string, unknown>): Pick<MempoolView, 'minFeeRate' | 'settings'> {
  const told = <T>(field: string, read: (value: unknown, what: string) => T): T | undefined =>
    info[field] === undefined ? undefined : read(info[field], field);
  const settings = {
    minRelayFeeRate: told('minrelaytxfee', asRate),
    incrementalFeeRate: told('incrementalrelayfee', asRate),
    maxDataCarrierSize: told('maxdatacarriersize', asCount),
    permitBareMultisig: told('permitbaremultisig', asBoolean),
  };
  // With no floor, the node gives its relay minimum.
  const floor = asRate(info.mempoolminfee, 'mempoolminfee');
  return { minFeeRate: floor > (settings.minRelayFeeRate ?? MIN_RELAY_FEE_RATE) ? floor : 0n, settings };
}

function hasOtherClusterLimits({ limitclustercount, limitclustersize }: Record<string, unknown>): boolean {
  return (
    (limitclustercount ?? MAX_CLUSTER_COUNT) !== MAX_CLUSTER_COUNT ||
    (limitclustersize ?? MAX_CLUSTER_WEIGHT / 4) !== MAX_CLUSTER_WEIGHT / 4
  );
}

/**
 * `contested` lists the inputs whose coins something in the mempool spends, perhaps `tx` itself. `parents` may lack
 * some of the `unconfirmedParents`, if they have just left.
 */
export async function askMempool(
  batch: Batch,
  tx: LookupSubject,
  parents: readonly Transaction[],
  contested: readonly number[],
  unconfirmedParents = parents.length,
): Promise<MempoolView> {
  const outpoints = contested.map((index) => ({
    txid: tx.inputs[index]?.txid,
    vout: tx.inputs[index]?.vout,
  }));
  const [own, reply, spends] = await batch([
    optional('getmempoolentry', tx.txid),
    optional('getmempoolinfo'),
    ...(contested.length > 0 ? [optional('gettxspendingprevout', outpoints)] : []),
  ]);
  const held = own ? asObject(own, 'a mempool entry') : undefined;
  const info = reply ? asObject(reply, 'getmempoolinfo') : undefined;
  const conflicts = held ? [] : contested;
  const spenders = conflicts.length > 0 ? toSpenders(spends, tx) : [];
  const known: MempoolView = {
    ...(held && { holds: (held.wtxid ?? tx.wtxid) === tx.wtxid ? 'same' : 'other-witness' }),
    ...(info && termsOf(info)),
    conflicts,
  };
  const starts = [...parents.map(({ txid }) => txid), ...(spenders ?? []), ...(held ? [tx.txid] : [])];
  const relatives = spenders && unconfirmedParents <= parents.length && (await askClusters(batch, starts));
  if (relatives) {
    const unchecked: MempoolRule[] = info ? [] : ['mempool-min-fee'];
    if (info && hasOtherClusterLimits(info)) unchecked.push('cluster-limits');
    return { ...known, ...exactView(tx, parents, spenders, relatives), unchecked };
  }
  const ancestors = async (txids: readonly string[]) => (await askUnconfirmed(batch, txids)).values();
  const replaced = await askReplaced(batch, spenders ?? []);
  const spendsReplaced = conflicts.length > 0 && (await conflictsWithAncestor(tx, parents, ancestors));
  return withGaps(tx, { ...known, parents, replaced, spendsReplaced }, unconfirmedParents);
}
