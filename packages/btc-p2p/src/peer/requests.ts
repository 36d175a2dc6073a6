import { PeerError } from '../errors.ts';
import type { Abortable } from '../host.ts';

export interface Expectation<Answer, Result> extends Abortable {
  readonly timeout: number;
  /** Peers may leave it unanswered, so silence does not end the connection. */
  readonly isOptional?: boolean;
  /** Runs before the next message is handled, so it can expect what follows. */
  read(answer: Answer): Result | Promise<Result>;
}

interface Waiter<Answer> {
  waited: number;
  readonly timeout: number;
  readonly isOptional?: boolean;
  resolve(answer: Answer): void;
  reject(error: PeerError): void;
}

/** Its failure is the peer's doing, and must not end the process of a caller who never looks. */
export function quiet<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

export function abortError(signal: AbortSignal): PeerError {
  return new PeerError('aborted', 'the request was aborted', { cause: signal.reason });
}

/** Promises of answers, by a key that names the answer. */
export class Requests<Answer> {
  readonly #waiting = new Map<string, Set<Waiter<Answer>>>();
  #closed: PeerError | undefined;

  has(key: string): boolean {
    return this.#waiting.has(key);
  }

  expect<Result>(key: string, { signal, read, ...terms }: Expectation<Answer, Result>): Promise<Result> {
    const refusal = signal?.aborted ? abortError(signal) : this.#closed;
    if (refusal) return quiet(Promise.reject(refusal));
    const waiters = this.#waiting.get(key) ?? new Set();
    this.#waiting.set(key, waiters);
    const promise = new Promise<Result>((resolve, reject) => {
      const abort = (): void => waiter.reject(abortError(signal as AbortSignal));
      const forget = (): void => {
        signal?.removeEventListener('abort', abort);
        waiters.delete(waiter);
        if (waiters.size === 0) this.#waiting.delete(key);
      };
      const waiter: Waiter<Answer> = {
        ...terms,
        waited: 0,
        resolve(answer) {
          forget();
          try {
            resolve(read(answer));
          } catch (error) {
            reject(error);
          }
        },
        reject(error) {
          forget();
          reject(error);
        },
      };
      waiters.add(waiter);
      signal?.addEventListener('abort', abort);
    });
    return quiet(promise);
  }

  /** Says whether anyone was waiting. */
  resolve(key: string, answer: Answer): boolean {
    const waiters = [...(this.#waiting.get(key) ?? [])];
    for (const waiter of waiters) waiter.resolve(answer);
    return waiters.length > 0;
  }

  reject(key: string, error: PeerError): void {
    for (const waiter of [...(this.#waiting.get(key) ?? [])]) waiter.reject(error);
  }

  /** Restarts the wait of the requests that had to queue behind one just answered. */
  renew(prefix: string): void {
    for (const [key, waiters] of this.#waiting)
      if (key.startsWith(prefix)) for (const waiter of waiters) waiter.waited = 0;
  }

  /** Rejects what is overdue. Gives an error if the peer was bound to answer. */
  tick(elapsed: number): PeerError | undefined {
    for (const [key, waiters] of this.#waiting) {
      for (const waiter of waiters) {
        waiter.waited += elapsed;
        if (waiter.waited <= waiter.timeout) continue;
        const error = new PeerError('timeout', `no ${key} came in ${waiter.timeout / 1000} s`);
        waiter.reject(error);
        if (!waiter.isOptional) return error;
      }
    }
    return undefined;
  }

  close(reason: PeerError): void {
    this.#closed = reason;
    for (const key of [...this.#waiting.keys()]) this.reject(key, reason);
  }
}
