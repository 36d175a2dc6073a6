// A segwit signature cannot be checked without its coin's amount, but some wrong ones can be recognized.
import { sumValues } from '../../amount.ts';
import { MAX_MONEY } from '../../rules/consensus.ts';
import type { Trials } from '../attempt.ts';
import { sighashVersions } from '../signer/digests.ts';
import type { Hypotheses, Hypothesis } from '../signer/hypothesis.ts';
import type { SignatureCheck } from '../types.ts';

/** Amounts that leave no fee, and so can hardly be the coin's. */
function* amountsTooLow(trials: Trials, { request }: SignatureCheck): Generator<Hypothesis> {
  const { inputs, outputs } = trials.context.tx;
  const paid = sumValues(outputs);
  if (request.version !== 'segwit' || inputs.length > 1 || paid > MAX_MONEY) return;
  for (const value of new Set([0n, ...outputs.slice(0, 2).map((output) => output.value)])) {
    if (value >= paid) continue;
    yield {
      digest: () => trials.digest({ ...request, value }),
      code: 'wrong-amount',
      problem: `The signer used ${value} sat as the coin's amount, which is less than the ${paid} sat that the outputs pay.`,
      advice: "Give the signer the coin's exact amount, in whole satoshis, and sign again.",
    };
  }
}

export const WITHOUT_AMOUNT: readonly Hypotheses[] = [sighashVersions, amountsTooLow];
