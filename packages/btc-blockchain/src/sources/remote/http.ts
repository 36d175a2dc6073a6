// The manners that both remote sources share: time-outs, a bound on concurrency, back-off, a cap on replies.
import { SourceError } from '../source-error.ts';

const MAX_BACKOFF_MS = 30_000;
/** How long requests stay spaced out after a server has asked for fewer. */
const PACING_MS = 30_000;

/** The part of a `Response` that is used. */
export interface FetchResponse {
  readonly status: number;
  readonly headers?: { get(name: string): string | null };
  readonly body?: { getReader(): { read(): Promise<{ value?: Uint8Array }> } } | null;
  text(): Promise<string>;
}

export interface FetchInit {
  method: string;
  headers: Record<string, string>;
  body?: string;
  redirect: 'manual';
  signal: AbortSignal;
}

export interface RemoteOptions {
  /** May hold `user:password@`, which is sent as Basic authentication and never shown in an error. */
  readonly url: string;
  /** Defaults to the global `fetch`. */
  readonly fetch?: (url: string, init: FetchInit) => Promise<FetchResponse>;
  /** For each attempt, body included. Defaults to 15,000. */
  readonly timeoutMs?: number;
  /** Requests under way at once. Defaults to 4. */
  readonly concurrency?: number;
  /** Further attempts after a busy server, a time-out or a lost connection. Defaults to 4. */
  readonly retries?: number;
  /** The wait before the first of them, which then doubles. Defaults to 250. */
  readonly backoffMs?: number;
  /** In bytes. Defaults to 32 MiB, above any reply about valid data. */
  readonly maxReplySize?: number;
}

export interface Reply {
  readonly status: number;
  readonly text: string;
}

export interface Request<T> {
  readonly path: string;
  readonly body?: string;
  /** `user:password`, in place of the URL's. */
  readonly credentials?: string;
  readonly signal: AbortSignal;
  /** A `SourceError` that it throws with the code `busy` is tried again. */
  interpret(reply: Reply): T;
}

