import type { Transaction } from '@coinparts/btc-transaction';
import type { ChainSource, Lookup, LookupOptions, LookupSubject } from '../chain-source.ts';
import { atOneTip, timeLockedInputs } from '../remote/remote-lookup.ts';
import { asObject, asTransaction, requireTxid } from '../remote/replies.ts';
import { toOptions } from '../remote/requests.ts';
import { unconfirmedCoin } from '../unconfirmed-coin.ts';
import type { Search, SearchResult } from '../wallet/search.ts';
import { askCoins, askTip, type NodeTip, requireSameTip, withMedianTimes } from './core-rpc-chain.ts';
import { CoreRpcClient, type CoreRpcOptions } from './core-rpc-client.ts';
import { askMempool, askUnconfirmed, type Batch, optional } from './core-rpc-mempool.ts';
import { searchNode } from './core-rpc-search.ts';

/** As long as Node.js's `fetch` waits for a reply to begin. */
const SCAN_TIMEOUT_MS = 300_000;

/** Without -txindex, a node knows a confirmed transaction only while one of its outputs is unspent. */
async function isConfirmed(batch: Batch, tip: NodeTip, { txid, outputs }: LookupSubject): Promise<boolean> {
  const [known] = await batch([optional('getrawtransaction', txid, true)]);
  const { confirmations } = asObject(known ?? {}, 'a transaction');
  if (typeof confirmations === 'number' && confirmations > 0) return true;
  const own = outputs.map((_, vout) => ({ outpoint: { txid, vout }, withMempool: false }));
  return (await askCoins(batch, tip, own)).some(Boolean);
}

async function lookUp(batch: Batch, tx: LookupSubject, genesisHash: string): Promise<Lookup> {
  const tip = await askTip(batch, genesisHash);
  const { inputs } = tx;
  const inChain = await askCoins(
    batch,
    tip,
    [false, true].flatMap((withMempool) => inputs.map((outpoint) => ({ outpoint, withMempool }))),
  );
  const withMempool = inChain.splice(inputs.length);

  const parents = await askUnconfirmed(batch, [
    ...new Set(inputs.filter((_, index) => !inChain[index]).map(({ txid }) => txid)),
  ]);
  const found = inputs.map(
    (input, index) =>
      inChain[index] ?? withMempool[index] ?? unconfirmedCoin(input, parents.get(input.txid), tip),
  );
  const contested = found.flatMap((coin, index) => (coin && !withMempool[index] ? [index] : []));
  const unconfirmed = new Set(found.flatMap((coin) => (coin?.height === tip.height + 1 ? [coin.txid] : [])));
  const timeLocked = timeLockedInputs(tx);
  const lookup: Lookup = {
    tip,
    coins: await withMedianTimes(batch, found, (index) => timeLocked.has(index)),
    isConfirmed: found.includes(undefined) && (await isConfirmed(batch, tip, tx)),
    mempool: await askMempool(batch, tx, [...parents.values()], contested, unconfirmed.size),
  };
  await requireSameTip(batch, tip);
  return lookup;
}

/** A Bitcoin Core node, pruned or not. It is only read: the transaction is never sent to it. */
export class CoreRpcSource implements ChainSource {
  readonly #client: CoreRpcClient;
  readonly #scanTimeoutMs: number;

  constructor(options: CoreRpcOptions | string) {
    const settings = toOptions(options);
    this.#client = new CoreRpcClient(settings);
    this.#scanTimeoutMs = settings.timeoutMs ?? SCAN_TIMEOUT_MS;
  }

  lookup(tx: LookupSubject, { genesisHash, signal }: LookupOptions): Promise<Lookup> {
    return this.#ask(signal, (batch) => lookUp(batch, tx, genesisHash));
  }

  /** A confirmed transaction is found only if the node runs with -txindex. */
  getTransaction(txid: string, { genesisHash, signal }: LookupOptions): Promise<Transaction | undefined> {
    return this.#ask(signal, async (batch) => {
      const id = requireTxid(txid);
      await askTip(batch, genesisHash);
      const [hex] = await batch([optional('getrawtransaction', id)]);
      return hex ? asTransaction(hex, id) : undefined;
    });
  }

  /** @internal */
  search(search: Search): Promise<SearchResult> {
    return this.#ask(search.signal, (batch, signal) =>
      searchNode(search, batch, (call) => this.#client.slowCall(call, signal, this.#scanTimeoutMs)),
    );
  }

  #ask<T>(
    outer: AbortSignal | undefined,
    work: (batch: Batch, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return atOneTip(this.#client.http.requests, outer, (signal) =>
      work((calls) => this.#client.batch(calls, signal), signal),
    );
  }
}
