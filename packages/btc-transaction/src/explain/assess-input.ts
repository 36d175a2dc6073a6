// One input, against its coin if that was given, and otherwise against the coin that its spend implies.
import {
  buildOutputScript,
  CONSENSUS_FLAGS,
  Opcode,
  type ScriptFailure,
  STANDARD_FLAGS,
  scriptErrorText,
} from '@coinparts/btc-script';
import { fromHex } from '@coinparts/crypto-binary';
import type { TxInput, TxOutput } from '../types.ts';
import { emptyInput } from './causes/unsigned.ts';
import { type Context, type KnownCoin, type Run, UNKNOWN_COIN } from './context.ts';
import type { Diagnoser } from './diagnose.ts';
import { withText } from './explain.ts';
import { type InferredCoin, inferCoin, nestedProgramOf, taprootScriptOf } from './infer.ts';
import { EMPTY } from './items.ts';
import { inputKindOf } from './kind.ts';
import type { InputKind, InputReport } from './types.ts';
import { KIND_NAMES } from './wording.ts';

/** How many ways the signatures that cannot be checked may turn out, before it is left open. */
const MAX_OUTCOMES = 64;
/** The curve's generator. It stands for a key that a spend does not show, so that the encodings are still checked. */
const ANY_KEY = '0279be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798';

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

/** What is known of an input's coin. */
export interface Premise {
  readonly coin: KnownCoin;
  readonly basis: InputAssessment['basis'];
  readonly kind?: InputKind;
  /** No coin with another script could be spent so. */
  readonly isCertain: boolean;
}

function standIn({ kind }: InferredCoin): Uint8Array {
  const publicKey = fromHex(ANY_KEY);
  if (kind === 'p2tr-key') return taprootScriptOf(publicKey.subarray(1));
  return kind === 'p2pk' ? buildOutputScript({ type: 'pubkey', publicKey }) : EMPTY;
}

export function premiseOf(input: TxInput, given: TxOutput | undefined): Premise {
  if (given)
    return { coin: given, basis: 'given', kind: inputKindOf(input, given.scriptPubKey), isCertain: true };
  const inferred = inferCoin(input);
  if (!inferred?.scriptPubKey) {
    const coin = inferred ? { ...UNKNOWN_COIN, scriptPubKey: standIn(inferred) } : UNKNOWN_COIN;
    return { coin, basis: 'unknown', kind: inferred?.kind, isCertain: false };
  }
  // With a witness, a scriptSig may only push the redeem script of a P2SH coin (BIP141).
  const isCertain =
    input.witness.length > 0 && input.scriptSig.length > 0 && nestedProgramOf(input.scriptSig) !== undefined;
  return {
    coin: { value: 0n, scriptPubKey: inferred.scriptPubKey, lacks: 'amount' },
    basis: 'inferred',
    kind: inferred.kind,
    isCertain,
  };
}

/** A failure that no coin can prevent. */
function failureOfAnyCoin(context: Context, index: number): ScriptFailure | undefined {
  const { scriptSig, witness } = context.tx.inputs[index] as TxInput;
  if (scriptSig.length === 0) return undefined;
  // This script passes whatever the scriptSig leaves, and like any but segwit's it takes no witness.
  const scriptPubKey = Uint8Array.of(Opcode.OP_1);
  const solution = { scriptSig, witness: nestedProgramOf(scriptSig) ? [] : witness };
  const { result, assumed } = context.run(index, { flags: CONSENSUS_FLAGS, solution, scriptPubKey });
  const isOwn = !result.valid && (result.role === 'scriptSig' || result.code === 'WITNESS_UNEXPECTED');
  return isOwn && assumed === 0 ? result : undefined;
}

