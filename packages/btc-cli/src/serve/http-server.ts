// The HTTP side of the RPC server: authentication and limits, with Bitcoin Core's statuses.
import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UsageError } from '../errors.ts';
import { respond } from './json-rpc.ts';
import type { Methods } from './method.ts';

const MAX_BODY_SIZE = 32 * 1024 * 1024;
const MAX_ACTIVE = 16;
const MAX_WAITING = 64;
const MAX_CONNECTIONS = 1024;
/** For a client that stops sending or reading, and for an idle connection. */
const STALL_MS = 30_000;
/** Slows down guessing. */
const REFUSAL_DELAY_MS = 250;
const SHUTDOWN_GRACE_MS = 10_000;

export interface ServerOptions {
  readonly host: string;
  readonly port: number;
  /** `user:password`. */
  readonly credentials: string;
  readonly methods: Methods;
}

export interface RpcServer {
  readonly url: string;
  /** Takes no more requests, and gives those under way time to finish. */
  close(): Promise<void>;
}

function digestOf(data: string | Uint8Array): Buffer {
  return createHash('sha256').update(data).digest();
}

/** The connection is closed, because the request's body has not been read. */
function refuse(
  response: ServerResponse,
  status: number,
  text = '',
  headers: Record<string, string> = {},
): void {
  response.writeHead(status, { ...headers, connection: 'close' }).end(text);
}

/** Nothing if it is over the limit. The rest is then read and dropped, so that the client gets to see why. */
async function readBody(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_BODY_SIZE) chunks.push(chunk);
  }
  return size <= MAX_BODY_SIZE ? Buffer.concat(chunks).toString() : undefined;
}

async function serveRequest(
  methods: Methods,
  request: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const text = await readBody(request);
  if (text === undefined) return refuse(response, 413, `A request holds at most ${MAX_BODY_SIZE} bytes`);
  const { status, body } = await respond(methods, text, signal);
  response.statusCode = status;
  response.setHeader('content-type', 'application/json');
  if (Array.isArray(body)) return void response.end(body[0]);
  for await (const piece of body) {
    if (!response.write(piece))
      await once(response, 'drain', { signal: AbortSignal.any([signal, AbortSignal.timeout(STALL_MS)]) });
  }
  response.end();
}

export async function startServer({ host, port, credentials, methods }: ServerOptions): Promise<RpcServer> {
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
      await serveRequest(methods, request, response, gone.signal);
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
      if (request.url !== '/') refuse(response, 404);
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
  await once(server.listen(port, host), 'listening').catch((cause) => {
    throw new UsageError(`cannot listen on ${host}, port ${port}: ${messageOf(cause)}`, { cause });
  });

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
