// Signature checks before taproot.
import { concatBytes, equalBytes } from '@coinparts/crypto-binary';
import { lengthOpcode } from '../build.ts';
import { Cursor } from '../cursor.ts';
import { ScriptFlag } from '../flags.ts';
import { hasHighS, isStrictDer, normalizeSignature, parseLaxDer } from '../signature/der.ts';
import { isCompressedKey, isStandardKey, normalizePublicKey } from '../signature/public-key.ts';
import { sighashName } from '../signature/sighash-type.ts';
import { isYes } from '../signature/verifier.ts';
import type { Machine } from './machine.ts';

const NEEDS_DER = ScriptFlag.DERSIG | ScriptFlag.LOW_S | ScriptFlag.STRICTENC;

/** Core's FindAndDelete: only a whole instruction that pushes the signature with its shortest length goes. */
function withoutPush(script: Uint8Array, signature: Uint8Array): Uint8Array {
  if (script.length <= signature.length) return script;
  const opcode = lengthOpcode(signature.length);
  const cursor = new Cursor(script);
  const kept: Uint8Array[] = [];
  let from = 0;
  while (cursor.next()) {
    if (cursor.opcode !== opcode || !equalBytes(cursor.data(), signature)) continue;
    kept.push(script.subarray(from, cursor.start));
    from = cursor.end;
  }
  return from === 0 ? script : concatBytes([...kept, script.subarray(from)]);
}

/** The part of the script that these signatures cover. */
export function scriptCodeFor(machine: Machine, signatures: readonly Uint8Array[]): Uint8Array {
  const { script } = machine.cursor;
  const whole = machine.codeStart === 0 ? script : script.subarray(machine.codeStart);
  if (!machine.isLegacy) return whole;
  const scriptCode = signatures.reduce(withoutPush, whole);
  if (scriptCode !== whole && machine.has(ScriptFlag.CONST_SCRIPTCODE)) machine.fail('SIG_FINDANDDELETE');
  return scriptCode;
}

function checkSignatureEncoding(machine: Machine, signature: Uint8Array): void {
  // An empty signature is the one short way to fail a check on purpose.
  if (signature.length === 0) return;
  if (machine.has(NEEDS_DER) && !isStrictDer(signature)) machine.fail('SIG_DER');
  const compact = machine.has(ScriptFlag.LOW_S) && parseLaxDer(signature);
  if (compact && hasHighS(compact)) machine.fail('SIG_HIGH_S');
  if (machine.has(ScriptFlag.STRICTENC) && !sighashName(signature.at(-1) as number))
    machine.fail('SIG_HASHTYPE');
}

function checkKeyEncoding(machine: Machine, key: Uint8Array): void {
  if (machine.has(ScriptFlag.STRICTENC) && !isStandardKey(key)) machine.fail('PUBKEYTYPE');
  if (machine.has(ScriptFlag.WITNESS_PUBKEYTYPE) && !machine.isLegacy && !isCompressedKey(key)) {
    machine.fail('WITNESS_PUBKEYTYPE');
  }
}

/** A forbidden encoding ends the script; a signature that merely does not verify is false. */
export function checkEcdsa(
  machine: Machine,
  signature: Uint8Array,
  key: Uint8Array,
  scriptCode: Uint8Array,
): boolean {
  checkSignatureEncoding(machine, signature);
  checkKeyEncoding(machine, key);
  const { checker, verifier } = machine.spend;
  const compact = normalizeSignature(signature);
  const publicKey = normalizePublicKey(key);
  if (!checker || !compact || !publicKey) return false;
  const hashType = signature[signature.length - 1] as number;
  const digest = machine.isLegacy
    ? checker.legacySighash(scriptCode, hashType)
    : checker.segwitSighash(scriptCode, hashType);
  return isYes(verifier.verifyEcdsa(compact, digest, publicKey));
}
