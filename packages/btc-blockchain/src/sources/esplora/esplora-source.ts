import type { Transaction } from '@coinparts/btc-transaction';
import type { ChainSource, Lookup, LookupOptions, LookupSubject } from '../chain-source.ts';
import { HttpClient, type RemoteOptions } from '../remote/http.ts';
import { atOneTip } from '../remote/remote-lookup.ts';
import { requireTxid } from '../remote/replies.ts';
import { scoped, toOptions } from '../remote/requests.ts';
import { requireNetwork } from '../source-error.ts';
import { findUsedScripts, type Search, type SearchResult } from '../wallet/search.ts';
import { EsploraApi, EsploraServer } from './esplora-api.ts';
import { EsploraChain } from './esplora-chain.ts';
import { lookUp } from './esplora-lookup.ts';
import { isUsed, listCoins } from './esplora-search.ts';

/**
 * An Esplora API, or mempool's. Amounts and scripts are proved by hashing each parent; that a parent is confirmed
 * and its output unspent rests on the server's word. Keep one source: it remembers confirmed parents.
 */
export class EsploraSource implements ChainSource {
  readonly #server: EsploraServer;
  #genesisHash: string | undefined;

  constructor(options: RemoteOptions | string) {
    this.#server = new EsploraServer(new HttpClient(toOptions(options)));
  }

  lookup(tx: LookupSubject, options: LookupOptions): Promise<Lookup> {
    return this.#connected(options, (_, signal) => this.#atOneTip(signal, (chain) => lookUp(chain, tx)));
  }

  getTransaction(txid: string, options: LookupOptions): Promise<Transaction | undefined> {
    return this.#connected(options, (api) => api.transaction(requireTxid(txid)));
  }

  /** @internal */
  search(search: Search): Promise<SearchResult> {
    return this.#connected(search, async (api, signal) => {
      const used = await findUsedScripts(search, (script) => isUsed(api, script));
      return this.#atOneTip(signal, async (chain) => {
        const coins = await listCoins(chain, used);
        const { height, medianTime, hash } = chain.tip;
        return { tip: { height, medianTime, hash }, coins, notes: [] };
      });
    });
  }

  /** The check of the network also shows that the URL is an Esplora's, so that a later 404 means "unknown". */
  #connected<T>(
    { genesisHash, signal: outer }: LookupOptions,
    work: (api: EsploraApi, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return scoped(outer, async ({ signal }) => {
      const api = new EsploraApi(this.#server, signal);
      this.#genesisHash ??= await api.hashAt('/block-height/0');
      requireNetwork(this.#genesisHash, genesisHash);
      return work(api, signal);
    });
  }

  #atOneTip<T>(outer: AbortSignal, work: (chain: EsploraChain) => Promise<T>): Promise<T> {
    return atOneTip(this.#server.http.requests, outer, async (signal) => {
      const chain = await EsploraChain.open(this.#server, signal);
      const result = await work(chain);
      await chain.finish();
      return result;
    });
  }
}
