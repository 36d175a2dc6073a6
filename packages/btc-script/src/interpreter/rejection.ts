import type { ScriptErrorCode } from '../script-errors.ts';
import type { ScriptFailure, ScriptPosition } from './types.ts';

/** Unwinds the interpreter. It never leaves the package, and is no Error: a stack trace is costly. */
export class Rejection {
  readonly failure: ScriptFailure;

  constructor(failure: ScriptFailure) {
    this.failure = failure;
  }
}

export function reject(
  code: ScriptErrorCode,
  role: ScriptFailure['role'],
  stack: readonly Uint8Array[],
  position?: ScriptPosition,
): never {
  throw new Rejection({ valid: false, code, role, stack, ...(position && { position }) });
}

/** Anything else is a fault in a checker or a verifier, which must not pass for a verdict. */
export function failureOf(thrown: unknown): ScriptFailure {
  if (thrown instanceof Rejection) return thrown.failure;
  throw thrown;
}
