import { isUnspendable } from '@coinparts/btc-script';
import { type Coin, outpointKey, type Transaction, type TxOutput } from '@coinparts/btc-transaction';
import { getSequenceLocks } from '@coinparts/btc-transaction/rules';
import type { Lookup, LookupSubject } from '../chain-source.ts';
import { type FoundOutput, toLookup } from '../remote/indexed-lookup.ts';
import { once } from '../remote/remote-lookup.ts';
import { requireTxid } from '../remote/replies.ts';
import type { BlockPlace } from './esplora-api.ts';
import type { EsploraChain } from './esplora-chain.ts';
import { askAsSpender, askSpends, findSpender, isInMempool, type WantedOutputs } from './esplora-spends.ts';

/** Only what is needed of a parent, since each may be megabytes. */
interface Parent extends WantedOutputs {
  readonly outputs: ReadonlyMap<number, TxOutput>;
  readonly coinbase: boolean;
  readonly place: BlockPlace | undefined;
  readonly unconfirmed: Transaction | undefined;
}

/** Nothing if it has none of these coins. */
async function askParent(chain: EsploraChain, txid: string, vouts: Set<number>): Promise<Parent | undefined> {
  const { tx, place } = (await chain.parent(requireTxid(txid))) ?? {};
  if (!tx) return undefined;
  const outputs = new Map<number, TxOutput>();
  for (const vout of vouts) {
    const output = tx.outputs[vout];
    if (output && !isUnspendable(output.scriptPubKey))
      outputs.set(vout, { value: output.value, scriptPubKey: output.scriptPubKey.slice() });
  }
  const coinbase = tx.isCoinbase();
  // The genesis output is no coin, and a coinbase is none outside its block.
  if (outputs.size === 0 || (coinbase && !place?.height)) return undefined;
  if (!place && !(await isInMempool(chain.api, tx))) return undefined;
  const unconfirmed = place ? undefined : tx;
  return {
    txid,
    outputCount: tx.outputs.length,
    vouts: [...outputs.keys()],
    outputs,
    coinbase,
    place,
    unconfirmed,
  };
}

async function positionOf(
  { api, tip }: EsploraChain,
  { place, coinbase }: Parent,
  lock: 'height' | 'time' | undefined,
): Promise<Pick<Coin, 'height' | 'medianTimeBefore'>> {
  if (!place) return { height: tip.height + 1, medianTimeBefore: tip.medianTime };
  if (!lock && !coinbase) return { height: place.height };
  // mempool's backend counts a status's height back from a tip that can lag, so a rule takes the block's own.
  const { height, previous } = await api.block(place.hash);
  if (lock !== 'time' || !previous) return { height };
  return { height, medianTimeBefore: (await api.block(previous)).medianTime };
}

export async function lookUp(chain: EsploraChain, tx: LookupSubject): Promise<Lookup> {
  const { api } = chain;
  const wanted = new Map<string, Set<number>>();
  for (const { txid, vout } of tx.inputs) wanted.set(txid, (wanted.get(txid) ?? new Set<number>()).add(vout));
  const asked = await Promise.all(Array.from(wanted, ([txid, vouts]) => askParent(chain, txid, vouts)));
  const found = asked.flatMap((parent) => parent ?? []);
  await chain.include(found.flatMap(({ place }) => place ?? []));
  const spends = await askSpends(api, found);

  const parents = new Map(found.map((parent) => [parent.txid, parent]));
  const locks = new Map(getSequenceLocks(tx, []).map(({ input, unit }) => [input, unit]));
  const asSpender = once((txid: string) => askAsSpender(api, txid));
  const outputs = tx.inputs.map(async (input, index): Promise<FoundOutput | undefined> => {
    const { txid, vout } = input;
    const parent = parents.get(txid);
    const output = parent?.outputs.get(vout);
    if (!parent || !output) return undefined;
    const spend = spends.get(outpointKey(input));
    const position = await positionOf(chain, parent, locks.get(index));
    return {
      coin: { txid, vout, ...output, coinbase: parent.coinbase, ...position },
      spender: spend === 'unnamed' ? ((await asSpender(tx.txid)) ?? (await findSpender(api, input))) : spend,
      parent: parent.unconfirmed,
    };
  });
  return toLookup(tx, chain.tip, await Promise.all(outputs), {
    transaction: (txid) => api.transaction(txid),
    feeAndSize: (txid) => api.feeAndSize(txid),
    async unconfirmed(txid) {
      const ancestor = await api.placedTransaction(txid);
      return ancestor?.place ? undefined : ancestor?.tx;
    },
  });
}
