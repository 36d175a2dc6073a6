import type { Finding, Trials } from '../attempt.ts';
import type { SignatureCheck } from '../types.ts';

/** What a signer may have signed in place of the right digest, or with in place of the right key. */
export interface Hypothesis extends Pick<Finding, 'code' | 'problem' | 'advice'> {
  /** Called only when its turn comes, since it may hash the whole transaction. */
  readonly digest?: () => Uint8Array | undefined;
  readonly publicKey?: Uint8Array;
}

/** One family's hypotheses for a signature that failed, the most likely first. */
export type Hypotheses = (trials: Trials, check: SignatureCheck) => Iterable<Hypothesis>;
