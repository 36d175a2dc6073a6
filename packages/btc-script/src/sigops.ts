import { toBytes } from '@coinparts/crypto-binary';
import { Cursor } from './cursor.ts';
import { MAX_MULTISIG_KEYS } from './limits.ts';
import { Opcode, smallNumberOf } from './opcodes.ts';
import { lastPush } from './parse.ts';
import { isScriptHash, witnessProgramOf } from './templates.ts';

/** Counts up to the first malformed push. A multisig counts 20, or with `accurate` its stated keys (BIP16). */
export function countSigops(
  script: Uint8Array | string,
  { accurate = false }: { accurate?: boolean } = {},
): number {
  const cursor = new Cursor(toBytes(script, 'script'));
  let count = 0;
  for (let previous = -1; cursor.next(); previous = cursor.opcode) {
    const { opcode } = cursor;
    if (opcode === Opcode.OP_CHECKSIG || opcode === Opcode.OP_CHECKSIGVERIFY) count++;
    else if (opcode === Opcode.OP_CHECKMULTISIG || opcode === Opcode.OP_CHECKMULTISIGVERIFY) {
      count += (accurate && smallNumberOf(previous)) || MAX_MULTISIG_KEYS;
    }
  }
  return count;
}

/** The redeem script that a scriptSig offers, if the coin is P2SH. Its hash is not checked. */
export function redeemScriptOf(
  scriptSig: Uint8Array | string,
  scriptPubKey: Uint8Array | string,
): Uint8Array | undefined {
  return isScriptHash(toBytes(scriptPubKey, 'scriptPubKey'))
    ? lastPush(toBytes(scriptSig, 'scriptSig'))
    : undefined;
}

/** The sigops in an input's redeem script (BIP16). */
export function countScripthashSigops(scriptSig: Uint8Array, scriptPubKey: Uint8Array): number {
  const redeemScript = redeemScriptOf(scriptSig, scriptPubKey);
  return redeemScript ? countSigops(redeemScript, { accurate: true }) : 0;
}

/** The sigops of a version 0 witness spend (BIP141). Taproot has a budget per input instead. */
export function countWitnessSigops(
  scriptSig: Uint8Array,
  scriptPubKey: Uint8Array,
  witness: readonly Uint8Array[],
): number {
  const spent = witnessProgramOf(redeemScriptOf(scriptSig, scriptPubKey) ?? scriptPubKey);
  if (spent?.version !== 0) return 0;
  if (spent.program.length === 20) return 1;
  if (!Array.isArray(witness)) throw new TypeError('witness: expected a list of items');
  const witnessScript = witness.at(-1);
  return spent.program.length === 32 && witnessScript ? countSigops(witnessScript, { accurate: true }) : 0;
}
