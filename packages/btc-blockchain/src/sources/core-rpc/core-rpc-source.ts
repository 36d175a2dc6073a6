import type { Coin, Outpoint, Transaction } from '@coinparts/btc-transaction';
import { fromHex } from '@coinparts/crypto-binary';
import { describeNetwork } from '../../consensus/network-id.ts';
import type { ChainSource, ChainTip, Lookup, LookupOptions, LookupSubject } from '../chain-source.ts';
import { scoped } from '../remote/http.ts';
import { atOneTip, timeLockedInputs, withGaps } from '../remote/remote-lookup.ts';
import {
  asBoolean,
  asCount,
  asHash,
  asObject,
  asTransaction,
  badReply,
  excerpt,
  parsing,
  requireTxid,
} from '../remote/replies.ts';
import { requireNetwork, SourceError } from '../source-error.ts';
import { unconfirmedCoin } from '../unconfirmed-coin.ts';
import { CoreRpcClient, type CoreRpcOptions } from './core-rpc-client.ts';
import { askMempool, askUnconfirmed, asSatoshis, type Batch, optional } from './core-rpc-mempool.ts';

/** Core's name for each built-in network. */
const CHAIN_NAMES: Readonly<Record<string, string>> = {
  mainnet: 'main',
  testnet3: 'test',
  testnet4: 'testnet4',
  signet: 'signet',
  regtest: 'regtest',
};

interface NodeTip extends ChainTip {
  readonly hash: string;
}

async function askInfo(batch: Batch): Promise<Record<string, unknown>> {
  return asObject((await batch([{ method: 'getblockchaininfo' }]))[0], 'getblockchaininfo');
}

/** Checked on every look-up: the node behind an address can be replaced. */
async function askTip(batch: Batch, genesisHash: string): Promise<NodeTip> {
  const info = await askInfo(batch);
  const network = describeNetwork(genesisHash);
  if (!CHAIN_NAMES[network]) {
    requireNetwork(
      asHash((await batch([{ method: 'getblockhash', params: [0] }]))[0], 'the genesis hash'),
      genesisHash,
    );
  } else if (info.chain !== CHAIN_NAMES[network]) {
    throw new SourceError('wrong-network', `the node's chain is "${excerpt(info.chain)}", not ${network}`);
  }
  if (info.initialblockdownload === true) {
    throw new SourceError(
      'not-ready',
      'the node is still syncing, so its coins may be missing or long spent',
    );
  }
  return {
    hash: asHash(info.bestblockhash, 'bestblockhash'),
    height: asCount(info.blocks, 'blocks'),
    medianTime: asCount(info.mediantime, 'mediantime'),
  };
}

// Core takes a signed 32-bit index, and reads it back as unsigned.
function askCoins(
  batch: Batch,
  outpoints: readonly Outpoint[],
  withMempool: boolean,
): Promise<(Record<string, unknown> | undefined)[]> {
  return batch(
    outpoints.map(({ txid, vout }) => ({ method: 'gettxout', params: [txid, vout | 0, withMempool] })),
  ).then((replies) =>
    replies.map((reply) => (reply === null ? undefined : asObject(reply, 'the reply to gettxout'))),
  );
}

function toCoin({ txid, vout }: Outpoint, reply: Record<string, unknown>, tip: ChainTip): Coin {
  const confirmations = asCount(reply.confirmations, 'confirmations');
  if (confirmations > tip.height) throw badReply('a coin has more confirmations than there are blocks');
  return {
    txid,
    vout,
    value: asSatoshis(reply.value, "a coin's value"),
    scriptPubKey: parsing("a coin's script", () =>
      fromHex(asObject(reply.scriptPubKey, 'scriptPubKey').hex as string),
    ),
    coinbase: asBoolean(reply.coinbase, "a coin's coinbase"),
    height: tip.height - confirmations + 1,
    medianTimeBefore: confirmations === 0 ? tip.medianTime : undefined,
  };
}

