import { isBytes, toBytes } from '@coinparts/crypto-binary';
import { CONSENSUS_FLAGS, ScriptFlag } from '../flags.ts';
import { isPushOnly } from '../parse.ts';
import type { ScriptErrorCode } from '../script-errors.ts';
import { nobleVerifier } from '../signature/verifier.ts';
import { isScriptHash, witnessProgramOf } from '../templates.ts';
import { isTrue, Machine } from './machine.ts';
import { failureOf, reject } from './rejection.ts';
import { isConditional, step } from './step.ts';
import type { ScriptResult, ScriptSpend, ScriptStep, Spend } from './types.ts';
import { openWitness } from './witness.ts';

function withDefaults({
  scriptSig,
  scriptPubKey,
  witness = [],
  flags = CONSENSUS_FLAGS,
  checker,
  verifier = nobleVerifier,
}: ScriptSpend): Spend {
  // Anything else would act as no flags at all, under which every segwit spend passes.
  if (!Number.isInteger(flags)) throw new TypeError('flags must be a number made of ScriptFlag bits');
  if (!Array.isArray(witness)) throw new TypeError('witness: expected a list of items');
  return {
    scriptSig: toBytes(scriptSig, 'scriptSig'),
    scriptPubKey: toBytes(scriptPubKey, 'scriptPubKey'),
    witness: witness.every(isBytes) ? witness : witness.map((item) => toBytes(item, 'witness')),
    flags,
    checker,
    verifier,
  };
}

/** For a script that ran to its end, but left the wrong stack. */
function rejectResult(code: ScriptErrorCode, { role, stack, position }: Machine): never {
  return reject(
    code,
    role,
    stack,
    position.index > 0 ? { ...position, index: position.index - 1 } : undefined,
  );
}

function requireTrue(machine: Machine): void {
  const top = machine.stack.at(-1);
  if (!top || !isTrue(top)) rejectResult('EVAL_FALSE', machine);
}

function requireOneItem(machine: Machine): void {
  if (machine.stack.length !== 1) rejectResult('CLEANSTACK', machine);
}

/**
 * The rules between scripts. Yields each script that the spend must run, and expects it to have run when it
 * is resumed, so that `verifyScript` and `traceScript` share them and the first pays nothing for the second.
 */
function* scriptsOf(spend: Spend): Generator<Machine, void, void> {
  const { scriptSig, scriptPubKey, flags } = spend;
  if (flags & ScriptFlag.SIGPUSHONLY && !isPushOnly(scriptSig)) reject('SIG_PUSHONLY', 'scriptSig', []);
  const pushed: Uint8Array[] = [];
  if (scriptSig.length > 0) yield new Machine(spend, 'scriptSig', scriptSig, pushed);

  const isNested = (flags & ScriptFlag.P2SH) !== 0 && isScriptHash(scriptPubKey);
  let last = new Machine(spend, 'scriptPubKey', scriptPubKey, isNested ? pushed.slice() : pushed);
  yield last;
  requireTrue(last);
  if (isNested) {
    if (!isPushOnly(scriptSig)) reject('SIG_PUSHONLY', 'scriptSig', pushed);
    last = new Machine(spend, 'redeemScript', pushed.pop() as Uint8Array, pushed);
    yield last;
    requireTrue(last);
  }

  const { script } = last.cursor;
  const program = flags & ScriptFlag.WITNESS ? witnessProgramOf(script) : undefined;
  if (!program) {
    if (flags & ScriptFlag.CLEANSTACK) requireOneItem(last);
    if (flags & ScriptFlag.WITNESS && spend.witness.length > 0)
      reject('WITNESS_UNEXPECTED', 'witness', spend.witness);
    return;
  }
  // The scriptSig is empty, or one direct push of the program: anything more would make the txid malleable.
  if (scriptSig.length !== (isNested ? script.length + 1 : 0)) {
    reject(isNested ? 'WITNESS_MALLEATED_P2SH' : 'WITNESS_MALLEATED', 'scriptSig', pushed);
  }
  const witnessScript = openWitness(spend, program, isNested);
  if (!witnessScript) return;
  yield witnessScript;
  requireOneItem(witnessScript);
  requireTrue(witnessScript);
}

/** Whether the input may spend the coin. Any bytes give a result; only a broken checker or verifier throws. */
export function verifyScript(spend: ScriptSpend): ScriptResult {
  try {
    for (const machine of scriptsOf(withDefaults(spend))) while (step(machine));
    return { valid: true };
  } catch (thrown) {
    return failureOf(thrown);
  }
}

/** The same, one instruction at a time. Yields each that succeeds, as it is asked for, and returns the result. */
export function* traceScript(spend: ScriptSpend): Generator<ScriptStep, ScriptResult, void> {
  try {
    for (const machine of scriptsOf(withDefaults(spend))) {
      let before = machine.stack.slice();
      machine.untouched = before.length;
      for (let wasRunning = true; step(machine); wasRunning = machine.skippingFrom === 0) {
        const { position, altStack, skippingFrom, untouched } = machine;
        const executed = wasRunning || (isConditional(position.opcode) && skippingFrom === 0);
        const stack = machine.stack.slice();
        const changes = { taken: before.slice(untouched), added: stack.length - untouched };
        yield { ...position, executed, stack, altStack: altStack.slice(), ...changes };
        before = stack;
        machine.untouched = stack.length;
      }
    }
    return { valid: true };
  } catch (thrown) {
    return failureOf(thrown);
  }
}
