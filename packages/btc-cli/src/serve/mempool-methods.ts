// The methods of a server that syncs. Those past the first two are what `CoreRpcSource` asks of a mempool.
import { Blockchain, type Mempool, type MempoolEntry } from '@coinparts/btc-blockchain';
import { isUnspendable, type NetworkName } from '@coinparts/btc-script';
import { type Outpoint, Transaction } from '@coinparts/btc-transaction';
import { MIN_RELAY_FEE_RATE } from '@coinparts/btc-transaction/rules';
import { toHex } from '@coinparts/crypto-binary';
import { describeTransaction } from '../decoded.ts';
import type { SyncNode } from '../sync-node.ts';
import {
  asAmount,
  asBoolean,
  asHash,
  asInteger,
  asList,
  asMaxFeeRate,
  asTransaction,
  asVerbosity,
  type Methods,
} from './method.ts';
import { Code, RpcError } from './rpc-error.ts';

/** The txid of what spends a coin in the mempool: it is what another spend of that coin would replace. */
export async function spenderOf(
  mempool: Mempool,
  outpoint: Outpoint,
  network: NetworkName,
): Promise<string | undefined> {
  const probe = Transaction.from({ version: 0, inputs: [outpoint], outputs: [] });
  const found = await new Blockchain({ source: mempool, network }).lookup(probe);
  return found.mempool?.replaced?.find(({ isDirect }) => isDirect)?.txid;
}

function requireEntry(mempool: Mempool, given: unknown): MempoolEntry {
  const txid = asHash(given, 'txid');
  const entry = mempool.get(txid);
  if (entry?.tx.txid !== txid) throw new RpcError(Code.notFound, 'Transaction not in mempool');
  return entry;
}

function describeEntry(mempool: Mempool, { tx, vsize, fee, time }: MempoolEntry): object {
  const depends = tx.getPrevout().filter((txid) => mempool.get(txid));
  return {
    vsize,
    weight: tx.weight,
    time: Math.floor(time),
    wtxid: tx.wtxid,
    fees: { base: fee, modified: fee },
    depends,
  };
}

function describeEntries(
  mempool: Mempool,
  entries: readonly MempoolEntry[],
  verbose: unknown = false,
): unknown {
  if (!asBoolean(verbose, 'verbose')) return entries.map(({ tx }) => tx.txid);
  return Object.fromEntries(entries.map((entry) => [entry.tx.txid, describeEntry(mempool, entry)]));
}

function descendantsOf(mempool: Mempool, root: MempoolEntry): MempoolEntry[] {
  const family = new Set([root.tx.txid]);
  return mempool
    .entries()
    .filter(({ tx }) => tx.inputs.some(({ txid }) => family.has(txid)) && family.add(tx.txid));
}

async function send(node: SyncNode, tx: Transaction, maxFeeRate: bigint, maxBurn: bigint): Promise<string> {
  if (tx.outputs.some(({ value, scriptPubKey }) => value > maxBurn && isUnspendable(scriptPubKey))) {
    throw new RpcError(
      Code.unverifiable,
      'Unspendable output exceeds maximum configured by user (maxburnamount)',
    );
  }
  const verdict = await node.broadcast(tx, { maxFeeRate });
  if (verdict.valid || verdict.reason.endsWith('-in-mempool')) return tx.txid;
  const { reason, message } = verdict;
  if (reason === 'txn-already-known')
    throw new RpcError(Code.alreadyConfirmed, 'Transaction outputs already in utxo set');
  if (reason === 'missing-inputs') throw new RpcError(Code.unverifiable, 'bad-txns-inputs-missingorspent');
  throw new RpcError(
    reason === 'max-fee-exceeded' ? Code.unverifiable : Code.rejected,
    `${reason}, ${message}`,
  );
}

export function mempoolMethods(node: SyncNode, mempool: Mempool, network: NetworkName): Methods {
  return {
    sendrawtransaction: {
      params: ['hexstring', 'maxfeerate?', 'maxburnamount?'],
      run: ([hex, rate, burn = 0]) =>
        send(node, asTransaction(hex, 'hexstring'), asMaxFeeRate(rate), asAmount(burn, 'maxburnamount')),
    },
    getrawmempool: {
      params: ['verbose?'],
      run: ([verbose]) => describeEntries(mempool, mempool.entries(), verbose),
    },
    getmempoolentry: {
      params: ['txid'],
      run: ([txid]) => describeEntry(mempool, requireEntry(mempool, txid)),
    },
    getmempooldescendants: {
      params: ['txid', 'verbose?'],
      run: ([txid, verbose]) =>
        describeEntries(mempool, descendantsOf(mempool, requireEntry(mempool, txid)), verbose),
    },
    getmempoolinfo: {
      params: [],
      run() {
        const { size, vsize, minFeeRate } = mempool;
        return {
          loaded: true,
          size,
          bytes: vsize,
          mempoolminfee: BigInt(Math.max(Number(minFeeRate), Number(MIN_RELAY_FEE_RATE))),
          minrelaytxfee: MIN_RELAY_FEE_RATE,
        };
      },
    },
    getrawtransaction: {
      params: ['txid', 'verbosity|verbose?'],
      run([txid, verbosity = 0]) {
        const { tx } = requireEntry(mempool, txid);
        const hex = toHex(tx.encode());
        return asVerbosity(verbosity) > 0 ? { ...describeTransaction(tx, network), hex } : hex;
      },
    },
    gettxspendingprevout: {
      params: ['outputs'],
      async run([list]) {
        const spends: object[] = [];
        for (const item of asList(list, 'outputs') as (Partial<Outpoint> | null)[]) {
          const outpoint = { txid: asHash(item?.txid, 'txid'), vout: asInteger(item?.vout, 'vout') };
          if (outpoint.vout !== outpoint.vout >>> 0)
            throw new RpcError(Code.badParameter, 'Invalid parameter, vout is out of range');
          spends.push({ ...outpoint, spendingtxid: await spenderOf(mempool, outpoint, network) });
        }
        return spends;
      },
    },
  };
}
