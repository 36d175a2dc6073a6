import { describeNetwork } from '../consensus/network-id.ts';

export type SourceErrorCode =
  | 'unreachable'
  | 'timeout'
  | 'aborted'
  | 'unauthorized'
  | 'busy'
  | 'bad-reply'
  | 'too-large'
  | 'wrong-network'
  /** The source has not caught up with its network, or keeps no coins. */
  | 'not-ready'
  /** Its tip kept moving, so no answer belonged to one tip. */
  | 'inconsistent';

/** A source could not answer. It says nothing about the transaction. */
export class SourceError extends Error {
  override readonly name = 'SourceError';
  readonly code: SourceErrorCode;

  constructor(code: SourceErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is SourceError {
    return (error as Partial<SourceError> | null | undefined)?.name === 'SourceError';
  }
}

/** Both arguments are genesis hashes. */
export function requireNetwork(actual: string, wanted: string): void {
  if (actual === wanted) return;
  throw new SourceError(
    'wrong-network',
    `the source is on ${describeNetwork(actual)}, not ${describeNetwork(wanted)}`,
  );
}
