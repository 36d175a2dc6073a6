import { STORE_FORMAT } from './chain-store.ts';

export type StoreErrorCode =
  /** A read or a write failed: a full disk, a lost connection. */
  | 'io'
  | 'corrupt'
  | 'not-found'
  /** Another process writes to it. */
  | 'locked'
  | 'newer-format'
  | 'wrong-network'
  /** It holds headers alone and blocks were wanted, or the reverse. */
  | 'wrong-mode'
  /** The blocks that this needs have been pruned. */
  | 'pruned'
  | 'closed';

/** A store failed. It says nothing about any block. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
  readonly code: StoreErrorCode;

  constructor(code: StoreErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is StoreError {
    return (error as Partial<StoreError> | null | undefined)?.name === 'StoreError';
  }
}

export function damaged(what: string, cause?: unknown): StoreError {
  return new StoreError('corrupt', `the store is damaged: ${what}`, { cause });
}

/** Whatever a store threw, as a `StoreError`. */
export function toStoreError(cause: unknown, doing: string): StoreError {
  if (StoreError.is(cause)) return cause;
  const { message, code } = (cause ?? {}) as { message?: string; code?: string };
  return new StoreError('io', `cannot ${doing}: ${message || code || String(cause)}`, { cause });
}

export function requireFormat(format: number): void {
  if (format === STORE_FORMAT) return;
  if (!(format > STORE_FORMAT)) throw damaged('its format version is unreadable');
  throw new StoreError(
    'newer-format',
    `the store has format ${format}, and this release reads up to ${STORE_FORMAT}: upgrade @coinparts/btc-blockchain`,
  );
}

export async function guard<T>(doing: string, task: () => Promise<T>): Promise<T> {
  try {
    return await task();
  } catch (cause) {
    throw toStoreError(cause, doing);
  }
}
