// The methods that read the mempool.
import type { Mempool, MempoolEntry, MempoolEntryDetails } from '@coinparts/btc-blockchain';
import type { Outpoint } from '@coinparts/btc-transaction';
import { asKind, type Method, type Methods, method } from '../protocol/method.ts';
import { Code, RpcError } from '../protocol/rpc-error.ts';
import { asFields, asHash, asInteger } from '../protocol/values.ts';
import { type Backing, isInitialDownload } from './backing.ts';

/** Core's, which a `Mempool` always keeps to. */
const CLUSTER_LIMITS = { limitclustercount: 64, limitclustersize: 101_000 };
const MAX_CONFIRMATION_TARGET = 1008;
const SPENDING_OPTIONS = ['mempool_only', 'return_spending_tx'];

function txidsOf(entries: readonly MempoolEntry[]): string[] {
  return entries.map(({ tx }) => tx.txid);
}

function requireDetails(mempool: Mempool, given: string): MempoolEntryDetails {
  const txid = asHash(given, 'txid');
  const details = mempool.getDetails(txid);
  if (details?.tx.txid !== txid) throw new RpcError(Code.notFound, 'Transaction not in mempool');
  return details;
}

function totalsOf(entries: readonly MempoolEntry[]): { count: number; vsize: number; fee: bigint } {
  return {
    count: entries.length,
    vsize: entries.reduce((sum, { vsize }) => sum + vsize, 0),
    fee: entries.reduce((sum, { fee }) => sum + fee, 0n),
  };
}

function describeEntry(entry: MempoolEntryDetails, unbroadcast: ReadonlySet<string>): object {
  const { tx, vsize, fee, time, height, chunk } = entry;
  const ancestors = totalsOf([entry, ...entry.ancestors]);
  const descendants = totalsOf([entry, ...entry.descendants]);
  return {
    vsize,
    weight: tx.weight,
    time: Math.floor(time),
    height,
    descendantcount: descendants.count,
    descendantsize: descendants.vsize,
    ancestorcount: ancestors.count,
    ancestorsize: ancestors.vsize,
    wtxid: tx.wtxid,
    chunkweight: chunk.weight,
    fees: {
      base: fee,
      modified: fee,
      ancestor: ancestors.fee,
      descendant: descendants.fee,
      chunk: chunk.fee,
    },
    depends: txidsOf(entry.parents).sort(),
    spentby: txidsOf(entry.children),
    unbroadcast: unbroadcast.has(tx.txid),
  };
}

function describeCluster({ cluster }: MempoolEntryDetails): object {
  return {
    clusterweight: cluster.reduce((sum, { weight }) => sum + weight, 0),
    txcount: cluster.reduce((sum, { entries }) => sum + entries.length, 0),
    chunks: cluster.map(({ fee, weight, entries }) => ({
      chunkfee: fee,
      chunkweight: weight,
      txs: txidsOf(entries),
    })),
  };
}

function describeMempool(mempool: Mempool, unbroadcast: ReadonlySet<string>): object {
  const { minFeeRate, relay } = mempool;
  return {
    loaded: true,
    size: mempool.size,
    bytes: mempool.vsize,
    total_fee: mempool.totalFee,
    maxmempool: mempool.maxVsize,
    mempoolminfee: BigInt(Math.max(Number(minFeeRate), Number(relay.minRelayFeeRate))),
    minrelaytxfee: relay.minRelayFeeRate,
    incrementalrelayfee: relay.incrementalFeeRate,
    unbroadcastcount: [...unbroadcast].filter((txid) => mempool.get(txid)).length,
    permitbaremultisig: relay.permitBareMultisig,
    maxdatacarriersize: relay.maxDataCarrierSize,
    ...CLUSTER_LIMITS,
    optimal: true,
  };
}

function asOutpoint(value: unknown): Outpoint {
  const fields = asFields(value, 'output', ['txid', 'vout']);
  const outpoint = { txid: asHash(fields.txid, 'txid'), vout: asInteger(fields.vout, 'vout') };
  if (outpoint.vout < 0) throw new RpcError(Code.badParameter, 'Invalid parameter, vout cannot be negative');
  return outpoint;
}

