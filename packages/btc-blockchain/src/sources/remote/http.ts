import { SourceError } from '../source-error.ts';
import { decodeOrKeep, MAX_BACKOFF_MS, type RequestOptions, Requests, sleep } from './requests.ts';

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

export interface RemoteOptions extends RequestOptions {
  /**
   * May hold `user:password@`, which is sent as Basic authentication, and a query such as `?key=`. An error
   * shows only the host and port.
   */
  readonly url: string;
  /** Sent with every request, and never shown in an error. `authorization` takes the place of a password. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Defaults to the global `fetch`. */
  readonly fetch?: (url: string, init: FetchInit) => Promise<FetchResponse>;
}

export interface Reply {
  readonly status: number;
  readonly text: string;
}

export interface Request<T> {
  /** Added to the URL's path, and perhaps with a query. Without one, the URL is used as given. */
  readonly path?: string;
  readonly body?: string;
  /** `user:password`, in place of the URL's. */
  readonly credentials?: string;
  readonly signal: AbortSignal;
  /** Statuses by which a server may say that it lacks what is asked. They reach `interpret`, whatever the body. */
  readonly refusals?: readonly number[];
  /** For a request that keeps the server busy for long: its own time-out, and no second attempt. */
  readonly timeoutMs?: number;
  /** A `SourceError` that it throws with the code `busy` is tried again. */
  interpret(reply: Reply): T;
}

