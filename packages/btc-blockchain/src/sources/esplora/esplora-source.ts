import { isUnspendable } from '@coinparts/btc-script';
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import type { MempoolView } from '../../policy/mempool-view.ts';
import type { ChainSource, ChainTip, Lookup, LookupOptions, LookupSubject } from '../chain-source.ts';
import { HttpClient, type RemoteOptions, scoped } from '../remote/http.ts';
import { atOneTip, conflictsWithAncestor, timeLockedInputs, withGaps } from '../remote/remote-lookup.ts';
import { requireTxid } from '../remote/replies.ts';
import { requireNetwork } from '../source-error.ts';
import { type BlockPlace, EsploraApi } from './esplora-api.ts';

/** Above this depth Esplora takes an answer as final. Nearer the tip, a cached one may name a stale block. */
const SETTLED_DEPTH = 10;
/** Parents in hand at once, since each may be megabytes; and coins of one parent. */
const AT_ONCE = 8;

/** What the parents have told so far. */
interface Findings {
  readonly coins: (Coin | undefined)[];
  readonly parents: Transaction[];
  readonly places: BlockPlace[];
  /** By input, the unconfirmed transaction that spends its coin. */
  readonly spenders: Map<number, string>;
  isConfirmed: boolean;
}

/**
 * Esplora keeps the transactions of stale blocks, and calls them unconfirmed even if they are not in its mempool.
 * One that is in it shows as the spender of its coins. An outspend means nothing for a txid that is unknown.
 */
async function isStranded(api: EsploraApi, { txid, inputs: [first] }: Transaction): Promise<boolean> {
  if (!first) return true;
  const spender = await api.spenderOf(first.txid, first.vout);
  return spender ? spender.txid !== txid : (await api.transaction(first.txid)) !== undefined;
}

async function askUnconfirmed(api: EsploraApi, txids: readonly string[]): Promise<Transaction[]> {
  const found = await Promise.all(
    txids.map(async (txid) => ((await api.placeOf(txid)) ? undefined : api.transaction(txid))),
  );
  return found.filter((tx) => tx !== undefined);
}

async function askParents(api: EsploraApi, tx: LookupSubject, tip: ChainTip): Promise<Findings> {
  const found: Findings = {
    coins: tx.inputs.map(() => undefined),
    parents: [],
    places: [],
    spenders: new Map(),
    isConfirmed: false,
  };
  const timeLocked = timeLockedInputs(tx);

  const askParent = async (
    txid: string,
    spends: readonly { index: number; vout: number }[],
  ): Promise<void> => {
    const parent = await api.transaction(txid);
    if (!parent) return;
    const place = await api.placeOf(txid);
    const coinbase = parent.isCoinbase();
    // The genesis output is no coin, and a coinbase is none outside its block.
    if (coinbase && !place?.height) return;
    if (!place && (await isStranded(api, parent))) return;
    if (place) found.places.push(place);
    else found.parents.push(parent);
    const askCoin = async ({ index, vout }: (typeof spends)[number]): Promise<void> => {
      const output = parent.outputs[vout];
      if (!output || isUnspendable(output.scriptPubKey)) return;
      const spender = await api.spenderOf(txid, vout);
      if (spender?.isConfirmed) {
        found.isConfirmed ||= spender.txid === tx.txid;
        return;
      }
      if (spender) found.spenders.set(index, spender.txid);
      const before = !place
        ? tip.medianTime
        : timeLocked.has(index)
          ? await api.medianTimeBefore(place.hash)
          : undefined;
      const height = place?.height ?? tip.height + 1;
      found.coins[index] = {
        txid,
        vout,
        value: output.value,
        scriptPubKey: output.scriptPubKey.slice(),
        coinbase,
        height,
        medianTimeBefore: before,
      };
    };
    for (let at = 0; at < spends.length; at += AT_ONCE)
      await Promise.all(spends.slice(at, at + AT_ONCE).map(askCoin));
  };

  const byParent = new Map<string, { index: number; vout: number }[]>();
  for (const [index, { txid, vout }] of tx.inputs.entries()) {
    if (!byParent.has(txid)) byParent.set(txid, []);
    byParent.get(txid)?.push({ index, vout });
  }
  const queue = byParent.entries();
  const drain = async (): Promise<void> => {
    for (const [txid, spends] of queue) await askParent(requireTxid(txid), spends);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, drain));
  return found;
}

async function askMempool(
  api: EsploraApi,
  tx: LookupSubject,
  { spenders, parents }: Findings,
): Promise<MempoolView> {
  const rivals = new Set(spenders.values());
  const held = rivals.delete(tx.txid) ? ((await api.transaction(tx.txid)) ?? tx) : undefined;
  const view: MempoolView = {
    ...(held && { holds: held.wtxid === tx.wtxid ? 'same' : 'other-witness' }),
    parents,
    conflicts: [...spenders]
      .flatMap(([index, txid]) => (rivals.has(txid) ? [index] : []))
      .sort((a, b) => a - b),
    replaced: (await Promise.all(Array.from(rivals, (txid) => api.conflict(txid)))).flat(),
    spendsReplaced:
      rivals.size > 0 && (await conflictsWithAncestor(tx, parents, (txids) => askUnconfirmed(api, txids))),
  };
  return withGaps(tx, view, parents.length);
}

/** Nothing if the answers may not belong to one tip. */
async function askOnce(api: EsploraApi, tx: LookupSubject): Promise<Lookup | undefined> {
  const tipHash = await api.hashAt('/blocks/tip/hash');
  const tip = await api.block(tipHash);
  const found = await askParents(api, tx, tip);
  const mempool = await askMempool(api, tx, found);
  const recent = found.places.filter(({ height }) => height > tip.height - SETTLED_DEPTH);
  if (recent.some(({ height }) => height > tip.height)) return undefined;
  for (const hash of new Set(recent.map((place) => place.hash)))
    if (await api.isStale(hash)) return undefined;
  if ((await api.hashAt('/blocks/tip/hash')) !== tipHash) return undefined;
  return { tip, coins: found.coins, isConfirmed: found.isConfirmed, mempool };
}

/**
 * An Esplora API. Amounts and scripts are proved by hashing each parent; that a parent is confirmed and its
 * output unspent rests on the server's word.
 */
export class EsploraSource implements ChainSource {
  readonly #http: HttpClient;
  #genesisHash: string | undefined;

  constructor(options: RemoteOptions) {
    this.#http = new HttpClient(options);
  }

  lookup(tx: LookupSubject, options: LookupOptions): Promise<Lookup> {
    return this.#connected(options, (api, signal) => atOneTip(this.#http, signal, () => askOnce(api, tx)));
  }

  getTransaction(txid: string, options: LookupOptions): Promise<Transaction | undefined> {
    return this.#connected(options, (api) => api.transaction(requireTxid(txid)));
  }

  /** The check of the network also shows that the URL is an Esplora's, so that a later 404 means "unknown". */
  #connected<T>(
    { genesisHash, signal: outer }: LookupOptions,
    work: (api: EsploraApi, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return scoped(outer, async ({ signal }) => {
      const api = new EsploraApi(this.#http, signal);
      this.#genesisHash ??= await api.hashAt('/block-height/0');
      requireNetwork(this.#genesisHash, genesisHash);
      return work(api, signal);
    });
  }
}
