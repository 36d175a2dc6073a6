// What `findCoins` asks of a source.
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import { equalBytes } from '@coinparts/crypto-binary';
import type { ChainTip, LookupOptions } from '../chain-source.ts';
import { badReply } from '../remote/replies.ts';
import type { WatchList } from './watch-list.ts';

export interface Search extends LookupOptions {
  readonly watched: WatchList;
  readonly since: number;
  report(progress: string): void;
}

export interface SearchResult {
  readonly tip: Required<ChainTip>;
  /** Every unspent coin of the watched scripts, each with its height. */
  readonly coins: readonly Coin[];
  readonly notes: readonly string[];
}

/** Scripts asked about together, between two reports of progress. */
const GROUP = 200;

/** For a server that has each script's history: finds the scripts that were ever paid. */
export async function findUsedScripts(
  { watched, report }: Search,
  isUsed: (script: Uint8Array) => Promise<boolean>,
): Promise<Uint8Array[]> {
  const used: Uint8Array[] = [];
  for (let asked = 0; asked < watched.scripts.length; ) {
    report(`Asked about ${asked} of ${watched.scripts.length} addresses.`);
    const group = watched.scripts.slice(asked, asked + GROUP);
    const answers = await Promise.all(group.map(isUsed));
    for (const script of group.filter((_, index) => answers[index])) {
      watched.markUsed(script);
      used.push(script);
    }
    asked += group.length;
  }
  return used;
}

/** A coin that a server lists for a script. Its amount is taken from its transaction, which the txid proves. */
export function requireListedOutput(parent: Transaction, vout: number, scriptPubKey: Uint8Array): Coin {
  const { txid } = parent;
  const output = parent.outputs[vout];
  if (!output || !equalBytes(output.scriptPubKey, scriptPubKey))
    throw badReply(`the server lists ${txid}:${vout} for an address that it does not pay`);
  return { txid, vout, value: output.value, scriptPubKey, coinbase: parent.isCoinbase() };
}
