import { CONSENSUS_FLAGS, type SignatureVerifier, STANDARD_FLAGS } from '@coinparts/btc-script';
import { runScriptChecks, type ScriptCheck, type ScriptVerdict } from '@coinparts/btc-transaction';
import type { Hashing } from './hashing.ts';
import { checkOf, type Job } from './job.ts';
import { PlainSpends } from './plain-spends.ts';

export interface Outcome {
  readonly verdict: ScriptVerdict;
  /** Each check under relay's flags was run again under a block's flags, and passed. */
  readonly passesInBlock: boolean;
}

export function isForRelay({ flags }: Job): boolean {
  return flags === STANDARD_FLAGS;
}

export function inBlock<T extends Job | ScriptCheck>(check: T): T {
  return { ...check, flags: CONSENSUS_FLAGS };
}

type Question = [
  method: keyof SignatureVerifier,
  a: Uint8Array,
  b: Uint8Array,
  c: Uint8Array,
  parity: number,
];

function isSame(one: Question, other: Question): boolean {
  return one.every((part, at) =>
    typeof part === 'object' ? Buffer.compare(part, other[at] as Uint8Array) === 0 : part === other[at],
  );
}

function answering(answer: (...question: Question) => boolean): SignatureVerifier {
  return {
    verifyEcdsa: (a, b, c) => answer('verifyEcdsa', a, b, c, 0),
    verifySchnorr: (a, b, c) => answer('verifySchnorr', a, b, c, 0),
    verifyTweak: (a, b, c, parity) => answer('verifyTweak', a, b, c, parity),
  };
}

/**
 * A pass under relay's flags is never taken to imply a pass in a block: the scripts run again under the
 * block's flags. That costs little, because the curve's answers to the same questions are kept.
 */
function runTwice(checks: readonly ScriptCheck[], verifier: SignatureVerifier): Outcome {
  const ask = (...[method, a, b, c, parity]: Question): boolean => verifier[method](a, b, c, parity);
  const asked: { question: Question; answer: boolean }[] = [];
  const recording = answering((...question) => {
    const answer = ask(...question);
    asked.push({ question, answer });
    return answer;
  });
  let next = 0;
  const replaying = answering((...question) => {
    const known = asked[next++];
    return known && isSame(known.question, question) ? known.answer : ask(...question);
  });
  const verdict = runScriptChecks(checks, { verifier: recording });
  return {
    verdict,
    passesInBlock: verdict.valid && runScriptChecks(checks.map(inBlock), { verifier: replaying }).valid,
  };
}

/** Runs jobs on this thread. `isCaching` says whether there is a cache that could use `passesInBlock`. */
export function createJobRunner(
  verifier: SignatureVerifier,
  hashing: Hashing,
  isCaching: boolean,
): (jobs: readonly Job[]) => Outcome {
  const plain = new PlainSpends(verifier, hashing);
  const needsInterpreter = (job: Job): boolean => !plain.clears(job);
  return (jobs) => {
    const others = jobs.filter(needsInterpreter);
    const checks = others.map(checkOf);
    const { verdict, passesInBlock } =
      isCaching && jobs.every(isForRelay)
        ? runTwice(checks, verifier)
        : { verdict: runScriptChecks(checks, { verifier }), passesInBlock: false };
    if (verdict.valid) return { verdict, passesInBlock };
    return { verdict: { ...verdict, check: jobs.indexOf(others[verdict.check] as Job) }, passesInBlock };
  };
}
