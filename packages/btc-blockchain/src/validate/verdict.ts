import type { Violation } from '@coinparts/btc-transaction/rules';
import type { MempoolRule } from '../policy/mempool-view.ts';

export type UncheckedRule = 'maturity' | 'locktime' | 'sequence-locks' | MempoolRule;

export interface Acceptance {
  readonly valid: true;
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

export interface Refusal extends Violation {
  readonly valid: false;
  /** Of the rule that was broken. Core stops at the first, so a policy refusal does not prove it valid. */
  readonly kind: 'consensus' | 'policy';
  /** The same bytes may pass later. */
  readonly retryable: boolean;
}

export type Verdict = Acceptance | Refusal;

export function refuse(
  kind: Refusal['kind'],
  broken: Violation | undefined,
  retryable = false,
): Refusal | undefined {
  return broken && { valid: false, kind, ...broken, retryable };
}
