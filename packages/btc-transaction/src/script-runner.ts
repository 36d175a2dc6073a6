import {
  type ScriptErrorCode,
  type ScriptSpend,
  type SignatureChecker,
  type SignatureVerifier,
  verifyScript,
} from '@coinparts/btc-script';
import { InputChecker } from './checker.ts';
import { RawTransaction } from './raw-transaction.ts';
import { Sighasher } from './sighash.ts';
import type { TransactionFields, TxOutput } from './types.ts';

/** The scripts of one transaction, to be run under one set of flags. */
export interface ScriptCheck {
  readonly tx: TransactionFields & Pick<RawTransaction, 'wtxid' | 'size' | 'encode'>;
  /** The output that each input spends. */
  readonly prevouts: readonly TxOutput[];
  readonly flags: number;
  /** Only the inputs from `start` up to, not including, `end`. */
  readonly range?: { readonly start: number; readonly end: number };
}

/** A `ScriptCheck` of all inputs, as bytes. */
export interface EncodedCheck {
  readonly tx: Uint8Array;
  /** In wire order. */
  readonly wtxid: Uint8Array;
  /** The output that each input spends, end to end, as in a transaction. */
  readonly prevouts: Uint8Array;
  readonly flags: number;
}

/** A failure is always the first: the lowest `check`, and in it the lowest `input`. */
export type ScriptVerdict =
  | { readonly valid: true }
  | { readonly valid: false; readonly check: number; readonly input: number; readonly code: ScriptErrorCode };

/**
 * Where script checks run. If it cannot run them it rejects; it never turns that into a verdict. The optional
 * members only make a chain faster.
 */
export interface ScriptRunner {
  run(checks: readonly ScriptCheck[]): Promise<ScriptVerdict>;
  /** As `run`. A chain prefers it, as it then makes no object for each transaction and coin of a block. */
  runEncoded?(checks: readonly EncodedCheck[]): Promise<ScriptVerdict>;
  /** The hash256 of each part of `bytes`, end to end. `edges` has the start and the end of each part. */
  hashParts?(bytes: Uint8Array, edges: ArrayLike<number>): Uint8Array;
}

export interface VerifierOption {
  /** Defaults to btc-script's `nobleVerifier`. */
  readonly verifier?: SignatureVerifier;
}

/** Gives each input as the interpreter takes it. They share one `Sighasher`. */
export function spendsOf(
  tx: ScriptCheck['tx'],
  prevouts: readonly TxOutput[],
  flags: number,
  verifier?: SignatureVerifier,
): (index: number) => ScriptSpend & { checker: SignatureChecker } {
  const wire = RawTransaction.wireOf(tx);
  if (prevouts.length !== wire.inputCount) {
    throw new RangeError(`${wire.inputCount} inputs need as many spent outputs, got ${prevouts.length}`);
  }
  const hasher = new Sighasher(wire, prevouts);
  return (index) => {
    const scriptSig = wire.scriptSig(index);
    const { value, scriptPubKey } = prevouts[index] as TxOutput;
    const checker = new InputChecker(wire, hasher, index, value);
    return { scriptSig, witness: wire.witness(index), scriptPubKey, flags, checker, verifier };
  };
}

/** Runs the checks on this thread, now. */
export function runScriptChecks(
  checks: readonly ScriptCheck[],
  { verifier }: VerifierOption = {},
): ScriptVerdict {
  for (const [check, { tx, prevouts, flags, range }] of checks.entries()) {
    const { start, end } = range ?? { start: 0, end: prevouts.length };
    if (range && !(start < end)) throw new RangeError(`the range from ${start} to ${end} holds no input`);
    const spend = spendsOf(tx, prevouts, flags, verifier);
    for (let input = start; input < end; input++) {
      const result = verifyScript(spend(input));
      if (!result.valid) return { valid: false, check, input, code: result.code };
    }
  }
  return { valid: true };
}

/** The runner that libraries use unless given another: this thread. */
export function createLocalRunner(options: VerifierOption = {}): ScriptRunner {
  return { run: async (checks) => runScriptChecks(checks, options) };
}
