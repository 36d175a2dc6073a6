import { Cursor, EMPTY } from '../cursor.ts';
import { ScriptFlag } from '../flags.ts';
import { MAX_OPERATIONS } from '../limits.ts';
import type { ScriptErrorCode } from '../script-errors.ts';
import { decodeScriptNumber, isMinimalNumber } from '../script-number.ts';
import { reject } from './rejection.ts';
import type { ScriptPosition, ScriptRole, Spend } from './types.ts';

/** What a tapscript run knows beyond the spend. */
export interface TapscriptState {
  readonly annex: Uint8Array | undefined;
  readonly leafHash: Uint8Array;
  codeSeparator: number | undefined;
  /** The weight left to spend on signatures (BIP342). */
  budget: number;
}

/** One handler per opcode. A handler fails before it changes the stack, so that a failure shows its operands. */
export type Handlers = Readonly<Record<number, (machine: Machine) => void>>;

/** Any item but zero and negative zero, in however many bytes. */
export function isTrue(item: Uint8Array): boolean {
  const last = item.length - 1;
  for (let i = 0; i < last; i++) if (item[i] !== 0) return true;
  return last >= 0 && ((item[last] as number) & 0x7f) !== 0;
}

/** The state of one script as it runs. Stack items are shared, and never written to. */
export class Machine {
  readonly spend: Spend;
  readonly role: ScriptRole;
  readonly cursor: Cursor;
  readonly stack: Uint8Array[];
  readonly altStack: Uint8Array[] = [];
  readonly tapscript: TapscriptState | undefined;
  index = -1;
  /** Where the script code that signatures cover begins. */
  codeStart = 0;
  // Only the outermost branch not taken matters, so nesting costs the same at any depth.
  depth = 0;
  /** The depth at which skipping began, or 0 while instructions run. */
  skippingFrom = 0;
  /** For a trace: how many items, from the bottom of the stack, the instruction has left where they were. */
  untouched = 0;
  #operations = 0;

  constructor(
    spend: Spend,
    role: ScriptRole,
    script: Uint8Array,
    stack: Uint8Array[],
    tapscript?: TapscriptState,
  ) {
    this.spend = spend;
    this.role = role;
    this.cursor = new Cursor(script);
    this.stack = stack;
    this.tapscript = tapscript;
  }

  get isLegacy(): boolean {
    return this.role !== 'witnessScript' && this.role !== 'tapscript';
  }

  get position(): ScriptPosition {
    const { script, start, opcode } = this.cursor;
    return { role: this.role, script, index: this.index, offset: start, opcode };
  }

  has(flag: number): boolean {
    return (this.spend.flags & flag) !== 0;
  }

  fail(code: ScriptErrorCode): never {
    return reject(code, this.role, this.stack, this.position);
  }

  countOperations(count: number): void {
    this.#operations += count;
    if (this.#operations > MAX_OPERATIONS && !this.tapscript) this.fail('OP_COUNT');
  }

  need(items: number): void {
    if (this.stack.length < items) this.fail('INVALID_STACK_OPERATION');
  }

  /** The item `depth` places down; 1 is the top. */
  peek(depth = 1): Uint8Array {
    this.need(depth);
    return this.stack[this.stack.length - depth] as Uint8Array;
  }

  peekNumber(depth = 1, maxSize = 4): number {
    const item = this.peek(depth);
    if (item.length > maxSize || (this.has(ScriptFlag.MINIMALDATA) && !isMinimalNumber(item)))
      this.fail('SCRIPTNUM');
    return decodeScriptNumber(item);
  }

  /** Says that the instruction is about to remove or rearrange so many items. */
  take(items: number): void {
    this.need(items);
    this.untouched = Math.min(this.untouched, this.stack.length - items);
  }

  drop(items: number): void {
    this.take(items);
    for (let i = 0; i < items; i++) this.stack.pop();
  }

  /** Puts a result in place of its operands. */
  replace(operands: number, result: Uint8Array): void {
    this.drop(operands);
    this.stack.push(result);
  }

  /** Ends a test: it leaves true or false, or, in its VERIFY form, nothing or the failure `verify`. */
  conclude(operands: number, passed: boolean, verify?: ScriptErrorCode): void {
    if (verify && !passed) this.fail(verify);
    this.drop(operands);
    if (!verify) this.stack.push(passed ? new Uint8Array(1).fill(1) : EMPTY);
  }
}
