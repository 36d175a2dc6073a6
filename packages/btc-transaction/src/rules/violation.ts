/** A broken rule. */
export interface Violation {
  /** Bitcoin Core's reject reason. */
  readonly reason: string;
  /** A sentence for a person. */
  readonly message: string;
  /** The input at fault, where one is. */
  readonly input?: number;
}

export function violation(reason: string, message: string, input?: number): Violation {
  return input === undefined ? { reason, message } : { reason, message, input };
}