/** The run with every signature that cannot be checked taken as valid, and whether it fails however they turn out. */
function runAllOutcomes(context: Context, index: number, flags: number): Run & { alwaysFails: boolean } {
  const first = context.run(index, { flags });
  if (first.result.valid || first.assumed === 0) return { ...first, alwaysFails: !first.result.valid };
  let answers: boolean[] = new Array(first.assumed).fill(true);
  for (let left = MAX_OUTCOMES; left > 0; left--) {
    const last = answers.lastIndexOf(true);
    if (last < 0) return { ...first, alwaysFails: true };
    const fixed = [...answers.slice(0, last), false];
    const given: boolean[] = [];
    const assume = (): boolean => given[given.push(fixed[given.length] ?? true) - 1] as boolean;
    if (context.run(index, { flags, assume }).result.valid) break;
    answers = given;
  }
  return { ...first, alwaysFails: false };
}

export interface Assessed {
  readonly report: InputAssessment;
  /** Whether the result would be the same with any coins. */
  readonly isCertain: boolean;
}

export function assessInput(
  context: Context,
  diagnoser: Diagnoser,
  index: number,
  premise: Premise,
  mayRun: boolean,
): Assessed {
  const { coin, basis, kind, isCertain } = premise;
  const { scriptSig, witness } = context.tx.inputs[index] as TxInput;
  const scriptPubKey = basis === 'unknown' ? undefined : coin.scriptPubKey;
  const address = scriptPubKey && context.addressOf(scriptPubKey);
  const known = {
    input: index,
    basis,
    ...(kind && { kind }),
    ...(scriptPubKey && { scriptPubKey }),
    ...(address && { address }),
    signatures: [],
  };
  const open = (
    result: InputAssessment['result'],
    message: string,
    rest: Partial<InputAssessment> = {},
  ): Assessed => ({
    report: { ...known, result, message: `Input ${index} ${message}.`, ...rest },
    isCertain: false,
  });
  if (!mayRun) return open('unchecked', 'was not run, since the transaction breaks an earlier rule');

  const ofAnyCoin = basis === 'given' ? undefined : failureOfAnyCoin(context, index);
  const hasScript = basis === 'given' || coin.scriptPubKey.length > 0;
  if (!hasScript && !ofAnyCoin) {
    if (scriptSig.length > 0 || witness.length > 0)
      return open('unchecked', 'does not show what its coin is, so it cannot be checked');
    const { code, problem, advice } = emptyInput(context.tx.hasWitness(), true);
    return open('fails', 'is empty, and so fails unless anyone can spend its coin', {
      cause: { code, message: `${problem} ${advice}` },
    });
  }

  const premised = isCertain
    ? ''
    : `, if its coin is ${address ?? (kind ? KIND_NAMES[kind] : 'as it looks')}`;
  let signatures: Run['checks'] = [];
  let assumed = 0;
  for (const [flags, result, fails] of [
    [CONSENSUS_FLAGS, 'fails', 'fails'],
    [STANDARD_FLAGS, 'not-standard', 'will not be relayed'],
  ] as const) {
    const run = runAllOutcomes(context, index, flags);
    const failure = run.alwaysFails && !run.result.valid ? run.result : ofAnyCoin;
    if (flags === CONSENSUS_FLAGS) [signatures, assumed] = [run.checks, run.assumed];
    if (!failure) continue;
    const found = hasScript ? diagnoser.diagnose(index, flags, { result: failure, checks: run.checks }) : {};
    const message = `${fails}${ofAnyCoin ? ', whatever its coin' : premised}: ${scriptErrorText(failure.code)}`;
    const { report } = open(result, message, {
      signatures: run.checks,
      failure: withText(failure),
      ...found,
    });
    return { report, isCertain: isCertain || ofAnyCoin !== undefined };
  }
  if (assumed === 0) return { ...open('passes', `passes its script${premised}`, { signatures }), isCertain };
  const lacking = kind?.startsWith('p2tr')
    ? 'the coins of all inputs'
    : kind === 'p2pk'
      ? "its coin's key"
      : "its coin's amount";
  return open(
    'unchecked',
    `has no fault that its bytes show${premised}, but its signatures cannot be checked without ${lacking}`,
    { signatures },
  );
}
