// What a look-up over several requests needs, whichever the server.
import { outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { getSequenceLocks } from '@coinparts/btc-transaction/rules';
import type { MempoolRule, MempoolView } from '../../policy/mempool-view.ts';
import { TRUC_VERSION } from '../../policy/truc.ts';
import type { Lookup, LookupSubject } from '../chain-source.ts';
import { SourceError } from '../source-error.ts';
import { type HttpClient, sleep } from './http.ts';

const ATTEMPTS = 4;
/** A default mempool allows 63. */
const MAX_ANCESTORS = 1000;

/** Repeats an attempt that gives nothing because the chain moved under it. */
export async function atOneTip(
  http: HttpClient,
  signal: AbortSignal,
  attempt: () => Promise<Lookup | undefined>,
): Promise<Lookup> {
  for (let tries = 0; tries < ATTEMPTS; tries++) {
    await sleep(http.backoffMs * tries, signal);
    const found = await attempt();
    if (found) return found;
  }
  throw new SourceError(
    'inconsistent',
    `in ${ATTEMPTS} tries, the source's answers never belonged to one tip`,
  );
}

/** The inputs whose coins need `medianTimeBefore`, which costs further requests. */
export function timeLockedInputs(tx: LookupSubject): Set<number> {
  return new Set(getSequenceLocks(tx, []).flatMap(({ input, unit }) => (unit === 'time' ? [input] : [])));
}

/** Adds the rules that would take more of a remote mempool than a transaction's nearest neighbours. */
export function withGaps(tx: LookupSubject, view: MempoolView, unconfirmedParents: number): MempoolView {
  const lacksParents = unconfirmedParents > (view.parents?.length ?? 0);
  const gaps: [MempoolRule, unknown][] = [
    ['mempool-min-fee', view.minFeeRate === undefined],
    ['truc', lacksParents || (tx.version === TRUC_VERSION && unconfirmedParents > 0)],
    ['replacement', view.conflicts?.length],
    ['cluster-limits', unconfirmedParents > 0],
    ['ephemeral-dust', lacksParents],
  ];
  return { ...view, unchecked: gaps.flatMap(([rule, isGap]) => (isGap ? [rule] : [])) };
}

/** Whether an unconfirmed ancestor spends a coin that `tx` spends. `unconfirmed` leaves out what is not in the mempool. */
export async function conflictsWithAncestor(
  tx: LookupSubject,
  parents: readonly Transaction[],
  unconfirmed: (txids: readonly string[]) => Promise<Iterable<Transaction>>,
): Promise<boolean> {
  const spent = new Set(tx.inputs.map(outpointKey));
  const asked = new Set(tx.inputs.map(({ txid }) => txid));
  for (let generation = parents, count = 0; generation.length > 0; ) {
    count += generation.length;
    if (count > MAX_ANCESTORS)
      throw new SourceError('too-large', `it has over ${MAX_ANCESTORS} unconfirmed ancestors`);
    const inputs = generation.flatMap((ancestor) => ancestor.inputs);
    if (inputs.some((input) => spent.has(outpointKey(input)))) return true;
    const earlier = [...new Set(inputs.map(({ txid }) => txid))].filter((txid) => !asked.has(txid));
    for (const txid of earlier) asked.add(txid);
    generation = [...(await unconfirmed(earlier))];
  }
  return false;
}
