import { HttpClient, type RemoteOptions, type Reply } from '../remote/http.ts';
import { asObject, badReply, excerpt } from '../remote/replies.ts';
import { SourceError } from '../source-error.ts';

const BATCH_SIZE = 500;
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

function resultOf({ method, isOptional }: Call, reply: Record<string, unknown> | undefined): unknown {
  if (reply?.error == null) {
    // A null result is an answer, such as "no such coin". A missing one is not.
    if (!reply || !('result' in reply)) throw badReply(`the node did not answer ${method}`);
    return reply.result;
  }
  const { code, message } = asObject(reply.error, `the error from ${method}`);
  if (code === WARMING_UP) throw new SourceError('busy', `the node is starting: ${excerpt(message)}`);
  if (isOptional && NO_ANSWER.includes(code as number)) return undefined;
  throw badReply(`${method} failed with code ${excerpt(code)}: ${excerpt(message)}`);
}

/** Errors come with any status, depending on the version, so only the body counts. Members may be in any order. */
function resultsOf(calls: readonly Call[], { status, text }: Reply): unknown[] {
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch (cause) {
    throw badReply(`the node answered HTTP ${status} with no JSON: is the URL its RPC address?`, cause);
  }
  if (!Array.isArray(body)) {
    resultOf({ method: 'a batch' }, asObject(body, "the node's reply"));
    throw badReply('the node answered a batch with no list');
  }
  const replies = new Map(
    body.map((member) => [asObject(member, "a member of the node's reply").id, member]),
  );
  return calls.map((call, id) => resultOf(call, replies.get(id)));
}

/** JSON-RPC in batches, for Bitcoin Core and its forks. */
export class CoreRpcClient {
  readonly http: HttpClient;
  readonly #cookie: CoreRpcOptions['cookie'];
  #credentials: string | undefined;

  constructor(options: CoreRpcOptions) {
    this.http = new HttpClient(options);
    const { username, password, cookie } = options;
    this.#cookie = cookie;
    if (username !== undefined || password !== undefined)
      this.#credentials = `${username ?? ''}:${password ?? ''}`;
  }

  /** The calls run in order, but not atomically. */
  async batch(calls: readonly Call[], signal: AbortSignal): Promise<unknown[]> {
    const results: unknown[] = [];
    for (let at = 0; at < calls.length; at += BATCH_SIZE)
      results.push(...(await this.#authorized(calls.slice(at, at + BATCH_SIZE), signal)));
    return results;
  }

  async #authorized(calls: readonly Call[], signal: AbortSignal): Promise<unknown[]> {
    const body = JSON.stringify(
      calls.map(({ method, params = [] }, id) => ({ jsonrpc: '2.0', id, method, params })),
    );
    const send = (credentials: string | undefined): Promise<unknown[]> =>
      this.http.send({ path: '', body, credentials, signal, interpret: (reply) => resultsOf(calls, reply) });
    const used = this.#credentials ?? (await this.#readCookie());
    try {
      return await send(used);
    } catch (error) {
      const fresh =
        SourceError.is(error) && error.code === 'unauthorized' ? await this.#readCookie() : undefined;
      if (fresh === undefined || fresh === used) throw error;
      return send(fresh);
    }
  }

  async #readCookie(): Promise<string | undefined> {
    if (this.#cookie === undefined) return undefined;
    try {
      this.#credentials = (typeof this.#cookie === 'string' ? this.#cookie : await this.#cookie()).trim();
      return this.#credentials;
    } catch (cause) {
      throw new SourceError('unauthorized', `cannot read the node's cookie: ${(cause as Error).message}`, {
        cause,
      });
    }
  }
}