function findSpends(mempool: Mempool, outputs: readonly unknown[], options: object): object[] {
  if (outputs.length === 0) throw new RpcError(Code.badParameter, 'Invalid parameter, outputs are missing');
  const given = asFields(options, 'options', SPENDING_OPTIONS);
  const isMempoolOnly = asKind(given.mempool_only ?? true, 'bool', 'mempool_only');
  const withHex = asKind(given.return_spending_tx ?? false, 'bool', 'return_spending_tx');
  return outputs.map(asOutpoint).map((outpoint) => {
    const tx = mempool.getSpender(outpoint)?.tx;
    if (!tx && !isMempoolOnly)
      throw new RpcError(Code.misc, 'Mempool lacks a relevant spend, and this server has no txospenderindex');
    return { ...outpoint, spendingtxid: tx?.txid, spendingtx: withHex ? tx?.toHex() : undefined };
  });
}

async function estimateFee(
  mempool: Mempool,
  { chain, chainNetwork }: Backing,
  target: number,
  mode: string,
): Promise<object> {
  if (target < 1 || target > MAX_CONFIRMATION_TARGET)
    throw new RpcError(
      Code.badParameter,
      `Invalid conf_target, must be between 1 and ${MAX_CONFIRMATION_TARGET}`,
    );
  if (!/^(unset|economical|conservative)$/i.test(mode))
    throw new RpcError(Code.badParameter, 'estimate_mode must be unset, economical or conservative');
  // Until the chain has caught up, the mempool is empty whatever others pay.
  if (chain && isInitialDownload(await chain.getInfo(), chainNetwork))
    return { errors: ['Insufficient data: the chain has not caught up'], blocks: 0 };
  return { feerate: mempool.estimateFeeRate(target), blocks: target };
}

export function mempoolMethods(mempool: Mempool, backing: Backing): Methods {
  const { unbroadcast } = backing;
  let sequence = 1 + mempool.size;
  for (const name of ['add', 'remove'] as const) mempool.on(name, () => sequence++);
  const list = (entries: readonly MempoolEntry[], verbose = false): object => {
    const txids = txidsOf(entries);
    if (!verbose) return txids;
    return Object.fromEntries(
      txids.map((txid) => [txid, describeEntry(requireDetails(mempool, txid), unbroadcast)]),
    );
  };
  const relatives = (kind: 'ancestors' | 'descendants'): Method =>
    method(`A transaction's ${kind} in the mempool.`, ['txid: string', 'verbose?: bool'], ([txid, verbose]) =>
      list(requireDetails(mempool, txid)[kind], verbose),
    );
  return {
    getrawmempool: method(
      "The mempool's txids, or with verbose its entries. mempool_sequence adds a count of its changes.",
      ['verbose?: bool', 'mempool_sequence?: bool'],
      ([verbose, withSequence]) => {
        if (verbose && withSequence)
          throw new RpcError(Code.badParameter, 'Verbose results cannot contain mempool sequence values.');
        const listed = list(mempool.entries(), verbose);
        return withSequence ? { txids: listed, mempool_sequence: sequence } : listed;
      },
    ),
    getmempoolentry: method(
      "A transaction's fees, sizes and relatives in the mempool.",
      ['txid: string'],
      ([txid]) => describeEntry(requireDetails(mempool, txid), unbroadcast),
    ),
    getmempoolancestors: relatives('ancestors'),
    getmempooldescendants: relatives('descendants'),
    getmempoolcluster: method(
      "The chunks of a transaction's cluster, in mining order.",
      ['txid: string'],
      ([txid]) => describeCluster(requireDetails(mempool, txid)),
    ),
    getmempoolinfo: method(
      "The mempool's size and settings. Fee rates are in BTC per 1,000 vbytes.",
      [],
      () => describeMempool(mempool, unbroadcast),
    ),
    gettxspendingprevout: {
      ...method(
        'What spends each {"txid","vout"} in the mempool. The options are mempool_only and return_spending_tx.',
        ['outputs: array', 'options?: object'],
        ([outputs, options = {}]) => findSpends(mempool, outputs, options),
      ),
      options: SPENDING_OPTIONS,
    },
    estimatesmartfee: method(
      'The fee rate, in BTC per 1,000 vbytes, that is within the next conf_target blocks of the mempool as it is now. ' +
        "Unlike Core's, it knows no history, and estimate_mode changes nothing.",
      ['conf_target: number', 'estimate_mode?: string'],
      ([target, mode = 'economical']) =>
        estimateFee(mempool, backing, asInteger(target, 'conf_target'), mode),
    ),
  };
}
