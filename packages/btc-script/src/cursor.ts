import { Opcode } from './opcodes.ts';

export const EMPTY: Uint8Array = /* @__PURE__ */ new Uint8Array(0);

/** V8 keeps an array up to this size on its heap, and a view of one would first move it off, at great cost. */
const MAX_HEAP_ARRAY = 64;

/** Some bytes of a script: a view of a long one, a copy from a short one. */
export function partOf(script: Uint8Array, start: number, end = script.length): Uint8Array {
  if (script.length > MAX_HEAP_ARRAY) return script.subarray(start, end);
  const part = new Uint8Array(end - start);
  for (let i = start; i < end; i++) part[i - start] = script[i] as number;
  return part;
}

/** Walks a script's instructions without allocating. Every reader of scripts goes through it. */
export class Cursor {
  readonly script: Uint8Array;
  opcode = -1;
  start = 0;
  dataStart = 0;
  /** Where the next instruction starts. */
  end = 0;
  /** The instruction at `start` is a push that runs past the end of the script. */
  isMalformed = false;

  constructor(script: Uint8Array) {
    this.script = script;
  }

  /** Moves on. False at the end of the script, and at a malformed push. */
  next(): boolean {
    const { script } = this;
    let at = this.end;
    if (at >= script.length) return false;
    this.start = at;
    const opcode = script[at++] as number;
    this.opcode = opcode;
    let length = opcode < Opcode.OP_PUSHDATA1 ? opcode : 0;
    if (opcode >= Opcode.OP_PUSHDATA1 && opcode <= Opcode.OP_PUSHDATA4) {
      const width = 1 << (opcode - Opcode.OP_PUSHDATA1);
      for (let i = width - 1; i >= 0; i--) length = length * 256 + (script[at + i] ?? 0);
      at += width;
    }
    if (at + length > script.length) {
      this.isMalformed = true;
      return false;
    }
    this.dataStart = at;
    this.end = at + length;
    return true;
  }

  /** The pushed bytes. None for OP_1 to OP_16, or any other opcode. */
  data(): Uint8Array {
    return this.end === this.dataStart ? EMPTY : partOf(this.script, this.dataStart, this.end);
  }
}
