import type { ScriptFailure } from '@coinparts/btc-script';
import type { TxInput } from '../types.ts';
import { Attempt, type Diagnosis, type Finding, Trials } from './attempt.ts';
import { Budget, withinBudget } from './budget.ts';
import { wrongArguments, wrongArgumentsLeft } from './causes/arguments.ts';
import { faultyScript } from './causes/faulty-script.ts';
import { itemEncoding, itemEncodingLeft } from './causes/item-encoding.ts';
import { wrongKey } from './causes/keys.ts';
import { lockNotMet, onlyLockNotMet } from './causes/locks.ts';
import { misplacedItems } from './causes/misplaced-items.ts';
import { describeSigners, multisigMistakes } from './causes/multisig.ts';
import { coinsOutOfOrder, wrongInput } from './causes/placement.ts';
import { scriptMismatch } from './causes/script-mismatch.ts';
import { signatureEncoding, unreadableSignature } from './causes/signature-encoding.ts';
import { wrongSpendType } from './causes/spend-type.ts';
import { taprootMismatch } from './causes/taproot.ts';
import { unsigned } from './causes/unsigned.ts';
import type { Context, Run } from './context.ts';
import { type Solution, sizeOf } from './items.ts';
import { noteOn } from './notes.ts';
import { SignerSearch, wrongSighashByte } from './signer/search.ts';
import type { Cause, InputNote } from './types.ts';

export const TRIALS_PER_INPUT = 400;
/** The failed inputs that get all of those. Later ones get a few each, while the shared rest lasts. */
const FULLY_SEARCHED = 10;
const TRIALS_PER_LATER_INPUT = 25;
const TRIALS_FOR_LATER_INPUTS = 2000;
/** How many mistakes in one input are undone in turn. */
const MAX_MISTAKES = 24;
/** In bytes. No node relays a larger input, and each family reads its script again. */
const MAX_SEARCHED_SIZE = 400_000;

/** Mistakes in how the input was put together. Where several are evident, the first is named. */
const ASSEMBLY: readonly Diagnosis[] = [
  wrongInput,
  faultyScript,
  unsigned,
  signatureEncoding,
  itemEncoding,
  wrongSpendType,
  misplacedItems,
  scriptMismatch,
  taprootMismatch,
  wrongKey,
  onlyLockNotMet,
  multisigMistakes,
  wrongArguments,
];

/** What the script's own failure shows. A bad signature can lead to the same, so these come after the signer's. */
const LEFT: readonly Diagnosis[] = [lockNotMet, itemEncodingLeft, wrongArgumentsLeft, unreadableSignature];

/** Each stage is reached only if those before it found nothing. */
type Stages = readonly (readonly Diagnosis[])[];

interface Outcome {
  /** In the order in which they were undone. */
  readonly findings: readonly Finding[];
  /** With all of them undone, if it then passes. */
  readonly mended?: Solution;
  /** Whether that needed no signature to be assumed valid. */
  readonly isVerified?: boolean;
}

/** A finding whose solution passes wins over those that are only evident. */
function searchStage(
  attempt: Attempt,
  stage: readonly Diagnosis[],
  next: (attempt: Attempt) => Outcome,
): Outcome | undefined {
  let evident: { finding: Finding; run?: Run } | undefined;
  const proved = withinBudget(() => {
    for (const diagnosis of stage) {
      for (const finding of diagnosis(attempt)) {
        const { solution, isEvident } = finding;
        const isFirst = !evident && (isEvident || !solution);
        if (isFirst) evident = { finding };
        const run = solution && attempt.run(solution);
        if (run?.result.valid)
          return { findings: [finding], mended: solution, isVerified: run.assumed.length === 0 };
        if (isFirst) evident = { finding, run };
      }
    }
    return undefined;
  });
  if (proved || !evident) return proved;
  const { finding, run } = evident;
  if (!finding.solution || !run || run.result.valid) return { findings: [finding] };
  const rest = next(new Attempt(attempt, finding.solution, run.result, run.checks));
  return { ...rest, findings: [finding, ...rest.findings] };
}

function search(attempt: Attempt, stages: Stages, depth = 0): Outcome {
  const mayGoOn =
    depth < MAX_MISTAKES && sizeOf(attempt.solution) + attempt.coin.scriptPubKey.length <= MAX_SEARCHED_SIZE;
  for (const stage of mayGoOn ? stages : []) {
    const outcome = searchStage(attempt, stage, (next) => search(next, stages, depth + 1));
    if (outcome) return outcome;
  }
  return { findings: [] };
}

export function causeOf(findings: readonly Finding[], isVerified = false): Cause | undefined {
  const [first] = findings;
  if (!first) return undefined;
  const second = findings.find(({ code }) => code !== first.code);
  const sentences = [first.problem, first.advice];
  if (second) sentences.push('There is a second mistake.', second.problem, second.advice);
  if (isVerified) sentences.push('No new signature is needed.');
  return { code: first.code, message: sentences.join(' ') };
}

type FailedRun = Pick<Run, 'checks'> & { readonly result: ScriptFailure };

function attemptOf(context: Context, index: number, flags: number, budget: Budget, run: FailedRun): Attempt {
  const trials = new Trials({ context, index, flags, budget });
  return new Attempt(trials, context.tx.inputs[index] as TxInput, run.result, run.checks);
}

/** A solution that passes and needs no new signature, if one is found within the budget. */
export function mend(
  context: Context,
  index: number,
  flags: number,
  budget: Budget,
  run: FailedRun,
): Solution | undefined {
  return search(attemptOf(context, index, flags, budget, run), [ASSEMBLY, [wrongSighashByte], LEFT]).mended;
}

/** Finds the causes for one transaction's failed inputs, under one budget. */
export class Diagnoser {
  readonly #context: Context;
  readonly #stages: Stages;
  #searched = 0;
  #left = TRIALS_FOR_LATER_INPUTS;

  constructor(context: Context) {
    const signer = new SignerSearch();
    this.#context = context;
    this.#stages = [
      [coinsOutOfOrder(context)],
      [(attempt) => signer.repeatLast(attempt)],
      ASSEMBLY,
      [wrongSighashByte],
      [(attempt) => signer.search(attempt, attempt.suspects)],
      [(attempt) => signer.searchOtherKeys(attempt)],
      LEFT,
    ];
  }

  diagnose(index: number, flags: number, run: FailedRun): { cause?: Cause; notes?: InputNote[] } {
    const isLater = ++this.#searched > FULLY_SEARCHED;
    const trials = isLater ? Math.min(TRIALS_PER_LATER_INPUT, this.#left) : TRIALS_PER_INPUT;
    if (trials <= 0) return {};
    const attempt = attemptOf(this.#context, index, flags, new Budget(trials), run);
    const { findings, isVerified } = search(attempt, this.#stages);
    const cause = causeOf(findings, isVerified);
    if (isLater) this.#left -= Math.max(1, trials - attempt.budget.left);
    if (cause) return { cause };
    const note = !isLater && noteOn(attempt, attempt.suspects);
    if (!note) return {};
    const fresh = attemptOf(this.#context, index, flags, new Budget(TRIALS_PER_LATER_INPUT), run);
    const signers = withinBudget(() => describeSigners(fresh));
    return { notes: [signers ? { ...note, message: `${note.message} ${signers}` } : note] };
  }
}
