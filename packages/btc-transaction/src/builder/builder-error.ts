export type BuilderErrorCode =
  | 'invalid-input'
  | 'invalid-output'
  | 'insufficient-funds'
  | 'absurd-fee'
  /** The inputs, the outputs or the change cannot change once something has been signed. */
  | 'already-signed'
  | 'wrong-key'
  | 'bad-signature'
  | 'incomplete';

export class BuilderError extends Error {
  override readonly name = 'BuilderError';
  readonly code: BuilderErrorCode;

  constructor(code: BuilderErrorCode, message: string) {
    super(message);
    this.code = code;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is BuilderError {
    return (error as Partial<BuilderError> | null | undefined)?.name === 'BuilderError';
  }
}
