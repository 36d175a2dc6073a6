import { hash256, ripemd160, sha1, sha256 } from '@coinparts/crypto-binary/hash';
import { ScriptFlag } from '../flags.ts';
import { MAX_MULTISIG_KEYS } from '../limits.ts';
import { Opcode } from '../opcodes.ts';
import type { ScriptErrorCode } from '../script-errors.ts';
import { encodeScriptNumber } from '../script-number.ts';
import { checkEcdsa, scriptCodeFor } from './ecdsa.ts';
import { hashKeyOrData } from './key-hashes.ts';
import type { Handlers, Machine } from './machine.ts';
import { checkTapscriptSignature } from './schnorr.ts';

function hashing(hash: (data: Uint8Array) => Uint8Array): (machine: Machine) => void {
  return (machine) => machine.replace(1, hash(machine.peek()));
}

function checkSig(machine: Machine): boolean {
  const signature = machine.peek(2);
  const key = machine.peek();
  if (machine.tapscript) return checkTapscriptSignature(machine, machine.tapscript, signature, key);
  const passed = checkEcdsa(machine, signature, key, scriptCodeFor(machine, [signature]));
  if (!passed && signature.length > 0 && machine.has(ScriptFlag.NULLFAIL)) machine.fail('NULLFAIL');
  return passed;
}

/**
 * Matches signatures to keys from the last to the first, and stops once too few keys are left. The order
 * is consensus: an encoding fault counts only in a pair that is reached.
 */
function matchSignatures(machine: Machine, signatures: Uint8Array[], keys: Uint8Array[]): boolean {
  const scriptCode = scriptCodeFor(machine, signatures);
  let unmatched = signatures.length;
  for (let keysLeft = keys.length; unmatched > 0 && unmatched <= keysLeft; keysLeft--) {
    if (
      checkEcdsa(
        machine,
        signatures[unmatched - 1] as Uint8Array,
        keys[keysLeft - 1] as Uint8Array,
        scriptCode,
      )
    )
      unmatched--;
  }
  return unmatched === 0;
}

function checkMultisig(machine: Machine, verify?: ScriptErrorCode): void {
  if (machine.tapscript) machine.fail('TAPSCRIPT_CHECKMULTISIG');
  const keyCount = machine.peekNumber();
  if (keyCount < 0 || keyCount > MAX_MULTISIG_KEYS) machine.fail('PUBKEY_COUNT');
  machine.countOperations(keyCount);
  const signatureCount = machine.peekNumber(keyCount + 2);
  if (signatureCount < 0 || signatureCount > keyCount) machine.fail('SIG_COUNT');
  // Besides the two counts it takes one item more than it uses, which BIP147 requires to be empty.
  const operands = keyCount + signatureCount + 3;
  const dummy = machine.peek(operands);
  const signatures = machine.stack.slice(1 - operands, -keyCount - 2);
  const passed = matchSignatures(machine, signatures, machine.stack.slice(-keyCount - 1, -1));
  if (!passed && machine.has(ScriptFlag.NULLFAIL) && signatures.some((item) => item.length > 0))
    machine.fail('NULLFAIL');
  if (dummy.length > 0 && machine.has(ScriptFlag.NULLDUMMY)) machine.fail('SIG_NULLDUMMY');
  machine.conclude(operands, passed, verify);
}

export function cryptoHandlers(): Handlers {
  return {
    [Opcode.OP_RIPEMD160]: hashing(ripemd160),
    [Opcode.OP_SHA1]: hashing(sha1),
    [Opcode.OP_SHA256]: hashing(sha256),
    [Opcode.OP_HASH160]: hashing(hashKeyOrData),
    [Opcode.OP_HASH256]: hashing(hash256),
    [Opcode.OP_CODESEPARATOR](machine) {
      machine.codeStart = machine.cursor.end;
      if (machine.tapscript) machine.tapscript.codeSeparator = machine.index;
    },
    [Opcode.OP_CHECKSIG]: (machine) => machine.conclude(2, checkSig(machine)),
    [Opcode.OP_CHECKSIGVERIFY]: (machine) => machine.conclude(2, checkSig(machine), 'CHECKSIGVERIFY'),
    [Opcode.OP_CHECKMULTISIG]: (machine) => checkMultisig(machine),
    [Opcode.OP_CHECKMULTISIGVERIFY]: (machine) => checkMultisig(machine, 'CHECKMULTISIGVERIFY'),
    [Opcode.OP_CHECKSIGADD](machine) {
      const state = machine.tapscript ?? machine.fail('BAD_OPCODE');
      const signature = machine.peek(3);
      const count = machine.peekNumber(2);
      const passed = checkTapscriptSignature(machine, state, signature, machine.peek());
      machine.replace(3, encodeScriptNumber(count + Number(passed)));
    },
  };
}
