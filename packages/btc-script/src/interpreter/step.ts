import { minimalOpcode } from '../build.ts';
import { ScriptFlag } from '../flags.ts';
import { MAX_ITEM_SIZE, MAX_SCRIPT_SIZE, MAX_STACK_ITEMS } from '../limits.ts';
import { Opcode } from '../opcodes.ts';
import type { Handlers, Machine } from './machine.ts';
import { arithmeticHandlers } from './ops-arithmetic.ts';
import { cryptoHandlers } from './ops-crypto.ts';
import { flowHandlers } from './ops-flow.ts';
import { stackHandlers } from './ops-stack.ts';
import { reject } from './rejection.ts';

// Built in a pure call, so that a bundler drops the whole interpreter from a program that never runs it.
const HANDLERS: Handlers = /* @__PURE__ */ (() =>
  Object.assign(
    new Array(256).fill(undefined),
    flowHandlers(),
    stackHandlers(),
    arithmeticHandlers(),
    cryptoHandlers(),
  ))();

/** Switched off in 2010 (CVE-2010-5137). They fail even in a branch that is not taken. */
export function isDisabled(opcode: number): boolean {
  return (
    (opcode >= Opcode.OP_CAT && opcode <= Opcode.OP_XOR && opcode !== Opcode.OP_SIZE) ||
    opcode === Opcode.OP_2MUL ||
    opcode === Opcode.OP_2DIV ||
    (opcode >= Opcode.OP_MUL && opcode <= Opcode.OP_RSHIFT)
  );
}

export function isConditional(opcode: number): boolean {
  return opcode >= Opcode.OP_IF && opcode <= Opcode.OP_ENDIF;
}

function push(machine: Machine): void {
  const { cursor } = machine;
  if (cursor.end - cursor.dataStart > MAX_ITEM_SIZE) machine.fail('PUSH_SIZE');
  if (machine.skippingFrom !== 0) return;
  if (cursor.opcode > Opcode.OP_PUSHDATA4) {
    if (cursor.opcode === Opcode.OP_RESERVED) machine.fail('BAD_OPCODE');
    const value = cursor.opcode === Opcode.OP_1NEGATE ? 0x81 : cursor.opcode - Opcode.OP_1 + 1;
    machine.stack.push(new Uint8Array(1).fill(value));
    return;
  }
  const data = cursor.data();
  if (machine.has(ScriptFlag.MINIMALDATA) && minimalOpcode(data) !== cursor.opcode)
    machine.fail('MINIMALDATA');
  machine.stack.push(data);
}

function operate(machine: Machine, opcode: number): void {
  machine.countOperations(1);
  if (isDisabled(opcode)) machine.fail('DISABLED_OPCODE');
  if (opcode === Opcode.OP_CODESEPARATOR && machine.isLegacy && machine.has(ScriptFlag.CONST_SCRIPTCODE)) {
    machine.fail('OP_CODESEPARATOR');
  }
  // OP_VERIF and OP_VERNOTIF lie among the conditionals and have no handler, so they always fail.
  if (machine.skippingFrom !== 0 && !isConditional(opcode)) return;
  (HANDLERS[opcode] ?? machine.fail('BAD_OPCODE'))(machine);
}

/** Runs the next instruction. False once the script has ended well. */
export function step(machine: Machine): boolean {
  const { cursor, stack } = machine;
  if (++machine.index === 0 && !machine.tapscript && cursor.script.length > MAX_SCRIPT_SIZE) {
    reject('SCRIPT_SIZE', machine.role, stack);
  }
  if (!cursor.next()) {
    if (cursor.isMalformed) machine.fail('BAD_OPCODE');
    if (machine.depth > 0) reject('UNBALANCED_CONDITIONAL', machine.role, stack);
    return false;
  }
  if (cursor.opcode <= Opcode.OP_16) push(machine);
  else operate(machine, cursor.opcode);
  if (stack.length + machine.altStack.length > MAX_STACK_ITEMS) machine.fail('STACK_SIZE');
  return true;
}
