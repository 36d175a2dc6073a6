// Operands have at most four bytes, so every result is exact in a double.
import { Opcode } from '../opcodes.ts';
import { encodeScriptNumber } from '../script-number.ts';
import type { Handlers, Machine } from './machine.ts';

function unary(compute: (a: number) => number | boolean): (machine: Machine) => void {
  return (machine) => machine.replace(1, encodeScriptNumber(Number(compute(machine.peekNumber()))));
}

// The deepest operand is read first, so that a short stack is named before a bad number.
function binary(compute: (a: number, b: number) => number | boolean): (machine: Machine) => void {
  return (machine) =>
    machine.replace(2, encodeScriptNumber(Number(compute(machine.peekNumber(2), machine.peekNumber()))));
}

export function arithmeticHandlers(): Handlers {
  return {
    [Opcode.OP_1ADD]: unary((a) => a + 1),
    [Opcode.OP_1SUB]: unary((a) => a - 1),
    [Opcode.OP_NEGATE]: unary((a) => -a),
    [Opcode.OP_ABS]: unary(Math.abs),
    [Opcode.OP_NOT]: unary((a) => a === 0),
    [Opcode.OP_0NOTEQUAL]: unary((a) => a !== 0),
    [Opcode.OP_ADD]: binary((a, b) => a + b),
    [Opcode.OP_SUB]: binary((a, b) => a - b),
    [Opcode.OP_BOOLAND]: binary((a, b) => a !== 0 && b !== 0),
    [Opcode.OP_BOOLOR]: binary((a, b) => a !== 0 || b !== 0),
    [Opcode.OP_NUMEQUAL]: binary((a, b) => a === b),
    [Opcode.OP_NUMNOTEQUAL]: binary((a, b) => a !== b),
    [Opcode.OP_LESSTHAN]: binary((a, b) => a < b),
    [Opcode.OP_GREATERTHAN]: binary((a, b) => a > b),
    [Opcode.OP_LESSTHANOREQUAL]: binary((a, b) => a <= b),
    [Opcode.OP_GREATERTHANOREQUAL]: binary((a, b) => a >= b),
    [Opcode.OP_MIN]: binary(Math.min),
    [Opcode.OP_MAX]: binary(Math.max),
    [Opcode.OP_NUMEQUALVERIFY]: (machine) =>
      machine.conclude(2, machine.peekNumber(2) === machine.peekNumber(), 'NUMEQUALVERIFY'),
    [Opcode.OP_WITHIN](machine) {
      const value = machine.peekNumber(3);
      const min = machine.peekNumber(2);
      const max = machine.peekNumber();
      machine.conclude(3, min <= value && value < max);
    },
  };
}
