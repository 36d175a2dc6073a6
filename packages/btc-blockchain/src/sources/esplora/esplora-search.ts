import type { Coin } from '@coinparts/btc-transaction';
import { Mismatch, once } from '../remote/remote-lookup.ts';
import { asCount, asHash, asList, asObject } from '../remote/replies.ts';
import { requireListedOutput } from '../wallet/search.ts';
import { type EsploraApi, scriptPath, toPlace } from './esplora-api.ts';
import type { EsploraChain } from './esplora-chain.ts';

export async function isUsed(api: EsploraApi, script: Uint8Array): Promise<boolean> {
  const reply = asObject(await api.json(scriptPath(script)), "an address's totals");
  return [reply.chain_stats, reply.mempool_stats].some(
    (totals) => asCount(asObject(totals, "an address's totals").tx_count, 'tx_count') > 0,
  );
}

/** The coins have no `medianTimeBefore`, which would take two more requests for each block. */
export async function listCoins(chain: EsploraChain, scripts: readonly Uint8Array[]): Promise<Coin[]> {
  const parentOf = once((txid: string) => chain.parent(txid));
  const lists = scripts.map(async (script) => {
    const listed = asList(await chain.api.json(`${scriptPath(script)}/utxo`), 'a list of coins');
    return Promise.all(
      listed.map(async (item) => {
        const { txid, vout, status } = asObject(item, 'a coin');
        const outpoint = { txid: asHash(txid, "a coin's txid"), vout: asCount(vout, "a coin's vout") };
        const parent = await parentOf(outpoint.txid);
        if (!parent)
          throw new Mismatch(`Esplora lists a coin of ${txid}, but lacks that transaction`, { mayLag: true });
        return {
          coin: requireListedOutput(parent.tx, outpoint.vout, script),
          place: parent.place ?? toPlace(status),
        };
      }),
    );
  });
  const found = (await Promise.all(lists)).flat();
  await chain.include(found.flatMap(({ place }) => place ?? []));
  const { tip } = chain;
  return found.map(({ coin, place }) =>
    place
      ? { ...coin, height: place.height }
      : { ...coin, height: tip.height + 1, medianTimeBefore: tip.medianTime },
  );
}
