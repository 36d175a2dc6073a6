// What every remote source shares: time-outs, a bound on concurrency, and retries with back-off.
import { requireInteger } from '../../consensus/params.ts';
import { SourceError } from '../source-error.ts';

export const MAX_BACKOFF_MS = 30_000;

export interface RequestOptions {
  /** For each attempt, reply included. Defaults to 15,000. */
  readonly timeoutMs?: number;
  /** Requests under way at once. Defaults to 4 over HTTP, and to 32 on Electrum's one connection. */
  readonly concurrency?: number;
  /** Further attempts after a busy server, a time-out or a lost connection. Defaults to 4. */
  readonly retries?: number;
  /** The wait before the first of them, which then doubles. Defaults to 250. */
  readonly backoffMs?: number;
  /** In bytes. Defaults to 32 MiB, above any reply about valid data. */
  readonly maxReplySize?: number;
}

/** A source may be given just its URL. */
export function toOptions<Options extends { readonly url: string }>(given: Options | string): Options {
  const options = typeof given === 'string' || given instanceof URL ? { url: given } : given;
  const url: unknown = options?.url;
  if (typeof url === 'string' || url instanceof URL)
    return { ...options, url: String(url).trim() } as Options;
  throw new TypeError("url: expected the server's address");
}

/** A part of a URL without its escapes. One with a bare `%` was not escaped, so it is kept as it is. */
export function decodeOrKeep(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Node.js prints a warning at a signal's eleventh listener, so all who follow one share a listener. */
const followers = /* @__PURE__ */ new WeakMap<AbortSignal, Set<() => void>>();

function followersOf(signal: AbortSignal): Set<() => void> {
  const all = followers.get(signal) ?? new Set();
  if (!followers.has(signal)) {
    if (typeof signal.addEventListener !== 'function') throw new TypeError('signal: expected an AbortSignal');
    followers.set(signal, all);
    signal.addEventListener('abort', () => {
      for (const cancel of all) cancel();
    });
  }
  return all;
}

/** Runs `work` with a signal that follows `outer`, and that is aborted afterwards so that nothing lingers. */
export async function scoped<T>(
  outer: AbortSignal | undefined,
  work: (scope: AbortController) => Promise<T>,
): Promise<T> {
  const scope = new AbortController();
  const cancel = (): void =>
    scope.abort(new SourceError('aborted', 'the look-up was aborted', { cause: outer?.reason }));
  // Even a `fetch` that ignores its signal cannot hold the caller.
  const aborted = new Promise<never>((_, reject) =>
    scope.signal.addEventListener('abort', () => reject(scope.signal.reason)),
  );
  // `work` may throw before anything listens to this.
  aborted.catch(() => {});
  const following = outer && followersOf(outer).add(cancel);
  if (outer?.aborted) cancel();
  try {
    return await Promise.race([aborted, scope.signal.aborted ? aborted : work(scope)]);
  } finally {
    following?.delete(cancel);
    cancel();
  }
}

export async function sleep(ms: number, signal: AbortSignal): Promise<void> {
  if (ms <= 0) return;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const elapsed = (): Promise<void> =>
    new Promise((resolve) => {
      timer = setTimeout(resolve, ms);
    });
  await scoped(signal, elapsed).finally(() => clearTimeout(timer));
}

/** The requests to one server. */
export class Requests {
  readonly timeoutMs: number;
  readonly backoffMs: number;
  readonly #origin: string;
  readonly #retries: number;
  readonly #maxReplySize: number;
  #freeSlots: number;
  readonly #queue = new Set<() => void>();

  /** `origin` names the server in errors, so it must hold no secret. */
  constructor(origin: string, options: RequestOptions, defaultConcurrency: number) {
    const setting = (name: keyof RequestOptions, byDefault: number, min: number): number =>
      requireInteger(options[name] ?? byDefault, name, min, 2 ** 31 - 1);
    this.#origin = origin;
    this.timeoutMs = setting('timeoutMs', 15_000, 1);
    this.#freeSlots = setting('concurrency', defaultConcurrency, 1);
    this.#retries = setting('retries', 4, 0);
    this.backoffMs = setting('backoffMs', 250, 0);
    this.#maxReplySize = setting('maxReplySize', 32 * 2 ** 20, 1);
  }

  /** Waits for a turn, and repeats an attempt whose failure may pass. Every request only reads, so that is safe. */
  async run<T>(signal: AbortSignal, attempt: () => Promise<T>, retries = this.#retries): Promise<T> {
    if (this.#freeSlots > 0) this.#freeSlots--;
    else await new Promise<void>((resolve) => this.#queue.add(resolve));
    try {
      for (let failures = 0; ; failures++) {
        try {
          return await attempt();
        } catch (error) {
          const isPassing = SourceError.is(error) && ['busy', 'timeout', 'unreachable'].includes(error.code);
          if (!isPassing || failures >= retries) throw error;
          await sleep(Math.min(MAX_BACKOFF_MS, this.backoffMs * 2 ** failures), signal);
        }
      }
    } finally {
      const [next] = this.#queue;
      if (next && this.#queue.delete(next)) next();
      else this.#freeSlots++;
    }
  }

  /** Gives one attempt its time-out. */
  timed<T>(outer: AbortSignal, work: (signal: AbortSignal) => Promise<T>, ms = this.timeoutMs): Promise<T> {
    return scoped(outer, (scope) => {
      const late = (): void =>
        scope.abort(new SourceError('timeout', `${this.#origin} gave no answer in ${ms} ms`));
      const timer = setTimeout(late, ms);
      scope.signal.addEventListener('abort', () => clearTimeout(timer));
      return work(scope.signal);
    });
  }

  checkReplySize(size: number): void {
    if (size > this.#maxReplySize)
      throw new SourceError('too-large', `${this.#origin} sent over ${this.#maxReplySize} bytes`);
  }
}
