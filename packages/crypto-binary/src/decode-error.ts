/** What was wrong with the bytes. A format built on these codecs may add codes of its own. */
export type DecodeErrorCode =
  | 'truncated'
  | 'non-canonical'
  | 'too-large'
  | 'trailing-bytes'
  | 'invalid-hex'
  | 'invalid-value'
  | (string & {});

export interface DecodeFailure {
  readonly code: DecodeErrorCode;
  /** The path to the field, such as `inputs[2].scriptSig`. Empty for the value as a whole. */
  readonly field: string;
  /** In bytes from the start of the input; in characters for `invalid-hex`. */
  readonly offset: number;
  readonly detail: string;
}

/** Bytes or text that do not hold what they should. */
export class DecodeError extends Error {
  override readonly name = 'DecodeError';
  readonly code: DecodeErrorCode;
  readonly field: string;
  readonly offset: number;

  /** A fault of the value as a whole has no `offset`, and gets 0. */
  constructor({ code, field, offset, detail }: Omit<DecodeFailure, 'offset'> & { readonly offset?: number }) {
    super(`${field && `${field}: `}${detail}${offset === undefined ? '' : ` (at offset ${offset})`}`);
    this.code = code;
    this.field = field;
    this.offset = offset ?? 0;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is DecodeError {
    return (error as Partial<DecodeError> | null | undefined)?.name === 'DecodeError';
  }
}
