// The rules that BIP322 sets for each input's scripts.
import {
  Opcode,
  parseScript,
  redeemScriptOf,
  ScriptFlag,
  Sighash,
  type SignatureChecker,
  type SignatureVerifier,
  STANDARD_FLAGS,
  scriptErrorText,
  verifyScript,
  witnessProgramOf,
} from '@coinparts/btc-script';
import type { TxInput } from '@coinparts/btc-transaction';

/** Whoever likes can pass such a script until a soft fork gives it a meaning. */
const UPGRADABLE =
  ScriptFlag.DISCOURAGE_UPGRADABLE_NOPS |
  ScriptFlag.DISCOURAGE_UPGRADABLE_WITNESS_PROGRAM |
  ScriptFlag.DISCOURAGE_UPGRADABLE_TAPROOT_VERSION |
  ScriptFlag.DISCOURAGE_OP_SUCCESS |
  ScriptFlag.DISCOURAGE_UPGRADABLE_PUBKEYTYPE;
const REQUIRED = STANDARD_FLAGS & ~UPGRADABLE & ~ScriptFlag.WITNESS_PUBKEYTYPE;
const ANNEX_TAG = 0x50;
const TAPSCRIPT_VERSION = 0xc0;

export type ScriptOutcome =
  | { readonly status: 'valid'; readonly isSigned: boolean }
  | { readonly status: 'invalid' | 'inconclusive'; readonly why: string };

/** The script that the witness of a valid spend holds, if it holds one that runs. */
function witnessScriptOf({ scriptSig, witness }: TxInput, scriptPubKey: Uint8Array): Uint8Array | undefined {
  const program = witnessProgramOf(redeemScriptOf(scriptSig, scriptPubKey) ?? scriptPubKey);
  if (program?.program.length !== 32 || program.version > 1) return undefined;
  if (program.version === 0) return witness.at(-1);
  const items = witness.at(-1)?.[0] === ANNEX_TAG ? witness.slice(0, -1) : witness;
  return ((items.at(-1)?.[0] ?? 0) & 0xfe) === TAPSCRIPT_VERSION ? items.at(-2) : undefined;
}

/** The interpreter's flag forbids the opcode only outside segwit. */
function hasCodeSeparator(script: Uint8Array | undefined): boolean {
  for (const { opcode } of script ? parseScript(script) : [])
    if (opcode === Opcode.OP_CODESEPARATOR) return true;
  return false;
}

export function runScripts(
  input: TxInput,
  scriptPubKey: Uint8Array,
  real: SignatureChecker,
  verifier: SignatureVerifier | undefined,
): ScriptOutcome {
  const hashTypes = new Set<number>();
  const noted = (hashType: number): number => {
    hashTypes.add(hashType);
    return hashType;
  };
  const checker: SignatureChecker = {
    checkLockTime: (lockTime) => real.checkLockTime(lockTime),
    checkSequence: (sequence) => real.checkSequence(sequence),
    legacySighash: (code, hashType) => real.legacySighash(code, noted(hashType)),
    segwitSighash: (code, hashType) => real.segwitSighash(code, noted(hashType)),
    taprootSighash: (hashType, commitments) => real.taprootSighash(noted(hashType), commitments),
  };
  const spend = { scriptSig: input.scriptSig, witness: input.witness, scriptPubKey, checker, verifier };
  const strict = verifyScript({ ...spend, flags: REQUIRED | UPGRADABLE });
  const required = strict.valid ? strict : verifyScript({ ...spend, flags: REQUIRED });
  if (!required.valid) {
    const isSignature = required.code === 'NULLFAIL' || required.code === 'SCHNORR_SIG';
    const why = isSignature
      ? 'a signature was made by another key, or for another message'
      : scriptErrorText(required.code);
    return { status: 'invalid', why };
  }
  // STRICTENC has already refused DEFAULT outside taproot.
  if ([...hashTypes].some((type) => type !== Sighash.ALL && type !== Sighash.DEFAULT))
    return { status: 'invalid', why: 'a signature has a sighash type other than ALL' };
  if (hasCodeSeparator(witnessScriptOf(input, scriptPubKey)))
    return { status: 'invalid', why: 'the script has an OP_CODESEPARATOR' };
  return strict.valid
    ? { status: 'valid', isSigned: hashTypes.size > 0 }
    : { status: 'inconclusive', why: scriptErrorText(strict.code) };
}
