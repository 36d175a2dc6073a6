import { ScriptFlag } from '../flags.ts';
import { Opcode } from '../opcodes.ts';
import { type Handlers, isTrue, type Machine } from './machine.ts';

const SEQUENCE_DISABLED = 0x80000000;

function popCondition(machine: Machine): boolean {
  const item = machine.peek();
  if (item.length > 1 || (item.length === 1 && item[0] !== 1)) {
    if (machine.tapscript) machine.fail('TAPSCRIPT_MINIMALIF');
    if (!machine.isLegacy && machine.has(ScriptFlag.MINIMALIF)) machine.fail('MINIMALIF');
  }
  machine.drop(1);
  return isTrue(item);
}

function openBranch(machine: Machine, takenWhen: boolean): void {
  machine.depth++;
  if (machine.skippingFrom === 0 && popCondition(machine) !== takenWhen) machine.skippingFrom = machine.depth;
}

/** Five bytes, because lock times and sequences are unsigned 32-bit numbers (BIP65). */
function peekLock(machine: Machine): number {
  const lock = machine.peekNumber(1, 5);
  return lock < 0 ? machine.fail('NEGATIVE_LOCKTIME') : lock;
}

function upgradable(machine: Machine): void {
  if (machine.has(ScriptFlag.DISCOURAGE_UPGRADABLE_NOPS)) machine.fail('DISCOURAGE_UPGRADABLE_NOPS');
}

export function flowHandlers(): Handlers {
  return {
    [Opcode.OP_IF]: (machine) => openBranch(machine, true),
    [Opcode.OP_NOTIF]: (machine) => openBranch(machine, false),
    [Opcode.OP_ELSE](machine) {
      if (machine.depth === 0) machine.fail('UNBALANCED_CONDITIONAL');
      if (machine.skippingFrom === 0) machine.skippingFrom = machine.depth;
      else if (machine.skippingFrom === machine.depth) machine.skippingFrom = 0;
    },
    [Opcode.OP_ENDIF](machine) {
      if (machine.depth === 0) machine.fail('UNBALANCED_CONDITIONAL');
      if (machine.skippingFrom === machine.depth) machine.skippingFrom = 0;
      machine.depth--;
    },
    [Opcode.OP_VERIFY]: (machine) => machine.conclude(1, isTrue(machine.peek()), 'VERIFY'),
    [Opcode.OP_RETURN]: (machine) => machine.fail('OP_RETURN'),
    [Opcode.OP_CHECKLOCKTIMEVERIFY](machine) {
      if (!machine.has(ScriptFlag.CHECKLOCKTIMEVERIFY)) return;
      const lockTime = peekLock(machine);
      if (!machine.spend.checker?.checkLockTime(lockTime)) machine.fail('UNSATISFIED_LOCKTIME');
    },
    [Opcode.OP_CHECKSEQUENCEVERIFY](machine) {
      if (!machine.has(ScriptFlag.CHECKSEQUENCEVERIFY)) return;
      const sequence = peekLock(machine);
      if (sequence & SEQUENCE_DISABLED) return;
      if (!machine.spend.checker?.checkSequence(sequence)) machine.fail('UNSATISFIED_LOCKTIME');
    },
    [Opcode.OP_NOP]() {},
    [Opcode.OP_NOP1]: upgradable,
    [Opcode.OP_NOP4]: upgradable,
    [Opcode.OP_NOP5]: upgradable,
    [Opcode.OP_NOP6]: upgradable,
    [Opcode.OP_NOP7]: upgradable,
    [Opcode.OP_NOP8]: upgradable,
    [Opcode.OP_NOP9]: upgradable,
    [Opcode.OP_NOP10]: upgradable,
  };
}
