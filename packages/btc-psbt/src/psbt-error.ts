export type PsbtErrorCode =
  /** An input lacks its coin, its previous transaction or a script. */
  | 'missing-data'
  /** Two accounts of one coin differ. */
  | 'coin-mismatch'
  /** A script or a taproot tree does not hash to its coin. */
  | 'script-mismatch'
  /** A sighash type was not allowed, or cannot be signed. */
  | 'sighash'
  /** The keys can sign no input. */
  | 'wrong-key'
  /** A signer gave a signature that does not verify. */
  | 'bad-signature'
  /** The keys take part only through MuSig2, which this package does not sign. */
  | 'musig2'
  | 'different-transaction'
  | 'not-modifiable'
  /** Some inputs need a lock time by height, and others by time (BIP370). */
  | 'lock-conflict';

export class PsbtError extends Error {
  override readonly name = 'PsbtError';
  readonly code: PsbtErrorCode;
  /** The input at fault, if one is. */
  readonly input: number | undefined;

  constructor(code: PsbtErrorCode, message: string, input?: number) {
    super(message);
    this.code = code;
    this.input = input;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is PsbtError {
    return (error as Partial<PsbtError> | null | undefined)?.name === 'PsbtError';
  }
}

/** `what` ends the sentence "input N ...". */
export function inputError(code: PsbtErrorCode, input: number, what: string): PsbtError {
  return new PsbtError(code, `input ${input} ${what}`, input);
}
