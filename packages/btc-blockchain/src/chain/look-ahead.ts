import type { ScriptCheck, ScriptRunner, ScriptVerdict } from '@coinparts/btc-transaction';

export interface Deferred<T> {
  /** Runs the task now, unless it has run already. */
  get(): Promise<T>;
  cancel(): void;
}

/**
 * A runner that puts this thread's wait for other threads to use, on the first task that was deferred. Done any
 * sooner, that task would hold up the scripts that those threads are waiting for.
 */
export class LookAhead implements ScriptRunner {
  readonly #runner: ScriptRunner;
  readonly #waiting = new Set<() => Promise<unknown>>();
  #isIdle = false;

  constructor(runner: ScriptRunner) {
    this.#runner = runner;
  }

  async run(checks: readonly ScriptCheck[]): Promise<ScriptVerdict> {
    this.#isIdle = true;
    try {
      const verdict = this.#runner.run(checks);
      this.#startSoon();
      return await verdict;
    } finally {
      this.#isIdle = false;
    }
  }

  defer<T>(task: () => Promise<T>): Deferred<T> {
    let result: Promise<T> | undefined;
    const cancel = (): void => void this.#waiting.delete(get);
    const get = (): Promise<T> => {
      cancel();
      result ??= task();
      return result;
    };
    this.#waiting.add(get);
    this.#startSoon();
    return { get, cancel };
  }

  /** After a turn of the event loop, in which the runner hands out its work. */
  #startSoon(): void {
    if (!this.#isIdle || this.#waiting.size === 0) return;
    setTimeout(() => {
      const [first] = this.#waiting;
      if (!this.#isIdle || !first) return;
      this.#isIdle = false;
      // Whoever gets the result hears of a failure.
      first().catch(() => {});
    });
  }
}