/** From the text as typed, since `URL` escapes some characters and leaves a bare `%` as it is. */
function credentialsIn(url: string): string | undefined {
  const [, user, password = ''] = /^[^/]*\/\/([^/?#:]*)(?::([^/?#]*))?@/.exec(url) ?? [];
  return user || password ? `${decodeOrKeep(user ?? '')}:${decodeOrKeep(password)}` : undefined;
}

/** Checked here, as `fetch` would put a bad value, which may be a secret, in its error. */
function toHeaders(given: unknown = {}): Record<string, string> {
  if (typeof given !== 'object' || given === null)
    throw new TypeError('headers: expected an object of names and values');
  const entries = Symbol.iterator in given ? [...(given as Iterable<unknown[]>)] : Object.entries(given);
  return Object.fromEntries(
    entries.map((entry) => {
      const [name, value] = Array.isArray(entry) ? entry : [];
      if (typeof name !== 'string' || !/^[\w!#$%&'*+.^`|~-]+$/.test(name))
        throw new TypeError('headers: a name may have no spaces, colons or other separators');
      if (typeof value !== 'string' || !/^[\t -~]*$/.test(value.trim()))
        throw new TypeError(`headers: the value of ${name} must be one line of ASCII text`);
      return [name.toLowerCase(), value.trim()];
    }),
  );
}

export class HttpClient {
  readonly requests: Requests;
  readonly #url: URL;
  readonly #credentials: string | undefined;
  readonly #headers: Record<string, string>;
  readonly #fetch: NonNullable<RemoteOptions['fetch']>;
  #pacedUntil = 0;
  #nextStart = 0;

  constructor(options: RemoteOptions) {
    const url = URL.canParse(options.url) ? new URL(options.url) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.hash) {
      throw new TypeError(
        'url: expected an http:// or https:// address with no # part; in a password, write # / ? as %23 %2F %3F',
      );
    }
    const { fetch = globalThis.fetch } = options;
    if (typeof fetch !== 'function') throw new TypeError('fetch: expected a function');
    this.#url = url;
    this.#credentials = credentialsIn(options.url);
    this.#headers = toHeaders(options.headers);
    // A browser's fetch refuses to be called as a method of anything else.
    this.#fetch = (address, init) => fetch(address, init);
    this.requests = new Requests(url.origin, options, 4);
  }

  send<T>(request: Request<T>): Promise<T> {
    const { signal, timeoutMs } = request;
    const attempt = async (): Promise<T> => {
      await this.#pace(signal);
      const exchange = (timed: AbortSignal): Promise<Reply> => this.#exchange(request, timed);
      return request.interpret(await this.requests.timed(signal, exchange, timeoutMs));
    };
    return this.requests.run(signal, attempt, timeoutMs === undefined ? undefined : 0);
  }

  /** Without spacing, fresh requests would use up a rate limit and starve those that are backing off. */
  #pace(signal: AbortSignal): Promise<void> {
    const now = Date.now();
    const start = Math.max(now, this.#nextStart);
    if (now < this.#pacedUntil) this.#nextStart = start + this.requests.backoffMs;
    return sleep(start - now, signal);
  }

  #addressOf(path: string | undefined): string {
    const { origin, pathname, search } = this.#url;
    if (path === undefined) return origin + pathname + search;
    return (
      origin + pathname.replace(/\/+$/, '') + path + (path.includes('?') ? search.replace('?', '&') : search)
    );
  }

  async #exchange(request: Request<unknown>, signal: AbortSignal): Promise<Reply> {
    const { body, credentials = this.#credentials } = request;
    const headers: Record<string, string> = body === undefined ? {} : { 'content-type': 'application/json' };
    if (credentials !== undefined)
      headers.authorization = `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(credentials)))}`;
    try {
      const response = await this.#fetch(this.#addressOf(request.path), {
        method: body === undefined ? 'GET' : 'POST',
        headers: { ...headers, ...this.#headers },
        body,
        redirect: 'manual',
        signal,
      });
      return await this.#read(response, request);
    } catch (cause) {
      if (SourceError.is(cause)) throw cause;
      const { message, cause: inner } = cause as Error & { cause?: Error };
      const why = inner?.message || message;
      throw new SourceError('unreachable', `cannot reach ${this.#url.origin}: ${why}`, { cause });
    }
  }

  async #read(response: FetchResponse, { refusals }: Request<unknown>): Promise<Reply> {
    const { status } = response;
    const { origin } = this.#url;
    if (refusals?.includes(status)) return { status, text: await this.#readBody(response) };
    if (status === 429) {
      const asked = 1000 * (Number(response.headers?.get('retry-after')) || 0);
      this.#pacedUntil = Date.now() + PACING_MS;
      this.#nextStart = Math.max(this.#nextStart, Date.now() + Math.min(MAX_BACKOFF_MS, asked));
    }
    if (status === 401 || status === 403) {
      const why = status === 401 ? 'refused the credentials' : 'forbids this client, or a call that it needs';
      throw new SourceError('unauthorized', `${origin} ${why} (HTTP ${status})`);
    }
    if (status === 413)
      throw new SourceError('too-large', `${origin} refuses a request as too large (HTTP 413)`);
    if (status === 429 || (status >= 502 && status <= 504))
      throw new SourceError('busy', `${origin} is busy (HTTP ${status})`);
    if (status < 200 || (status >= 300 && status < 400))
      throw new SourceError(
        'bad-reply',
        `${origin} redirects elsewhere (HTTP ${status}): give the final URL`,
      );
    const text = await this.#readBody(response);
    // A proxy's page says nothing about the chain, whatever its status.
    if (/^\s*</.test(text))
      throw new SourceError('busy', `${origin} sent a web page, not data (HTTP ${status})`);
    return { status, text };
  }

  async #readBody(response: FetchResponse): Promise<string> {
    this.requests.checkReplySize(Number(response.headers?.get('content-length')));
    if (!response.body?.getReader) {
      const whole = await response.text();
      this.requests.checkReplySize(whole.length);
      return whole;
    }
    const reader = response.body.getReader();
    const decoder = new TextDecoder();
    let text = '';
    for (let size = 0; ; ) {
      const { value } = await reader.read();
      if (!value) return text;
      size += value.length;
      this.requests.checkReplySize(size);
      text += decoder.decode(value, { stream: true });
    }
  }
}
