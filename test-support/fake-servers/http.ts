import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

export interface FakeServer<Response = ServerResponse> {
  readonly url: string;
  /** Each request's path, or for RPC its body. */
  readonly requests: string[];
  /** The most requests that were open at once. */
  busiest: number;
  /** Runs first. If it returns true, it has taken the request. */
  intercept?: (request: string, response: Response) => unknown;
  close(): Promise<void>;
}

export type Answer = [status: number, body: unknown];

export async function listen(
  base: string,
  answer: (request: string, message: IncomingMessage) => Answer,
): Promise<FakeServer> {
  let open = 0;
  const server = createServer(async (message, response) => {
    fake.busiest = Math.max(fake.busiest, ++open);
    const request = (await text(message).catch(() => '[]')) || (message.url ?? '');
    fake.requests.push(request);
    const isTaken = (await fake.intercept?.(request, response)) === true;
    open--;
    if (isTaken) return;
    const [status, body] = answer(request, message);
    response.writeHead(status).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const fake: FakeServer = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}`,
    requests: [],
    busiest: 0,
    async close() {
      server.close().closeAllConnections();
    },
  };
  return fake;
}
