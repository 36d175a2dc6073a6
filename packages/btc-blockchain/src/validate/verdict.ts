import type { Violation } from '@coinparts/btc-transaction/rules';
import type { MempoolRule } from '../policy/mempool-view.ts';

export type UncheckedRule = 'maturity' | 'locktime' | 'sequence-locks' | MempoolRule;

/** Something that the sender should know, whatever the verdict. */
export interface Note {
  /** `'absurd-fee'`, `'txid-reversed'` or, in a package, `'other-witness'`. Later versions may add codes. */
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
  /** For a refusal over fees, the least fee in satoshis at which it would pass at this size. Absent if none would do. */
  readonly minFee?: bigint;
  /** The rules that the source had too little data for, if that makes a refusal over fees an estimate. */
  readonly unchecked?: readonly UncheckedRule[];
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

function withNumbers(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint' ? Number(value) : value;
  if (Array.isArray(value)) return value.map(withNumbers);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, withNumbers(each)]));
}

function toJSON(this: object): unknown {
  return withNumbers(this);
}

/** It stays a plain object, equal to a literal with the same fields. */
export function withJSON<const T extends object>(result: T): T {
  return Object.defineProperty(result, 'toJSON', { value: toJSON, writable: true, configurable: true });
}

/** A verdict as callers get it. */
export function publish(verdict: Verdict, notes: readonly Note[] = []): Verdict {
  const property = { value: notes, enumerable: notes.length > 0, writable: true, configurable: true };
  return withJSON(Object.defineProperty({ ...verdict }, 'notes', property));
}
