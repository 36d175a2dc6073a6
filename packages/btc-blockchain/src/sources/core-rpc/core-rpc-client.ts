import { HttpClient, type RemoteOptions, type Reply, type Request } from '../remote/http.ts';
import { asObject, badReply, excerpt } from '../remote/replies.ts';
import { SourceError } from '../source-error.ts';

/** The calls in one request, each size tried if the one before is refused. 0 is a call that is in no list. */
const BATCH_SIZES = [500, 50, 10, 0];
const WARMING_UP = -28;
/** "Not found", and "no such method" from a node that is too old or has no mempool. */
const NO_ANSWER = [-5, -32601];

export interface CoreRpcOptions extends RemoteOptions {
  readonly username?: string;
  readonly password?: string;
  /** The text of the node's `.cookie` file. Give a function that reads it: it changes with each start. */
  readonly cookie?: string | (() => string | Promise<string>);
}

export interface Call {
  readonly method: string;
  readonly params?: readonly unknown[];
  /** The node may have no answer, which then is `undefined`. */
  readonly isOptional?: boolean;
}

/** The node itself refused a call, so a smaller batch would not help. */
class CallError extends SourceError {}

function resultOf({ method, isOptional }: Call, reply: Record<string, unknown> | undefined): unknown {
  if (reply?.error == null) {
    // A null result is an answer, such as "no such coin". A missing one is not.
    if (!reply || !('result' in reply)) throw badReply(`the node did not answer ${method}`);
    return reply.result;
  }
  const { code, message = reply.error } = reply.error as { code?: unknown; message?: unknown };
  if (code === WARMING_UP) throw new SourceError('busy', `the node is starting: ${excerpt(message)}`);
  if (isOptional && NO_ANSWER.includes(code as number)) return undefined;
  const text = `${method} failed${code === undefined ? '' : ` with code ${excerpt(code)}`}: ${excerpt(message)}`;
  // Core's own codes run from -1 to -36. A proxy uses JSON-RPC's, or HTTP's.
  const isCores = typeof code === 'number' && code < 0 && code > -100;
  throw isCores ? new CallError('bad-reply', text) : badReply(text);
}

/** Errors come with any status, depending on the version, so only the body counts. Members may be in any order. */
function resultsOf(calls: readonly Call[], isList: boolean, { status, text }: Reply): unknown[] {
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch (cause) {
    throw badReply(`the node answered HTTP ${status} with no JSON: is the URL its RPC address?`, cause);
  }
  if (!isList) return calls.map((call) => resultOf(call, asObject(body, "the node's reply")));
  if (!Array.isArray(body)) {
    resultOf({ method: 'a batch' }, asObject(body, "the node's reply"));
    throw badReply('the node answered a batch with no list');
  }
  const replies = new Map(
    body.map((member) => [asObject(member, "a member of the node's reply").id, member]),
  );
  return calls.map((call, id) => resultOf(call, replies.get(id)));
}

/** Hosted nodes and proxies each refuse a batch in a way of their own. */
function mayBeRefusedBatch(error: unknown): boolean {
  if (!SourceError.is(error) || error instanceof CallError) return false;
  return error.code === 'bad-reply' || error.code === 'too-large';
}

/** JSON-RPC in batches, for Bitcoin Core and its forks. */
export class CoreRpcClient {
  readonly http: HttpClient;
  readonly #cookie: CoreRpcOptions['cookie'];
  #credentials: string | undefined;
  #batchSize = BATCH_SIZES[0] as number;

  constructor(options: CoreRpcOptions) {
    this.http = new HttpClient(options);
    const { username, password, cookie } = options;
    if (cookie !== undefined && typeof cookie !== 'string' && typeof cookie !== 'function')
      throw new TypeError(
        "cookie: expected the text of the node's .cookie file, or a function that reads it",
      );
    this.#cookie = cookie;
    if (username !== undefined || password !== undefined)
      this.#credentials = `${username ?? ''}:${password ?? ''}`;
  }

  /** The calls run in no fixed order, and not atomically. */
  async batch(calls: readonly Call[], signal: AbortSignal): Promise<unknown[]> {
    if (calls.length === 0) return [];
    for (let size = this.#batchSize; ; ) {
      const step = size || 1;
      const send = (at: number): Promise<unknown[]> =>
        this.#send(calls.slice(at, at + step), size > 0, signal);
      let first: unknown[];
      try {
        first = await send(0);
      } catch (error) {
        const smaller = BATCH_SIZES.find((next) => next < Math.min(size, calls.length));
        if (smaller === undefined || !mayBeRefusedBatch(error)) throw error;
        size = smaller;
        continue;
      }
      // A size is kept only once it has worked: the failure may have had another cause.
      this.#batchSize = Math.min(this.#batchSize, size);
      const rest = Array.from({ length: Math.ceil(calls.length / step) - 1 }, (_, n) => send((n + 1) * step));
      return first.concat(...(await Promise.all(rest)));
    }
  }

  /** One call that keeps the node busy for minutes. It is not repeated. */
  async slowCall(call: Call, signal: AbortSignal, timeoutMs: number): Promise<unknown> {
    return (await this.#send([call], this.#batchSize > 0, signal, timeoutMs))[0];
  }

  async #send(
    calls: readonly Call[],
    isList: boolean,
    signal: AbortSignal,
    timeoutMs?: number,
  ): Promise<unknown[]> {
    const members = calls.map(({ method, params = [] }, id) => ({ jsonrpc: '2.0', id, method, params }));
    const request: Request<unknown[]> = {
      body: JSON.stringify(isList ? members : members[0]),
      signal,
      timeoutMs,
      refusals: isList ? [400, 403, 405, 413, 501] : undefined,
      interpret: (reply) => resultsOf(calls, isList, reply),
    };
    const used = this.#credentials ?? (await this.#readCookie());
    try {
      return await this.http.send({ ...request, credentials: used });
    } catch (error) {
      const fresh =
        SourceError.is(error) && error.code === 'unauthorized' ? await this.#readCookie() : undefined;
      if (fresh === undefined || fresh === used) throw error;
      return this.http.send({ ...request, credentials: fresh });
    }
  }

  async #readCookie(): Promise<string | undefined> {
    if (this.#cookie === undefined) return undefined;
    try {
      const text = typeof this.#cookie === 'string' ? this.#cookie : await this.#cookie();
      if (typeof text !== 'string') throw new TypeError('the function must give text');
      this.#credentials = text.trim();
      return this.#credentials;
    } catch (cause) {
      throw new SourceError('unauthorized', `cannot read the node's cookie: ${(cause as Error).message}`, {
        cause,
      });
    }
  }
}
