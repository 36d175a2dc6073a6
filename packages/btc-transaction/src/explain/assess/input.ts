// One input, against its coin if that was given, and otherwise against the coin that its spend implies.
import {
  CONSENSUS_FLAGS,
  Opcode,
  type ScriptFailure,
  STANDARD_FLAGS,
  scriptErrorText,
} from '@coinparts/btc-script';
import type { TxInput } from '../../types.ts';
import { Trials } from '../attempt.ts';
import { Budget, withinBudget } from '../budget.ts';
import { notPushes } from '../causes/item-encoding.ts';
import { emptyInput } from '../causes/unsigned.ts';
import type { Context, Run } from '../context.ts';
import { causeOf, type Diagnoser } from '../diagnose.ts';
import { withText } from '../explain.ts';
import { nestedProgramOf } from '../infer.ts';
import { NEAR } from '../lists.ts';
import { SignerSearch } from '../signer/search.ts';
import type { Cause, InputKind, InputReport } from '../types.ts';
import { KIND_NAMES } from '../wording.ts';
import { WITHOUT_AMOUNT } from './no-amount.ts';
import type { Premise } from './premise.ts';

/** For the ways in which the signatures that cannot be checked may turn out: about 64 of them. */
const TRIALS_FOR_OUTCOMES = 25;
const TRIALS_WITHOUT_AMOUNT = 20;

export interface InputAssessment
  extends Pick<InputReport, 'input' | 'signatures' | 'failure' | 'cause' | 'notes'> {
  /** Where the coin's script comes from. */
  readonly basis: 'given' | 'inferred' | 'unknown';
  readonly kind?: InputKind;
  readonly scriptPubKey?: Uint8Array;
  readonly address?: string;
  /**
   * Unless the coin was given, this holds only for a coin of the kind and script above. `not-standard`: nodes will
   * not relay it. `unchecked`: nothing fails, but a signature or the whole script could not be checked.
   */
  readonly result: 'passes' | 'fails' | 'not-standard' | 'unchecked';
  /** One sentence on the input. */
  readonly message: string;
}

export interface Assessed {
  readonly report: InputAssessment;
  /** Whether the result would be the same with any coins. */
  readonly isCertain: boolean;
}

/** `message` is the end of "Input N ...". */
type Outcome = Pick<InputAssessment, 'result' | 'message' | 'failure' | 'cause' | 'notes'> &
  Partial<Pick<InputAssessment, 'signatures'> & Pick<Assessed, 'isCertain'>>;

/** A failure that no coin can prevent. */
function failureOfAnyCoin(context: Context, index: number): ScriptFailure | undefined {
  const { scriptSig, witness } = context.tx.inputs[index] as TxInput;
  if (scriptSig.length === 0) return undefined;
  // This script passes whatever the scriptSig leaves, and like any but segwit's it takes no witness.
  const scriptPubKey = Uint8Array.of(Opcode.OP_1);
  const solution = { scriptSig, witness: nestedProgramOf(scriptSig) ? [] : witness };
  const { result, assumed } = context.run(index, { flags: CONSENSUS_FLAGS, solution, scriptPubKey });
  const isOwn = !result.valid && (result.role === 'scriptSig' || result.code === 'WITNESS_UNEXPECTED');
  return isOwn && assumed.length === 0 ? result : undefined;
}

/** Whether a run that failed, with the signatures that cannot be checked taken as valid, fails however they turn out. */
function alwaysFails(context: Context, index: number, flags: number, first: Run): boolean {
  let answers = first.assumed.map(() => true);
  const budget = new Budget(TRIALS_FOR_OUTCOMES);
  for (;;) {
    const last = answers.lastIndexOf(true);
    if (last < 0) return true;
    const fixed = [...answers.slice(0, last), false];
    const given: boolean[] = [];
    const assume = (): boolean => {
      given.push(fixed[given.length] ?? true);
      return given.at(-1) as boolean;
    };
    budget.charge(0.3);
    if (context.run(index, { flags, assume, budget }).result.valid) return false;
    answers = given;
  }
}

/** What is proved of the signatures that needed the coin's amount, in the first few inputs. */
function causeWithoutAmount(context: Context, index: number): Cause | undefined {
  if (index >= NEAR) return undefined;
  const budget = new Budget(TRIALS_WITHOUT_AMOUNT);
  const trials = new Trials({ context, index, flags: CONSENSUS_FLAGS, budget });
  return withinBudget(() => {
    // A multisig shows which keys a signature may be for only when it fails.
    const { assumed } = context.run(index, { flags: CONSENSUS_FLAGS, budget, assume: () => false });
    const suspects = assumed.map((question) => ({ ...question, valid: false }));
    const [finding] = new SignerSearch(WITHOUT_AMOUNT).search(trials, suspects);
    return finding && causeOf([finding]);
  });
}

