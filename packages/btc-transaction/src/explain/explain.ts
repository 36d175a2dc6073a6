import {
  CONSENSUS_FLAGS,
  nobleVerifier,
  type ScriptResult,
  type ScriptSpend,
  type ScriptStep,
  type SignatureChecker,
  scriptErrorText,
  traceScript,
  verifyScript,
} from '@coinparts/btc-script';
import { toOutput } from '../coins.ts';
import { mapList } from '../json.ts';
import { spendsOf, type VerifierOption } from '../script-runner.ts';
import { Transaction } from '../transaction.ts';
import type { OutputLike, TransactionFields, TxOutput } from '../types.ts';
import { diagnose } from './diagnose.ts';
import { inputKindOf } from './kind.ts';
import { Laboratory, type Subject } from './laboratory.ts';
import type { InputReport, SignatureCheck } from './types.ts';

const MAX_RECORDED = 40;
/** Failed inputs past this many are reported with no search for a cause. */
const MAX_DIAGNOSED = 10;

export interface TraceOptions extends VerifierOption {
  /** Defaults to `CONSENSUS_FLAGS`. */
  readonly flags?: number;
}

export interface ExplainOptions extends TraceOptions {
  /** Public keys that may have signed. An untweaked taproot key can be proved only if it is known. */
  readonly keys?: readonly Uint8Array[];
}

function subjectOf(
  tx: TransactionFields,
  prevouts: readonly OutputLike[],
  { flags = CONSENSUS_FLAGS, verifier = nobleVerifier }: TraceOptions,
): Subject {
  return { tx: Transaction.from(tx), prevouts: mapList(prevouts, 'prevouts', toOutput), flags, verifier };
}

/** The same spend, with every signature check noted. A digest is always asked for just before its check. */
function recording(
  spend: ScriptSpend & { checker: SignatureChecker },
  { prevouts, verifier }: Subject,
  { value }: TxOutput,
  checks: SignatureCheck[],
): ScriptSpend {
  const { checker } = spend;
  let request: SignatureCheck['request'];
  const noting =
    (method: 'verifyEcdsa' | 'verifySchnorr') =>
    (signature: Uint8Array, digest: Uint8Array, publicKey: Uint8Array) => {
      const valid = verifier[method](signature, digest, publicKey);
      if (checks.push({ request, digest, publicKey, signature, valid }) > MAX_RECORDED) checks.shift();
      return valid;
    };
  return {
    ...spend,
    verifier: {
      verifyEcdsa: noting('verifyEcdsa'),
      verifySchnorr: noting('verifySchnorr'),
      verifyTweak: verifier.verifyTweak.bind(verifier),
    },
    checker: {
      legacySighash(scriptCode, hashType) {
        request = { version: 'legacy', scriptCode, hashType };
        return checker.legacySighash(scriptCode, hashType);
      },
      segwitSighash(scriptCode, hashType) {
        request = { version: 'segwit', scriptCode, value, hashType };
        return checker.segwitSighash(scriptCode, hashType);
      },
      taprootSighash(hashType, commitments) {
        request = { version: 'taproot', prevouts, hashType, ...commitments };
        return checker.taprootSighash(hashType, commitments);
      },
      checkLockTime: (lockTime) => checker.checkLockTime(lockTime),
      checkSequence: (sequence) => checker.checkSequence(sequence),
    },
  };
}

/** What each input's scripts did and, where one failed, why. `prevouts` has one entry for each input. */
export function explainTransaction(
  tx: TransactionFields,
  prevouts: readonly OutputLike[],
  options: ExplainOptions = {},
): InputReport[] {
  const subject = subjectOf(tx, prevouts, options);
  const spendAt = spendsOf(subject.tx, subject.prevouts, subject.flags);
  let failures = 0;
  return subject.tx.inputs.map((given, input) => {
    const spent = subject.prevouts[input] as TxOutput;
    const signatures: SignatureCheck[] = [];
    const result = verifyScript(recording(spendAt(input), subject, spent, signatures));
    const report = { input, kind: inputKindOf(given, spent.scriptPubKey), valid: result.valid, signatures };
    if (result.valid) return report;
    const cause =
      ++failures <= MAX_DIAGNOSED &&
      diagnose(new Laboratory(subject, input), result, signatures, options.keys ?? []);
    return {
      ...report,
      failure: { ...result, message: scriptErrorText(result.code) },
      ...(cause && { cause }),
    };
  });
}

/** Yields every step of one input's scripts as it is asked for, and returns the result. */
export function traceInput(
  tx: TransactionFields,
  prevouts: readonly OutputLike[],
  input: number,
  options: TraceOptions = {},
): Generator<ScriptStep, ScriptResult, void> {
  const subject = subjectOf(tx, prevouts, options);
  return traceScript(spendsOf(subject.tx, subject.prevouts, subject.flags, subject.verifier)(input));
}
