import { ScriptFlag } from '../flags.ts';
import type { ScriptErrorCode } from '../script-errors.ts';
import { Sighash } from '../signature/sighash-type.ts';
import { isYes } from '../signature/verifier.ts';
import type { Machine, TapscriptState } from './machine.ts';
import type { Spend, TaprootCommitments } from './types.ts';

/** What each signature takes from its input's budget, and what the budget starts above (BIP342). */
export const SIGNATURE_WEIGHT = 50;

/** What is wrong with a taproot signature, if anything (BIP341). */
export function schnorrFault(
  spend: Spend,
  signature: Uint8Array,
  key: Uint8Array,
  commitments: TaprootCommitments,
): ScriptErrorCode | undefined {
  if (signature.length !== 64 && signature.length !== 65) return 'SCHNORR_SIG_SIZE';
  if (signature[64] === Sighash.DEFAULT) return 'SCHNORR_SIG_HASHTYPE';
  if (!spend.checker) return 'SCHNORR_SIG';
  const digest = spend.checker.taprootSighash(signature[64] ?? Sighash.DEFAULT, commitments);
  if (!digest) return 'SCHNORR_SIG_HASHTYPE';
  return isYes(spend.verifier.verifySchnorr(signature.subarray(0, 64), digest, key))
    ? undefined
    : 'SCHNORR_SIG';
}

/** False only for an empty signature: any other must be valid (BIP342). */
export function checkTapscriptSignature(
  machine: Machine,
  state: TapscriptState,
  signature: Uint8Array,
  key: Uint8Array,
): boolean {
  const isOffered = signature.length > 0;
  if (isOffered) state.budget -= SIGNATURE_WEIGHT;
  if (state.budget < 0) machine.fail('TAPSCRIPT_VALIDATION_WEIGHT');
  if (key.length === 0) machine.fail('TAPSCRIPT_EMPTY_PUBKEY');
  if (key.length !== 32) {
    if (machine.has(ScriptFlag.DISCOURAGE_UPGRADABLE_PUBKEYTYPE))
      machine.fail('DISCOURAGE_UPGRADABLE_PUBKEYTYPE');
    return isOffered;
  }
  const { annex, leafHash, codeSeparator } = state;
  const fault = isOffered && schnorrFault(machine.spend, signature, key, { annex, leafHash, codeSeparator });
  return fault ? machine.fail(fault) : isOffered;
}
