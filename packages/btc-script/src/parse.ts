import { toBytes } from '@coinparts/crypto-binary';
import { Cursor, EMPTY } from './cursor.ts';
import { Opcode } from './opcodes.ts';

export interface Instruction {
  readonly opcode: number;
  /** The instruction is the script's bytes from `start` up to `end`. */
  readonly start: number;
  readonly end: number;
  /** For the opcodes up to OP_PUSHDATA4: the pushed bytes. */
  readonly data?: Uint8Array;
  /** A push that runs past the end of the script. It is the last instruction, and has no `data`. */
  readonly malformed?: true;
}

/** A view of a script's instructions. Any bytes can be parsed. */
export function* parseScript(scriptOrHex: Uint8Array | string): Generator<Instruction, void, void> {
  const script = toBytes(scriptOrHex, 'script');
  const cursor = new Cursor(script);
  while (cursor.next()) {
    const { opcode, start, end } = cursor;
    yield opcode <= Opcode.OP_PUSHDATA4
      ? { opcode, start, end, data: cursor.data() }
      : { opcode, start, end };
  }
  if (cursor.isMalformed)
    yield { opcode: cursor.opcode, start: cursor.start, end: script.length, malformed: true };
}

/**
 * The data of the last instruction, if all of them are pushes: in a P2SH spend, the redeem script.
 * As in Core, OP_RESERVED counts as a push, and OP_1 to OP_16 have no data.
 */
export function lastPush(script: Uint8Array): Uint8Array | undefined {
  if (script.length === 0) return EMPTY;
  const cursor = new Cursor(script);
  while (cursor.next()) {
    if (cursor.opcode > Opcode.OP_16) return undefined;
  }
  return cursor.isMalformed ? undefined : cursor.data();
}

export function isPushOnly(script: Uint8Array | string): boolean {
  return lastPush(toBytes(script, 'script')) !== undefined;
}
