import { equalBytes } from '@coinparts/crypto-binary';
import { Opcode } from '../opcodes.ts';
import { encodeScriptNumber } from '../script-number.ts';
import { type Handlers, isTrue, type Machine } from './machine.ts';

/** Copies `count` items to the top, starting `depth` places down. */
function copy(machine: Machine, depth: number, count = 1): void {
  for (let i = 0; i < count; i++) machine.stack.push(machine.peek(depth));
}

/** Moves `count` items to the top, starting `depth` places down. */
function move(machine: Machine, depth: number, count = 1): void {
  machine.take(depth);
  machine.stack.push(...machine.stack.splice(-depth, count));
}

/** The operand of OP_PICK and OP_ROLL, as a depth in the stack that is left. */
function popDepth(machine: Machine): number {
  machine.need(2);
  const position = machine.peekNumber();
  if (position < 0) machine.fail('INVALID_STACK_OPERATION');
  machine.need(position + 2);
  machine.drop(1);
  return position + 1;
}

function areEqual(machine: Machine): boolean {
  return equalBytes(machine.peek(2), machine.peek());
}

export function stackHandlers(): Handlers {
  return {
    [Opcode.OP_TOALTSTACK](machine) {
      machine.altStack.push(machine.peek());
      machine.drop(1);
    },
    [Opcode.OP_FROMALTSTACK]: (machine) =>
      machine.stack.push(machine.altStack.pop() ?? machine.fail('INVALID_ALTSTACK_OPERATION')),
    [Opcode.OP_DROP]: (machine) => machine.drop(1),
    [Opcode.OP_2DROP]: (machine) => machine.drop(2),
    [Opcode.OP_NIP]: (machine) => machine.replace(2, machine.peek()),
    [Opcode.OP_DUP]: (machine) => copy(machine, 1),
    [Opcode.OP_2DUP]: (machine) => copy(machine, 2, 2),
    [Opcode.OP_3DUP]: (machine) => copy(machine, 3, 3),
    [Opcode.OP_IFDUP]: (machine) => copy(machine, 1, isTrue(machine.peek()) ? 1 : 0),
    [Opcode.OP_OVER]: (machine) => copy(machine, 2),
    [Opcode.OP_2OVER]: (machine) => copy(machine, 4, 2),
    [Opcode.OP_PICK]: (machine) => copy(machine, popDepth(machine)),
    [Opcode.OP_SWAP]: (machine) => move(machine, 2),
    [Opcode.OP_2SWAP]: (machine) => move(machine, 4, 2),
    [Opcode.OP_ROT]: (machine) => move(machine, 3),
    [Opcode.OP_2ROT]: (machine) => move(machine, 6, 2),
    [Opcode.OP_ROLL]: (machine) => move(machine, popDepth(machine)),
    [Opcode.OP_TUCK](machine) {
      move(machine, 2);
      copy(machine, 2);
    },
    [Opcode.OP_DEPTH]: (machine) => machine.stack.push(encodeScriptNumber(machine.stack.length)),
    [Opcode.OP_SIZE]: (machine) => machine.stack.push(encodeScriptNumber(machine.peek().length)),
    [Opcode.OP_EQUAL]: (machine) => machine.conclude(2, areEqual(machine)),
    [Opcode.OP_EQUALVERIFY]: (machine) => machine.conclude(2, areEqual(machine), 'EQUALVERIFY'),
  };
}
