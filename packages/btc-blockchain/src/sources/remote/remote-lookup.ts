// What a look-up over several requests needs, whichever the server.
import { outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { getSequenceLocks } from '@coinparts/btc-transaction/rules';
import type { MempoolRule, MempoolView } from '../../policy/mempool-view.ts';
import { TRUC_VERSION } from '../../policy/truc.ts';
import type { LookupSubject } from '../chain-source.ts';
import { SourceError } from '../source-error.ts';
import { type Requests, scoped, sleep } from './requests.ts';

/** The waits between attempts, in units of `backoffMs`. By default they add up to 1.5 s, and to 11.5 s. */
const WAITS = [1, 2, 3];
const LONG_WAITS = [...WAITS, 16, 24];
/** A default mempool allows 63. */
const MAX_ANCESTORS = 1000;

/** Answers that do not fit together. `mayLag`: a cache or an index may need some seconds to catch up. */
export class Mismatch extends SourceError {
  readonly mayLag: boolean;

  constructor(message = "the source's answers never belonged to one tip", { mayLag = false } = {}) {
    super('inconsistent', message);
    this.mayLag = mayLag;
  }
}

/** Repeats an attempt that throws a `Mismatch`, as when a block arrives in the middle of it. */
export function atOneTip<T>(
  { backoffMs }: Requests,
  outer: AbortSignal | undefined,
  attempt: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  return scoped(outer, async ({ signal }) => {
    for (let failures = 0; ; failures++) {
      try {
        return await scoped(signal, (scope) => attempt(scope.signal));
      } catch (error) {
        const wait = error instanceof Mismatch ? (error.mayLag ? LONG_WAITS : WAITS)[failures] : undefined;
        if (wait === undefined) throw error;
        await sleep(backoffMs * wait, signal);
      }
    }
  });
}

/** Asks each question once, however many want its answer. */
export function once<Key, Value>(ask: (key: Key) => Promise<Value>): (key: Key) => Promise<Value> {
  const answers = new Map<Key, Promise<Value>>();
  return (key) => {
    const answer = answers.get(key) ?? ask(key);
    answers.set(key, answer);
    return answer;
  };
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
