// From what was read to what is judged.
import type { PsbtAnalysis } from '@coinparts/btc-psbt';
import { type CoinList, outpointKey, type Transaction } from '@coinparts/btc-transaction';
import type { InputOf } from '../transaction-argument.ts';
import type { Session } from './session.ts';

export type Given = InputOf<'transaction' | 'psbt'>;

/** A transaction to judge, with the coins and keys that came with it. */
export interface Subject extends CoinList {
  readonly kind: Given['kind'];
  readonly tx: Transaction;
  readonly keys: readonly Uint8Array[];
  /** It came from a PSBT that is signed, but still has to be finalized. */
  readonly needsFinalizing?: boolean;
}

/** A PSBT that is short of signatures. */
export interface Unfinished {
  readonly kind: 'unfinished';
  readonly analysis: PsbtAnalysis;
}

/** The code for PSBTs is loaded only for one. */
export function loadPsbt(): Promise<typeof import('./psbt.ts')> {
  return import('./psbt.ts');
}

export async function subjectOf(given: Given, session: Session): Promise<Subject | Unfinished> {
  const subject = given.kind === 'psbt' ? await (await loadPsbt()).subjectOfPsbt(given, session) : given;
  if (subject.kind === 'unfinished') return subject;
  return { ...subject, keys: [...(session.options.key ?? []), ...subject.keys] };
}

/** Whether the coins that came with it can be the source: all its coins, or a list that holds others too. */
export function hasOwnCoins({ tx, coins }: Subject): boolean {
  const spent = new Set(tx.inputs.map(outpointKey));
  const isList = coins.some((coin) => !spent.has(outpointKey(coin)));
  return isList || (coins.length > 0 && tx.fillCoins(coins).hasCoins());
}
