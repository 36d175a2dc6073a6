import type { Violation } from '@coinparts/btc-transaction/rules';
import type { MempoolRule } from '../policy/mempool-view.ts';

export type UncheckedRule = 'maturity' | 'locktime' | 'sequence-locks' | MempoolRule;

/** Something that the sender should know, whatever the verdict. */
export interface Note {
  /** `'absurd-fee'` or `'txid-reversed'`. Later versions may add codes. */
  readonly code: string;
  /** A sentence for a person. */
  readonly message: string;
  /** The input that it is about, where there is one. */
  readonly input?: number;
}

interface Noted {
  /** While the list is empty it is not enumerable, so a copy of the verdict and its JSON lack it. */
  readonly notes?: readonly Note[];
}

export interface Acceptance extends Noted {
  readonly valid: true;
  /** In satoshis. */
  readonly fee: bigint;
  /** With `policy`, the size that fees are charged on, which many sigops can raise. */
  readonly vsize: number;
  /** The rules that apply to it, and that the source had no data for. */
  readonly unchecked: readonly UncheckedRule[];
  /** The source's mempool holds it already. */
  readonly inMempool?: true;
  /** The inputs whose coins another unconfirmed transaction spends, if any. Only one of them can confirm. */
  readonly conflicts?: readonly number[];
}

export interface Refusal extends Violation, Noted {
  readonly valid: false;
  /** Of the rule that was broken. Checking stops at the first, so a policy refusal may hide a consensus one. */
  readonly kind: 'consensus' | 'policy';
  /** The same bytes may pass later. */
  readonly retryable: boolean;
}

/** `JSON.stringify` takes a verdict, and writes its amounts as numbers of satoshis. */
export type Verdict = Acceptance | Refusal;

export function refuse(
  kind: Refusal['kind'],
  broken: Violation | undefined,
  retryable = false,
): Refusal | undefined {
  return broken && { valid: false, kind, ...broken, retryable };
}

function toJSON(this: object): object {
  return Object.fromEntries(
    Object.entries(this).map(([key, value]) => [key, typeof value === 'bigint' ? Number(value) : value]),
  );
}

/** A verdict as callers get it. It stays a plain object, equal to a literal with the same fields. */
export function publish<V extends Verdict>(verdict: V, notes: readonly Note[] = []): V {
  return Object.defineProperties(
    { ...verdict },
    {
      notes: { value: notes, enumerable: notes.length > 0, writable: true, configurable: true },
      toJSON: { value: toJSON, writable: true, configurable: true },
    },
  );
}
