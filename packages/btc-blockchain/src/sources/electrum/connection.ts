// One connection: JSON-RPC, a message a line. Replies come in any order, with notifications between them.
import { badReply, excerpt } from '../remote/replies.ts';
import type { Requests } from '../remote/requests.ts';
import { SourceError, type SourceErrorCode } from '../source-error.ts';
import type { Link, Transport } from './transports.ts';

/** Servers drop a quiet client after some minutes. Closing first spares the pings, and the next call reconnects. */
const IDLE_MS = 60_000;
/** ElectrumX's "costly session" and "busy", Fulcrum's "flood", and electrs's "still indexing". */
const BUSY = [-101, -102, 3, -32603];
/** ElectrumX's and Fulcrum's limits. */
const OVER_LIMIT = [10001, 4];

/** The server answered with an error. Blockstream's electrs gives a bare string, and so no code. */
export class ServerError extends SourceError {
  readonly serverCode: unknown;
  readonly serverText: string;

  constructor(method: string, error: unknown) {
    const { code, message = error } = error as { code?: unknown; message?: unknown };
    const text = typeof message === 'string' ? message : excerpt(message);
    const isOverLimit = OVER_LIMIT.includes(code as number) || /too (large|long|many history)/i.test(text);
    const kind: SourceErrorCode = isOverLimit
      ? 'too-large'
      : BUSY.includes(code as number)
        ? 'busy'
        : 'bad-reply';
    super(kind, `the Electrum server refused ${method}: ${excerpt(text)}`);
    this.serverCode = code;
    this.serverText = text;
  }
}

interface Waiter {
  readonly method: string;
  resolve(result: unknown): void;
  reject(error: SourceError): void;
}

export class Connection {
  readonly opened: Promise<unknown>;
  readonly #requests: Requests;
  readonly #link: Link;
  readonly #waiters = new Map<unknown, Waiter>();
  readonly #decoder = new TextDecoder();
  #line = '';
  #lastId = 0;
  #failure: SourceError | undefined;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(transport: Transport, requests: Requests) {
    this.#requests = requests;
    const key = Symbol();
    this.opened = this.#waitFor(key, 'the connection');
    this.#link = transport.connect({
      open: () => this.#settle(key, { result: undefined }),
      data: (chunk) => this.#receive(chunk),
      fail: (error) => this.close(error),
    });
    this.touch();
  }

  get isClosed(): boolean {
    return this.#failure !== undefined;
  }

  /** Only once `opened` has resolved. */
  async request(method: string, params: readonly unknown[]): Promise<unknown> {
    if (this.#failure) throw this.#failure;
    const id = ++this.#lastId;
    this.#link.send(`${JSON.stringify({ jsonrpc: '2.0', id, method, params })}\n`);
    return this.#waitFor(id, method);
  }

  /** Starts the idle time again. It is longer than any call may wait. */
  touch(): void {
    clearTimeout(this.#idleTimer);
    if (this.#failure) return;
    const idle = (): void => this.close(new SourceError('unreachable', 'the connection was idle'));
    this.#idleTimer = setTimeout(idle, Math.min(2 ** 31 - 1, IDLE_MS + this.#requests.timeoutMs));
    this.#idleTimer.unref?.();
  }

  /** Every waiting call fails with `error`. */
  close(error: SourceError): void {
    if (this.#failure) return;
    this.#failure = error;
    this.#line = '';
    clearTimeout(this.#idleTimer);
    this.#link.close();
    for (const { reject } of this.#waiters.values()) reject(error);
    this.#waiters.clear();
  }

  #waitFor(key: unknown, method: string): Promise<unknown> {
    return new Promise((resolve, reject) => this.#waiters.set(key, { method, resolve, reject }));
  }

  #receive(chunk: Uint8Array | string): void {
    const pieces = (typeof chunk === 'string' ? chunk : this.#decoder.decode(chunk, { stream: true })).split(
      '\n',
    );
    try {
      for (const [index, piece] of pieces.entries()) {
        if (this.#failure) return;
        const line = this.#line + piece;
        this.#requests.checkReplySize(line.length);
        const isWhole = index < pieces.length - 1;
        this.#line = isWhole ? '' : line;
        if (isWhole && line.trim() !== '') this.#handle(line);
      }
    } catch (cause) {
      const why =
        'the server does not speak the Electrum protocol: check the port, and tcp:// against ssl://';
      this.close(SourceError.is(cause) ? cause : badReply(why, cause));
    }
  }

  #handle(line: string): void {
    for (const message of [JSON.parse(line)].flat()) {
      if ('method' in message) continue;
      // An error that names no call is about the whole session.
      if (message.id == null && message.error != null) throw new ServerError('the session', message.error);
      this.#settle(message.id, message);
    }
  }

  #settle(key: unknown, reply: { result?: unknown; error?: unknown }): void {
    const waiter = this.#waiters.get(key);
    if (!waiter) return;
    if (reply.error != null) waiter.reject(new ServerError(waiter.method, reply.error));
    else if ('result' in reply) waiter.resolve(reply.result);
    else waiter.reject(badReply(`the Electrum server did not answer ${waiter.method}`));
    this.#waiters.delete(key);
  }
}