function withNoScript(context: Context, index: number, { kind }: Premise, failure?: ScriptFailure): Outcome {
  const { scriptSig, witness } = context.tx.inputs[index] as TxInput;
  if (scriptSig.length === 0 && witness.length === 0) {
    const cause = causeOf([emptyInput(context.tx.hasWitness(), true)]);
    return { result: 'fails', message: 'is empty, and so fails unless anyone can spend its coin', cause };
  }
  const finding = notPushes(scriptSig);
  const cause = finding && causeOf([finding]);
  if (failure) {
    const message = `fails, whatever its coin: ${scriptErrorText(failure.code)}`;
    return { result: 'fails', message, failure: withText(failure), ...(cause && { cause }), isCertain: true };
  }
  if (cause) return { result: 'not-standard', message: 'will not be relayed, whatever its coin', cause };
  const message =
    kind === 'multisig'
      ? 'holds only signatures, which is right for a bare multisig. If its coin is P2SH, the redeem script is missing'
      : "does not end in a key, a script or a control block, so its coin's script cannot be inferred";
  return { result: 'unchecked', message };
}

function outcomeOf(
  context: Context,
  diagnoser: Diagnoser,
  index: number,
  premise: Premise,
  address?: string,
): Outcome {
  const { coin, basis, kind } = premise;
  const ofAnyCoin = basis === 'given' ? undefined : failureOfAnyCoin(context, index);
  if (basis !== 'given' && coin.scriptPubKey.length === 0)
    return withNoScript(context, index, premise, ofAnyCoin);

  const isCertain = premise.isCertain || ofAnyCoin !== undefined;
  const premised = isCertain
    ? ''
    : `, if its coin is ${address ? `at ${address}` : kind?.startsWith('p2tr') ? 'taproot' : KIND_NAMES[kind ?? 'other']}`;
  const failed = (flags: number, run: Run, result: Outcome['result'], verb: string): Outcome | undefined => {
    const failure =
      !run.result.valid && withinBudget(() => alwaysFails(context, index, flags, run))
        ? run.result
        : ofAnyCoin;
    if (!failure) return undefined;
    const message = `${verb}${basis !== 'given' && isCertain ? ', whatever its coin' : premised}: ${scriptErrorText(failure.code)}`;
    const found = diagnoser.diagnose(index, flags, { result: failure, checks: run.checks });
    return { result, message, signatures: run.checks, failure: withText(failure), ...found, isCertain };
  };
  const run = context.run(index, { flags: CONSENSUS_FLAGS });
  const failure = failed(CONSENSUS_FLAGS, run, 'fails', 'fails');
  if (failure) return failure;
  const cause =
    run.assumed.length > 0 && kind?.includes('p2w') ? causeWithoutAmount(context, index) : undefined;
  if (cause) return { result: 'fails', message: `has a signature that is not valid${premised}`, cause };
  const refusal = failed(
    STANDARD_FLAGS,
    context.run(index, { flags: STANDARD_FLAGS }),
    'not-standard',
    'will not be relayed',
  );
  if (refusal) return refusal;

  const signatures = run.checks;
  if (run.assumed.length === 0)
    return { result: 'passes', message: `passes its script${premised}`, signatures, isCertain };
  const lacking = kind?.startsWith('p2tr') ? 'the coins of all inputs' : "its coin's amount";
  const message =
    kind === 'p2pk'
      ? 'holds only a signature, which is right for P2PK. If its coin is P2PKH, the public key is missing'
      : `has no fault that its bytes show${premised}, but its signatures cannot be checked without ${lacking}`;
  return { result: 'unchecked', message, signatures };
}

/** With no `diagnoser`, its scripts are not run. */
export function assessInput(
  context: Context,
  diagnoser: Diagnoser | undefined,
  index: number,
  premise: Premise,
): Assessed {
  const { coin, basis, kind } = premise;
  const scriptPubKey = basis === 'unknown' ? undefined : coin.scriptPubKey;
  const address = scriptPubKey && context.addressOf(scriptPubKey);
  const {
    isCertain = false,
    message,
    ...outcome
  }: Outcome = diagnoser
    ? outcomeOf(context, diagnoser, index, premise, address)
    : { result: 'unchecked', message: 'was not run, since the transaction breaks an earlier rule' };
  const known = { ...(kind && { kind }), ...(scriptPubKey && { scriptPubKey }), ...(address && { address }) };
  return {
    report: {
      input: index,
      basis,
      ...known,
      signatures: [],
      ...outcome,
      message: `Input ${index} ${message}.`,
    },
    isCertain,
  };
}
