// The HTTP side of the RPC server: authentication and limits, with Bitcoin Core's statuses.
import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RpcHandler } from '../handler.ts';
import { MAX_BODY_SIZE, tooLarge } from '../protocol/json-rpc.ts';

const MAX_ACTIVE = 16;
const MAX_WAITING = 64;
const MAX_CONNECTIONS = 1024;
/** For a client that stops sending or reading, and for an idle connection. */
const STALL_MS = 30_000;
/** Slows down guessing. */
const REFUSAL_DELAY_MS = 250;
const SHUTDOWN_GRACE_MS = 10_000;

export interface RpcServerOptions {
  /** Defaults to 127.0.0.1. There is no TLS, so put a proxy in front of any other address. */
  readonly host?: string;
  /** 0 picks a free one. */
  readonly port: number;
  /** `user:password`, which every request must bring by Basic authentication. */
  readonly credentials: string;
}

export interface RpcServer {
  readonly url: string;
  /** Takes no more requests, and gives those under way ten seconds to finish. */
  close(): Promise<void>;
}

function digestOf(data: string | Uint8Array): Buffer {
  return createHash('sha256').update(data).digest();
}

/** Never in chunks, which some of Core's clients refuse. */
function send(response: ServerResponse, status: number, text: string, headers: Record<string, string>): void {
  const bytes = Buffer.from(text);
  response.writeHead(status, status === 204 ? {} : { ...headers, 'content-length': bytes.length }).end(bytes);
}

/** The connection is closed, because the request's body has not been read. */
function refuse(
  response: ServerResponse,
  status: number,
  text = '',
  headers: Record<string, string> = {},
): void {
  send(response, status, text, { ...headers, connection: 'close' });
}

/** Nothing if it is over the limit. The rest is then read and dropped, so that the client gets to see why. */
async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_BODY_SIZE) chunks.push(chunk);
  }
  return size <= MAX_BODY_SIZE ? Buffer.concat(chunks) : undefined;
}

async function serveRequest(
  handler: RpcHandler,
  request: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const bytes = await readBody(request);
  const { status, body } = bytes ? await handler(bytes, { signal }) : tooLarge();
  send(response, status, body, { 'content-type': 'application/json' });
  // It keeps its turn until the reply has gone, which limits how many replies are held.
  if (!response.writableFinished) await once(response.setTimeout(STALL_MS), 'close', { signal });
}

/** Clients that are set up for a wallet send every call to its path. */
function isRpcPath(path = ''): boolean {
  return path === '/' || path.startsWith('/wallet/');
}

/** Serves a handler over HTTP. Rejects with the system's error if it cannot listen. */
export async function startRpcServer(handler: RpcHandler, options: RpcServerOptions): Promise<RpcServer> {
  if (typeof handler !== 'function') throw new TypeError('handler: expected what createRpcHandler returns');
  const { host = '127.0.0.1', port, credentials } = options ?? {};
  if (typeof credentials !== 'string' || !/^[^:]+:./.test(credentials))
    throw new TypeError('credentials: expected user:password');
  // Node.js would take an empty host for every address, and a word for a socket's path.
  if (typeof host !== 'string' || host === '') throw new TypeError('host: expected an address or a name');
  if (!Number.isInteger(port)) throw new TypeError('port: expected a number from 0 to 65535');
  const expected = digestOf(credentials);
  const waiting: (() => void)[] = [];
  const admitted = new Set<Promise<void>>();
  let active = 0;
  let isClosing = false;

  async function inTurn(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const gone = new AbortController();
    response.once('close', () => response.writableFinished || gone.abort());
    if (active < MAX_ACTIVE) active++;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      await serveRequest(handler, request, response, gone.signal);
    } catch {
      // Only the connection can fail here: a method's error is a reply.
      response.destroy();
    }
    const next = waiting.shift();
    if (next) next();
    else active--;
  }

  const server = createServer(
    { requestTimeout: 2 * STALL_MS, headersTimeout: STALL_MS, keepAliveTimeout: STALL_MS },
    (request, response) => {
      const offered = /^Basic +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
      if (!isRpcPath(request.url)) refuse(response, 404);
      else if (request.method !== 'POST') refuse(response, 405, 'JSONRPC server handles only POST requests');
      else if (!timingSafeEqual(digestOf(Buffer.from(offered, 'base64')), expected)) {
        setTimeout(
          () => refuse(response, 401, '', { 'www-authenticate': 'Basic realm="jsonrpc"' }),
          REFUSAL_DELAY_MS,
        );
      } else if (isClosing) refuse(response, 503, 'Request rejected due to node shutdown');
      else if (waiting.length >= MAX_WAITING) refuse(response, 503, 'Work queue depth exceeded');
      else {
        const work = inTurn(request, response).finally(() => admitted.delete(work));
        admitted.add(work);
      }
    },
  );
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, host), 'listening');

  const bound = server.address() as AddressInfo;
  return {
    url: `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`,
    async close() {
      isClosing = true;
      const closed = once(server.close(), 'close');
      // A connection that falls idle is closed; one that is still busy when time is up is cut.
      const sweeper = setInterval(() => server.closeIdleConnections(), 20);
      await Promise.race([closed, sleep(SHUTDOWN_GRACE_MS, undefined, { ref: false })]);
      clearInterval(sweeper);
      server.closeAllConnections();
      await Promise.all(admitted);
    },
  };
}
