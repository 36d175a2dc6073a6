// A search of a Core node, which needs neither a wallet nor an index.
import { type Outpoint, outpointKey } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { Mismatch } from '../remote/remote-lookup.ts';
import { asCount, asHash, asList, asObject } from '../remote/replies.ts';
import { SourceError } from '../source-error.ts';
import type { Search, SearchResult } from '../wallet/search.ts';
import { askCoins, askTip, asScript, requireSameTip, withMedianTimes } from './core-rpc-chain.ts';
import type { Call } from './core-rpc-client.ts';
import { type Batch, optional } from './core-rpc-mempool.ts';

/** A node cannot see an address that has been emptied, and each pass over its coins takes minutes on mainnet. */
const LOOK_AHEAD = 1000;

const NO_HISTORY = `A Core node has no history of addresses, so emptied ones count as unused. The search went ${LOOK_AHEAD} addresses further than the gap; raise the gap if the wallet may have used more.`;
const NO_MEMPOOL = 'This node cannot search its mempool (Core 29 can), so unconfirmed coins are not counted.';

type SlowCall = (call: Call) => Promise<unknown>;

async function scanCoins(slowCall: SlowCall, scripts: readonly string[]): Promise<Record<string, unknown>> {
  const reply = await slowCall({ method: 'scantxoutset', params: ['start', scripts] }).catch((cause) => {
    if (!SourceError.is(cause) || !/already in progress/.test(cause.message)) throw cause;
    throw new SourceError('busy', 'the node is running another scantxoutset: try again when that ends', {
      cause,
    });
  });
  const scan = asObject(reply, 'the reply to scantxoutset');
  if (scan.success !== true) throw new SourceError('busy', "the node's scan was stopped before its end");
  return scan;
}

export async function searchNode(search: Search, batch: Batch, slowCall: SlowCall): Promise<SearchResult> {
  const { watched, report } = search;
  const tip = await askTip(batch, search.genesisHash);
  const outpoints = new Map<string, Outpoint>();
  const add = ({ txid, vout }: Record<string, unknown>, script: unknown): void => {
    const outpoint = { txid: asHash(txid, "a coin's txid"), vout: asCount(vout, "a coin's vout") };
    outpoints.set(outpointKey(outpoint), outpoint);
    watched.markUsed(asScript(script));
  };

  let hasMempool = true;
  for (let asked = 0; asked < watched.scripts.length; ) {
    watched.lookAhead(LOOK_AHEAD);
    // Bare scripts tell the node no key, and need no descriptor that an old node lacks.
    const scripts = watched.scripts.slice(asked).map((script) => `raw(${toHex(script)})`);
    asked += scripts.length;
    report(`The node is searching its coins for ${scripts.length} addresses, which can take minutes.`);
    const scan = await scanCoins(slowCall, scripts);
    if ((scan.bestblock ?? tip.hash) !== tip.hash) throw new Mismatch();
    for (const item of asList(scan.unspents, 'unspents')) {
      const unspent = asObject(item, 'an unspent output');
      add(unspent, { hex: unspent.scriptPubKey });
    }
    const pending = await slowCall(optional('getdescriptoractivity', [], scripts, true));
    hasMempool &&= pending !== undefined;
    for (const item of pending === undefined
      ? []
      : asList(asObject(pending, 'activity').activity, 'activity')) {
      const event = asObject(item, 'an event');
      if (event.type === 'receive') add(event, event.output_spk);
    }
  }

  const questions = Array.from(outpoints.values(), (outpoint) => ({ outpoint, withMempool: true }));
  const unspent = (await askCoins(batch, tip, questions)).flatMap((coin) => coin ?? []);
  const coins = await withMedianTimes(batch, unspent, () => true);
  await requireSameTip(batch, tip);
  const hasRange = watched.branches.some(({ descriptor }) => descriptor.isRange());
  return { tip, coins, notes: [...(hasRange ? [NO_HISTORY] : []), ...(hasMempool ? [] : [NO_MEMPOOL])] };
}