async function withLockTimes(
  batch: Batch,
  tx: LookupSubject,
  coins: (Coin | undefined)[],
): Promise<(Coin | undefined)[]> {
  const locked = timeLockedInputs(tx);
  const lacking = coins.flatMap((coin, index) =>
    coin && locked.has(index) && coin.medianTimeBefore === undefined ? [coin] : [],
  );
  const heights = [...new Set(lacking.map(({ height }) => height as number))];
  const hashes = await batch(heights.map((height) => ({ method: 'getblockhash', params: [height - 1] })));
  const headers = await batch(
    hashes.map((hash) => ({ method: 'getblockheader', params: [asHash(hash, 'a block hash')] })),
  );
  const times = new Map(
    heights.map((height, index) => [
      height,
      asCount(asObject(headers[index], 'a header').mediantime, 'mediantime'),
    ]),
  );
  return coins.map(
    (coin) =>
      coin && { ...coin, medianTimeBefore: coin.medianTimeBefore ?? times.get(coin.height as number) },
  );
}

/** Without -txindex, a node knows a confirmed transaction only while one of its outputs is unspent. */
async function isConfirmed(batch: Batch, { txid, outputs }: LookupSubject): Promise<boolean> {
  const [known] = await batch([optional('getrawtransaction', txid, true)]);
  if (known && Number(asObject(known, 'a transaction').confirmations) > 0) return true;
  return (
    await askCoins(
      batch,
      outputs.map((_, vout) => ({ txid, vout })),
      false,
    )
  ).some(Boolean);
}

/** Nothing if the answers may not belong to one tip. */
async function askOnce(batch: Batch, tx: LookupSubject, genesisHash: string): Promise<Lookup | undefined> {
  const tip = await askTip(batch, genesisHash);
  const { inputs } = tx;
  // With the mempool a coin that is spent there is null; without it, a coin that was made there is.
  const inChain = await askCoins(batch, inputs, false);
  const withMempool = await askCoins(batch, inputs, true);
  if ([...inChain, ...withMempool].some((reply) => reply && reply.bestblock !== tip.hash)) return undefined;

  const parents = await askUnconfirmed(batch, [
    ...new Set(inputs.filter((_, index) => !inChain[index]).map(({ txid }) => txid)),
  ]);
  const found = inputs.map((input, index) => {
    const reply = inChain[index] ?? withMempool[index];
    return reply ? toCoin(input, reply, tip) : unconfirmedCoin(input, parents.get(input.txid), tip);
  });
  const contested = found.flatMap((coin, index) => (coin && !withMempool[index] ? [index] : []));
  const unconfirmed = new Set(found.flatMap((coin) => (coin?.height === tip.height + 1 ? [coin.txid] : [])));
  const lookup: Lookup = {
    tip: { height: tip.height, medianTime: tip.medianTime },
    coins: await withLockTimes(batch, tx, found),
    isConfirmed: found.includes(undefined) && (await isConfirmed(batch, tx)),
    mempool: withGaps(tx, await askMempool(batch, tx, [...parents.values()], contested), unconfirmed.size),
  };
  // A null from gettxout names no tip, so the tip is read on both sides.
  return (await askInfo(batch)).bestblockhash === tip.hash ? lookup : undefined;
}

/** A Bitcoin Core node, pruned or not. It is only read: the transaction is never sent to it. */
export class CoreRpcSource implements ChainSource {
  readonly #client: CoreRpcClient;

  constructor(options: CoreRpcOptions) {
    this.#client = new CoreRpcClient(options);
  }

  lookup(tx: LookupSubject, { genesisHash, signal: outer }: LookupOptions): Promise<Lookup> {
    return scoped(outer, ({ signal }) =>
      atOneTip(this.#client.http, signal, () =>
        askOnce((calls) => this.#client.batch(calls, signal), tx, genesisHash),
      ),
    );
  }

  /** A confirmed transaction is found only if the node runs with -txindex. */
  getTransaction(
    txid: string,
    { genesisHash, signal: outer }: LookupOptions,
  ): Promise<Transaction | undefined> {
    return scoped(outer, async ({ signal }) => {
      const id = requireTxid(txid);
      const batch: Batch = (calls) => this.#client.batch(calls, signal);
      await askTip(batch, genesisHash);
      const [hex] = await batch([optional('getrawtransaction', id)]);
      return hex ? asTransaction(hex, id) : undefined;
    });
  }
}
