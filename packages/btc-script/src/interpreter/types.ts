import type { ScriptErrorCode } from '../script-errors.ts';
import type { SignatureVerifier } from '../signature/verifier.ts';

/** What a taproot signature commits to besides the transaction (BIP341, BIP342). */
export interface TaprootCommitments {
  readonly annex?: Uint8Array;
  /** Absent on the key path. */
  readonly leafHash?: Uint8Array;
  /** The instruction number of the last OP_CODESEPARATOR that ran, if any did. */
  readonly codeSeparator?: number;
}

/** What the interpreter needs of the transaction, for one input. */
export interface SignatureChecker {
  legacySighash(scriptCode: Uint8Array, hashType: number): Uint8Array;
  segwitSighash(scriptCode: Uint8Array, hashType: number): Uint8Array;
  /** Nothing if `hashType` is not defined, or is SINGLE with no matching output. */
  taprootSighash(hashType: number, commitments: TaprootCommitments): Uint8Array | undefined;
  /** BIP65. */
  checkLockTime(lockTime: number): boolean;
  /** BIP112. Not called when the operand's disable bit is set. */
  checkSequence(sequence: number): boolean;
}

/** One input, with the script of the coin that it spends. */
export interface ScriptSpend {
  readonly scriptSig: Uint8Array;
  readonly scriptPubKey: Uint8Array;
  readonly witness?: readonly Uint8Array[];
  /** Defaults to `CONSENSUS_FLAGS`. */
  readonly flags?: number;
  /** Without one, every signature and lock time fails. */
  readonly checker?: SignatureChecker;
  /** Defaults to `nobleVerifier`. */
  readonly verifier?: SignatureVerifier;
}

/** `witnessScript` includes the script that a P2WPKH program stands for. */
export type ScriptRole = 'scriptSig' | 'scriptPubKey' | 'redeemScript' | 'witnessScript' | 'tapscript';

export interface ScriptPosition {
  readonly role: ScriptRole;
  readonly script: Uint8Array;
  /** The instruction's number in its script, from 0. */
  readonly index: number;
  /** The same in bytes. */
  readonly offset: number;
  readonly opcode: number;
}

export interface ScriptStep extends ScriptPosition {
  /** False inside a branch that is not taken. */
  readonly executed: boolean;
  /** Both as the instruction left them, with the top item last. */
  readonly stack: readonly Uint8Array[];
  readonly altStack: readonly Uint8Array[];
  /** The items that the instruction took off the stack, with the top one last. One that it moved counts too. */
  readonly taken: readonly Uint8Array[];
  /** How many of the top items of `stack` it put there. */
  readonly added: number;
}

export interface ScriptFailure {
  readonly valid: false;
  readonly code: ScriptErrorCode;
  /** The script at fault, or `witness` where the witness is wrong and no script is. */
  readonly role: ScriptRole | 'witness';
  /** The instruction that failed or, for `EVAL_FALSE` and `CLEANSTACK`, the last one. Absent if none is to blame. */
  readonly position?: ScriptPosition;
  /** The stack as the failing instruction or check found it, with the top item last. */
  readonly stack: readonly Uint8Array[];
}

export type ScriptResult = { readonly valid: true } | ScriptFailure;

/** A spend with its defaults filled in. */
export interface Spend extends ScriptSpend {
  readonly witness: readonly Uint8Array[];
  readonly flags: number;
  readonly verifier: SignatureVerifier;
}
