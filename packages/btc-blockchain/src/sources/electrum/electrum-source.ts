import type { Coin, Transaction } from '@coinparts/btc-transaction';
import type { ChainSource, ChainTip, Lookup, LookupOptions, LookupSubject } from '../chain-source.ts';
import { type FoundOutput, toLookup } from '../remote/indexed-lookup.ts';
import { atOneTip, Mismatch, timeLockedInputs } from '../remote/remote-lookup.ts';
import { requireTxid } from '../remote/replies.ts';
import { toOptions } from '../remote/requests.ts';
import { findUsedScripts, requireListedOutput, type Search, type SearchResult } from '../wallet/search.ts';
import { ElectrumApi, scriptHashOf } from './electrum-api.ts';
import { ElectrumClient, type ElectrumOptions } from './electrum-client.ts';
import { cutList, findOutput, findUnconfirmed } from './electrum-outputs.ts';

type Tip = Required<ChainTip>;

async function positionOf(
  api: ElectrumApi,
  tip: Tip,
  height: number,
  withTime: boolean,
): Promise<Pick<Coin, 'height' | 'medianTimeBefore'>> {
  if (height > tip.height) throw new Mismatch();
  if (height === 0) return { height: tip.height + 1, medianTimeBefore: tip.medianTime };
  return withTime ? { height, medianTimeBefore: await api.medianTimeBefore(height) } : { height };
}

/** No answer names a tip, so it is read on both sides. */
async function requireSameTip(api: ElectrumApi, tip: Tip): Promise<void> {
  if ((await api.tipFrom(tip.height)).hash !== tip.hash) throw new Mismatch();
}

async function lookUp(api: ElectrumApi, tx: LookupSubject): Promise<Lookup> {
  // A transaction's bytes belong to no tip, so they need not wait for it.
  const [tip] = await Promise.all([
    api.tip(),
    ...tx.inputs.map(({ txid }) => api.transaction(requireTxid(txid))),
  ]);
  const timeLocked = timeLockedInputs(tx);
  const fees = new Map<string, bigint | undefined>();
  const finding = tx.inputs.map(async ({ txid, vout }, index): Promise<FoundOutput | undefined> => {
    const state = await findOutput(api, { txid, vout }, tx.txid);
    if (!state) return undefined;
    const { parent, output, height, spender } = state;
    if (spender) fees.set(spender.txid, spender.fee);
    const position = await positionOf(api, tip, height, timeLocked.has(index));
    return {
      coin: { txid, vout, ...output, coinbase: parent.isCoinbase(), ...position },
      spender: spender && { txid: spender.txid, isConfirmed: spender.height > 0 },
      parent: height === 0 ? parent : undefined,
    };
  });
  const [minFeeRate, outputs] = await Promise.all([api.minFeeRate(), Promise.all(finding)]);
  const lookup = await toLookup(tx, tip, outputs, {
    minFeeRate,
    transaction: api.transaction,
    unconfirmed: (txid) => findUnconfirmed(api, txid),
    async feeAndSize(txid) {
      const [fee, rival] = [fees.get(txid), await api.transaction(txid)];
      return rival && fee !== undefined ? { fee, vsize: rival.vsize } : undefined;
    },
  });
  await requireSameTip(api, tip);
  return lookup;
}

/** A history that was too long may come back empty, so the balance is asked too. */
async function isUsed(api: ElectrumApi, script: Uint8Array): Promise<boolean> {
  const scriptHash = scriptHashOf(script);
  const [history, balance] = await Promise.all([api.history(scriptHash), api.balance(scriptHash)]);
  if (history.size > 0) return true;
  if (balance ?? (await api.unspent(scriptHash)).size) throw cutList('an address with coins but no history');
  return false;
}

async function listCoins(api: ElectrumApi, tip: Tip, script: Uint8Array): Promise<Coin[]> {
  const scriptHash = scriptHashOf(script);
  const [unspent, balance] = await Promise.all([api.unspent(scriptHash), api.balance(scriptHash)]);
  const listed = [...unspent.values()];
  const sum = listed.reduce((total, { value }) => total + value, 0n);
  // For some seconds after a block, ElectrumX counts its transactions twice in a balance.
  if ((balance ?? sum) !== sum) throw cutList('the balance of an address', { mayLag: true });
  return Promise.all(
    listed.map(async ({ txid, vout, height }) => {
      const [parent, position] = await Promise.all([
        api.transaction(txid),
        positionOf(api, tip, height, true),
      ]);
      if (!parent)
        throw new Mismatch(`the server lists a coin of ${txid}, but lacks that transaction`, {
          mayLag: true,
        });
      return { ...requireListedOutput(parent, vout, script), ...position };
    }),
  );
}

/**
 * An Electrum server: ElectrumX, Fulcrum or electrs. Amounts and scripts are proved by hashing each parent; heights,
 * and that a coin is unspent, rest on the server's word. It connects when first asked, and again after any failure.
 */
export class ElectrumSource implements ChainSource {
  readonly #client: ElectrumClient;

  constructor(options: ElectrumOptions | string) {
    this.#client = new ElectrumClient(toOptions(options));
  }

  lookup(tx: LookupSubject, options: LookupOptions): Promise<Lookup> {
    return this.#ask(options, (api) => lookUp(api, tx));
  }

  getTransaction(txid: string, options: LookupOptions): Promise<Transaction | undefined> {
    return this.#ask(options, (api) => api.transaction(requireTxid(txid)));
  }

  /** @internal */
  async search(search: Search): Promise<SearchResult> {
    const used = await this.#ask(search, (api) => findUsedScripts(search, (script) => isUsed(api, script)));
    return this.#ask(search, async (api) => {
      const tip = await api.tip();
      const coins = (await Promise.all(used.map((script) => listCoins(api, tip, script)))).flat();
      await requireSameTip(api, tip);
      return { tip, coins, notes: [] };
    });
  }

  /** Closes the connection, and fails the calls that wait on it. A later call connects again. */
  async close(): Promise<void> {
    this.#client.close();
  }

  #ask<T>({ genesisHash, signal: outer }: LookupOptions, work: (api: ElectrumApi) => Promise<T>): Promise<T> {
    return atOneTip(this.#client.requests, outer, (signal) =>
      work(new ElectrumApi(this.#client, { genesisHash, signal })),
    );
  }
}
