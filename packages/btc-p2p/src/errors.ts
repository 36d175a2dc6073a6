export type PeerErrorCode =
  /** No connection could be made. */
  | 'unreachable'
  /** The connection ended, at either side's wish. */
  | 'closed'
  | 'timeout'
  | 'aborted'
  /** The peer does not read what it is sent. */
  | 'stalled'
  /** The bytes are not this network's transport. */
  | 'bad-frame'
  /** A message came that the protocol forbids at that point. */
  | 'protocol'
  /** The peer is too old, or lacks a service. */
  | 'unsuitable'
  | 'self-connection'
  | 'banned'
  | 'not-found'
  /** The peers have deleted the blocks that we need (BIP159). */
  | 'pruned'
  /** Our own mempool will not have the transaction. */
  | 'refused';

/** Why a connection ended or a request failed. */
export class PeerError extends Error {
  override readonly name = 'PeerError';
  readonly code: PeerErrorCode;

  constructor(code: PeerErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is PeerError {
    return (error as Partial<PeerError> | null | undefined)?.name === 'PeerError';
  }
}

export function toPeerError(code: PeerErrorCode, cause: unknown): PeerError {
  if (PeerError.is(cause)) return cause;
  return new PeerError(code, cause instanceof Error ? cause.message : String(cause), { cause });
}
