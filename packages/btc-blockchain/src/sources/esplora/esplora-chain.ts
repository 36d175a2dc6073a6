// Ties Esplora's answers to one tip. Each may come from a cache, and be up to 10 seconds old.
import { Cache } from '../remote/cache.ts';
import { Mismatch } from '../remote/remote-lookup.ts';
import {
  type BlockFacts,
  type BlockPlace,
  type ConfirmedParents,
  EsploraApi,
  type EsploraServer,
  type PlacedTransaction,
} from './esplora-api.ts';

/** From this depth on, Esplora takes an answer as final. Nearer the tip, a cached one may name a stale block. */
const SETTLED_DEPTH = 10;
/** In bytes of transactions without their witnesses. */
const KEPT_SIZE = 4 * 2 ** 20;

/** One attempt's view of the chain. */
export class EsploraChain {
  readonly api: EsploraApi;
  /** `include` may move it forward. */
  tip: BlockFacts;
  readonly #server: EsploraServer;
  readonly #reportedTip: string;
  /** What the server object held when this attempt began, and whether that is still in the chain. */
  readonly #earlier: ConfirmedParents | undefined;
  #isEarlierValid = false;
  readonly #fetched = new Cache<PlacedTransaction>(KEPT_SIZE);

  private constructor(server: EsploraServer, api: EsploraApi, tip: BlockFacts) {
    this.api = api;
    this.tip = tip;
    this.#server = server;
    this.#reportedTip = tip.hash;
    this.#earlier = server.confirmed;
  }

  static async open(server: EsploraServer, signal: AbortSignal): Promise<EsploraChain> {
    const api = new EsploraApi(server, signal);
    const chain = new EsploraChain(server, api, await api.block(await api.hashAt('/blocks/tip/hash')));
    chain.#isEarlierValid = chain.#earlier !== undefined && (await chain.#reaches(chain.#earlier.tip));
    return chain;
  }

  /** A transaction and its block. Give that to `include` before relying on it. */
  async parent(txid: string): Promise<PlacedTransaction | undefined> {
    const earlier = this.#isEarlierValid ? this.#earlier : undefined;
    const kept = earlier?.parents.get(txid);
    // A look-up at a later tip may have added to them since.
    if (earlier && kept?.place && kept.place.height <= earlier.tip.height) return kept;
    const found = await this.api.placedTransaction(txid);
    if (found?.place) this.#fetched.set(txid, found, found.tx.size);
    return found;
  }

  /** Makes sure that the chain holds these blocks. One that is newer than a cached tip becomes the tip. */
  async include(places: readonly BlockPlace[]): Promise<void> {
    const before = this.tip;
    const recent = places.filter(({ height }) => height > this.tip.height - SETTLED_DEPTH);
    const distinct = new Map(recent.map((place) => [`${place.height} ${place.hash}`, place]));
    for (const place of [...distinct.values()].sort((a, b) => b.height - a.height)) {
      if (!(await this.#reaches(place)))
        throw new Mismatch('Esplora keeps naming a block that is not in its chain', { mayLag: true });
    }
    // The newer tip may be on another branch than the parents that were kept, some of which may be in use.
    const earlier = this.#isEarlierValid ? this.#earlier : undefined;
    if (this.tip === before || !earlier || (await this.#reaches(earlier.tip))) return;
    this.#server.confirmed = undefined;
    throw new Mismatch();
  }

  /** Checks that no block has come meanwhile, and keeps the confirmed parents for later look-ups. */
  async finish(): Promise<void> {
    const { tip } = this;
    const hash = await this.api.hashAt('/blocks/tip/hash');
    if (hash !== this.#reportedTip && hash !== tip.hash) throw new Mismatch();
    const now = this.#server.confirmed;
    const isExtended = now?.tip.hash === tip.hash || (now === this.#earlier && this.#isEarlierValid);
    const parents = now && isExtended ? now.parents : this.#fetched;
    if (parents !== this.#fetched) parents.addAll(this.#fetched);
    this.#server.confirmed = { tip, parents };
  }

  /** Near the tip this follows the blocks' own links, which no cache can make stale. */
  async #reaches({ height, hash }: BlockPlace): Promise<boolean> {
    if (hash === this.tip.hash) return true;
    if (height >= this.tip.height) {
      if ((await this.api.hashAtHeight(height)) !== hash) return false;
      this.tip = await this.api.block(hash);
      return true;
    }
    if (height <= this.tip.height - SETTLED_DEPTH) return (await this.api.hashAtHeight(height)) === hash;
    let block = this.tip;
    for (let steps = block.height - height - 1; steps > 0 && block.previous; steps--)
      block = await this.api.block(block.previous);
    return block.previous === hash;
  }
}
