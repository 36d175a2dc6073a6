export type DescriptorErrorCode =
  | 'syntax'
  | 'checksum'
  | 'invalid-key'
  | 'invalid-address'
  | 'wrong-network'
  | 'not-allowed'
  | 'miniscript-type'
  | 'miniscript-insane'
  | 'too-large'
  | 'range'
  | 'underivable'
  | 'no-address'
  | 'ambiguous'
  | 'invalid-file'
  | 'address-mismatch';

/** A descriptor or wallet file that is refused. It never quotes the text, which may hold a private key. */
export class DescriptorError extends Error {
  override readonly name = 'DescriptorError';
  readonly code: DescriptorErrorCode;
  /** In characters from the start of the descriptor, counting from 0, if the fault has a place. */
  readonly position: number | undefined;
  /** The message without the position. @internal */
  readonly detail: string;

  constructor(code: DescriptorErrorCode, detail: string, position?: number) {
    super(position === undefined ? detail : `${detail} (at position ${position})`);
    this.code = code;
    this.position = position;
    this.detail = detail;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is DescriptorError {
    return (error as Partial<DescriptorError> | null | undefined)?.name === 'DescriptorError';
  }
}
