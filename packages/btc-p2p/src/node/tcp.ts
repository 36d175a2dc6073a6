import { once } from 'node:events';
import { type AddressInfo, createServer, Socket as NodeSocket } from 'node:net';
import { PeerError } from '../errors.ts';
import type { Socket } from '../host.ts';
import { type Endpoint, formatEndpoint, requireEndpoint } from '../wire/endpoint.ts';

/**
 * Connects, and runs `prepare` on the socket, both within the time limit.
 * @internal
 */
export async function openSocket(
  endpoint: Endpoint,
  { signal, timeout }: { signal?: AbortSignal; timeout: number },
  prepare?: (socket: NodeSocket) => Promise<void>,
): Promise<Socket> {
  // An error that comes before the new owner listens would end the process.
  const socket = new NodeSocket().on('error', () => {}).setNoDelay();
  const abort = (): unknown => socket.destroy(new Error('aborted'));
  const timer = setTimeout(() => socket.destroy(new Error(`no answer in ${timeout / 1000} s`)), timeout);
  signal?.addEventListener('abort', abort);
  try {
    signal?.throwIfAborted();
    await once(socket.connect({ host: endpoint.host, port: endpoint.port }), 'connect');
    await prepare?.(socket);
    return socket;
  } catch (cause) {
    socket.destroy();
    const detail = (cause as NodeJS.ErrnoException).code ?? (cause as Error).message;
    const message = `${formatEndpoint(endpoint)}: ${detail}`;
    throw new PeerError(signal?.aborted ? 'aborted' : 'unreachable', message, { cause });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}

/** Connects by TCP, within 10 seconds. */
export async function dialTcp(
  endpoint: Endpoint,
  { signal }: { signal?: AbortSignal } = {},
): Promise<Socket> {
  return openSocket(requireEndpoint(endpoint, 'endpoint'), { signal, timeout: 10_000 });
}

export interface Listener extends Endpoint {
  /** Stops listening, and ends the connections that it accepted. */
  close(): Promise<void>;
}

/** Hands each connection to `acceptor`, such as a `Pool`. The defaults are loopback and a free port. */
export async function listen(
  acceptor: { accept(socket: Socket, from: Endpoint): unknown },
  at: Partial<Endpoint> = {},
): Promise<Listener> {
  if (typeof acceptor?.accept !== 'function') throw new TypeError('acceptor: expected a Pool');
  if (typeof at !== 'object') throw new TypeError('at: expected { host, port }');
  const { host = '127.0.0.1', port = 0 } = at;
  const sockets = new Set<NodeSocket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    const { remoteAddress, remotePort } = socket;
    if (remoteAddress && remotePort)
      acceptor.accept(socket, { host: remoteAddress.replace(/^::ffff:/, ''), port: remotePort });
    else socket.destroy();
  });
  await once(server.listen(port, host), 'listening');
  // A failed accept, as when descriptors run out, loses only that connection.
  server.on('error', () => {});
  const bound = server.address() as AddressInfo;
  return {
    host: bound.address,
    port: bound.port,
    close() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}
