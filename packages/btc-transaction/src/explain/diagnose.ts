import type { ScriptFailure } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import type { Laboratory } from './laboratory.ts';
import { findWrongOrder } from './signature-order.ts';
import { signerMistakes } from './signer-mistakes.ts';
import type { Cause, SignatureCheck } from './types.ts';

/** How many other inputs and orders are tried by running the whole script again. */
const MAX_RERUNS = 12;

function findCompressedKey({ code, stack }: ScriptFailure): Cause | undefined {
  const key = stack.at(-1);
  if (code !== 'DISCOURAGE_UPGRADABLE_PUBKEYTYPE' || key?.length !== 33 || (key[0] !== 2 && key[0] !== 3))
    return undefined;
  const message =
    'The tapscript holds a 33-byte key, where its 32-byte x coordinate belongs. Nodes will not relay the spend, and in a block any signature passes (BIP342).';
  return { code: 'compressed-key-in-tapscript', message };
}

function findMisplacement(lab: Laboratory): Cause | undefined {
  let left = MAX_RERUNS;
  for (const { prevouts, how } of lab.reorderings()) {
    if (lab.passes({ prevouts }))
      return {
        code: 'coins-out-of-order',
        message: `The coins are in the wrong order, here or at the signer: the input passes ${how}.`,
      };
    if (--left === 0) break;
  }
  left = MAX_RERUNS;
  for (const index of lab.others()) {
    if (lab.passes({ index }))
      return {
        code: 'wrong-input',
        message: `Its scriptSig and witness belong to input ${index}, where they pass.`,
      };
    if (--left === 0) break;
  }
  return undefined;
}

function findSignerMistake(
  lab: Laboratory,
  suspects: readonly SignatureCheck[],
  hints: readonly Uint8Array[],
): Cause | undefined {
  // In step, so that the likely mistakes are tried for every key of a multisig before the budget is spent.
  const trials = suspects.map((check) => ({ check, hypotheses: signerMistakes(lab, check, hints) }));
  for (let isOpen = true; isOpen && !lab.isSpent; ) {
    isOpen = false;
    for (const { check, hypotheses } of trials) {
      const { value } = hypotheses.next();
      if (!value) continue;
      isOpen = true;
      if (lab.verifies(check, value)) return { code: value.code, message: value.message };
    }
  }
  return undefined;
}

/** The cause of a failure, if one can be proved. */
export function diagnose(
  lab: Laboratory,
  failure: ScriptFailure,
  checks: readonly SignatureCheck[],
  hints: readonly Uint8Array[],
): Cause | undefined {
  // A multisig tries each signature against keys that are not its own.
  const suspects = checks.filter(
    ({ signature }) => !checks.some((other) => other.valid && equalBytes(other.signature, signature)),
  );
  const last = checks.findLast(({ valid }) => !valid);
  return (
    findCompressedKey(failure) ??
    (last && findWrongOrder(lab, last)) ??
    findMisplacement(lab) ??
    findSignerMistake(lab, suspects, hints)
  );
}