function setting(name: string, value: number, min: number): number {
  if (Number.isInteger(value) && value >= min && value < 2 ** 31) return value;
  throw new RangeError(`${name} must be a whole number, ${min} or more`);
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
  outer?.addEventListener('abort', cancel);
  if (outer?.aborted) cancel();
  try {
    return await Promise.race([aborted, scope.signal.aborted ? aborted : work(scope)]);
  } finally {
    outer?.removeEventListener('abort', cancel);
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

export class HttpClient {
  readonly backoffMs: number;
  readonly #base: string;
  readonly #origin: string;
  readonly #credentials: string | undefined;
  readonly #fetch: NonNullable<RemoteOptions['fetch']>;
  readonly #timeoutMs: number;
  readonly #retries: number;
  readonly #maxReplySize: number;
  #freeSlots: number;
  readonly #queue: (() => void)[] = [];
  #pacedUntil = 0;
  #nextStart = 0;

  constructor(options: RemoteOptions) {
    const {
      timeoutMs = 15_000,
      concurrency = 4,
      retries = 4,
      backoffMs = 250,
      maxReplySize = 32 * 2 ** 20,
    } = options;
    const url = URL.canParse(options.url) ? new URL(options.url) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash) {
      throw new TypeError('url: expected an http:// or https:// address, with no ? or # part');
    }
    this.#origin = url.origin;
    this.#base = url.origin + url.pathname.replace(/\/+$/, '');
    this.#credentials =
      url.username || url.password ? decodeURIComponent(`${url.username}:${url.password}`) : undefined;
    const { fetch = globalThis.fetch } = options;
    // A browser's fetch refuses to be called as a method of anything else.
    this.#fetch = (address, init) => fetch(address, init);
    this.#timeoutMs = setting('timeoutMs', timeoutMs, 1);
    this.#freeSlots = setting('concurrency', concurrency, 1);
    this.#retries = setting('retries', retries, 0);
    this.backoffMs = setting('backoffMs', backoffMs, 0);
    this.#maxReplySize = setting('maxReplySize', maxReplySize, 1);
  }

  /** Every request here only reads, so any may be repeated. */
  async send<T>(request: Request<T>): Promise<T> {
    if (this.#freeSlots > 0) this.#freeSlots--;
    else await new Promise<void>((resolve) => this.#queue.push(resolve));
    try {
      for (let attempt = 0; ; attempt++) {
        try {
          return request.interpret(await this.#attempt(request));
        } catch (error) {
          const isPassing = SourceError.is(error) && ['busy', 'timeout', 'unreachable'].includes(error.code);
          if (!isPassing || attempt >= this.#retries) throw error;
          await sleep(Math.min(MAX_BACKOFF_MS, this.backoffMs * 2 ** attempt), request.signal);
        }
      }
    } finally {
      const next = this.#queue.shift();
      if (next) next();
      else this.#freeSlots++;
    }
  }

  async #attempt({ path, body, credentials = this.#credentials, signal }: Request<unknown>): Promise<Reply> {
    // Without spacing, fresh requests would use up a rate limit and starve those that are backing off.
    const now = Date.now();
    const start = Math.max(now, this.#nextStart);
    if (now < this.#pacedUntil) this.#nextStart = start + this.backoffMs;
    await sleep(start - now, signal);

    const headers: Record<string, string> = body === undefined ? {} : { 'content-type': 'application/json' };
    if (credentials !== undefined) {
      headers.authorization = `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(credentials)))}`;
    }
    return scoped(signal, async (scope) => {
      const late = (): void =>
        scope.abort(new SourceError('timeout', `${this.#origin} gave no answer in ${this.#timeoutMs} ms`));
      const timer = setTimeout(late, this.#timeoutMs);
      scope.signal.addEventListener('abort', () => clearTimeout(timer));
      try {
        const init = {
          method: body === undefined ? 'GET' : 'POST',
          headers,
          body,
          redirect: 'manual',
          signal: scope.signal,
        } as const;
        return await this.#read(await this.#fetch(this.#base + path, init));
      } catch (cause) {
        if (SourceError.is(cause)) throw cause;
        const { message, cause: inner } = cause as Error & { cause?: Error };
        throw new SourceError('unreachable', `cannot reach ${this.#origin}: ${inner?.message || message}`, {
          cause,
        });
      }
    });
  }

  async #read(response: FetchResponse): Promise<Reply> {
    const { status } = response;
    if (status === 429) {
      const asked = 1000 * (Number(response.headers?.get('retry-after')) || 0);
      this.#pacedUntil = Date.now() + PACING_MS;
      this.#nextStart = Math.max(this.#nextStart, Date.now() + Math.min(MAX_BACKOFF_MS, asked));
    }
    if (status === 401 || status === 403) {
      const why = status === 401 ? 'refused the credentials' : 'forbids this client, or a call that it needs';
      throw new SourceError('unauthorized', `${this.#origin} ${why} (HTTP ${status})`);
    }
    if (status === 429 || (status >= 502 && status <= 504))
      throw new SourceError('busy', `${this.#origin} is busy (HTTP ${status})`);
    if (status < 200 || (status >= 300 && status < 400))
      throw new SourceError('bad-reply', `${this.#origin} redirects elsewhere`);
    const text = await this.#readBody(response);
    // A proxy's page says nothing about the chain, whatever its status.
    if (/^\s*</.test(text))
      throw new SourceError('busy', `${this.#origin} sent a web page, not data (HTTP ${status})`);
    return { status, text };
  }

  async #readBody(response: FetchResponse): Promise<string> {
    const check = (size: number): void => {
      if (size > this.#maxReplySize)
        throw new SourceError('too-large', `${this.#origin} sent over ${this.#maxReplySize} bytes`);
    };
    check(Number(response.headers?.get('content-length')));
    if (!response.body?.getReader) {
      const whole = await response.text();
      check(whole.length);
      return whole;
    }
    const reader = response.body.getReader();
    const decoder = new TextDecoder();
    let text = '';
    for (let size = 0; ; ) {
      const { value } = await reader.read();
      if (!value) return text;
      size += value.length;
      check(size);
      text += decoder.decode(value, { stream: true });
    }
  }
}
