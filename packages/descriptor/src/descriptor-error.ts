export type DescriptorErrorCode =
  | 'syntax'
  | 'checksum'
  | 'invalid-key'
  | 'invalid-address'
  | 'wrong-network'
  /** A function, key or path cannot stand where it does. */
  | 'not-allowed'
  /** A miniscript breaks BIP379's type system. */
  | 'miniscript-type'
  /** A miniscript breaks one of Core's sanity rules. */
  | 'miniscript-insane'
  | 'too-large'
  /** A range or an index is wrong. */
  | 'range'
  /** A hardened step has no private key, or a key is more than 255 steps deep. */
  | 'underivable'
  | 'no-address'
  /** `derive` was called on a multipath descriptor, or on combo(). */
  | 'ambiguous'
  /** A wallet file is not understood. */
  | 'invalid-file'
  /** The first address that a wallet file states is not its descriptor's. */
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
