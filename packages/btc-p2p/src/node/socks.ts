// SOCKS5 (RFC 1928), with a user name and password if given (RFC 1929).
import type { Socket } from 'node:net';
import type { Dial } from '../host.ts';
import { type Endpoint, formatEndpoint, ipToBytes, requireEndpoint } from '../wire/endpoint.ts';
import { openSocket } from './tcp.ts';

export interface SocksProxy extends Endpoint {
  readonly username?: string;
  readonly password?: string;
}

const VERSION = 5;
const Method = { none: 0, password: 2 };
const AddressType = { ipv4: 1, name: 3, ipv6: 4 };
const CONNECT = 1;
const FAILURES = [
  'general failure',
  'not allowed',
  'network unreachable',
  'host unreachable',
  'connection refused',
  'time to live expired',
  'command not supported',
  'address type not supported',
];

/** Exactly so many bytes, so that what follows stays in the socket for the peer. */
function read(socket: Socket, length: number): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const attempt = (): void => {
      const bytes: Uint8Array | null = socket.read(length);
      if (!bytes && !socket.destroyed) return;
      socket.off('readable', attempt).off('close', attempt);
      if (bytes?.length === length) resolve(bytes);
      else reject(socket.errored ?? new Error('the proxy closed the connection'));
    };
    socket.on('readable', attempt).on('close', attempt);
    attempt();
  });
}

function withLength(text: string): number[] {
  const bytes = new TextEncoder().encode(text);
  if (bytes.length > 255) throw new RangeError('a SOCKS5 name or password has at most 255 bytes');
  return [bytes.length, ...bytes];
}

async function logIn(socket: Socket, { username, password = '' }: SocksProxy): Promise<void> {
  const methods = username === undefined ? [Method.none] : [Method.none, Method.password];
  socket.write(Uint8Array.of(VERSION, methods.length, ...methods));
  const [version, method = -1] = await read(socket, 2);
  if (version !== VERSION) throw new Error('it is not a SOCKS5 proxy');
  if (!methods.includes(method)) throw new Error('the proxy wants another way of logging in');
  if (method === Method.none) return;
  socket.write(Uint8Array.of(1, ...withLength(username ?? ''), ...withLength(password)));
  if ((await read(socket, 2))[1] !== 0) throw new Error('the proxy refused the user name or password');
}

async function connect(socket: Socket, target: Endpoint): Promise<void> {
  const ip = ipToBytes(target.host);
  const address = ip
    ? [ip.length === 4 ? AddressType.ipv4 : AddressType.ipv6, ...ip]
    : [AddressType.name, ...withLength(target.host)];
  socket.write(Uint8Array.of(VERSION, CONNECT, 0, ...address, target.port >> 8, target.port));
  const [, status = 1, , type] = await read(socket, 4);
  if (status !== 0)
    throw new Error(`the proxy cannot reach ${formatEndpoint(target)}: ${FAILURES[status - 1] ?? status}`);
  const [size = 0] = type === AddressType.name ? await read(socket, 1) : [type === AddressType.ipv4 ? 4 : 16];
  await read(socket, size + 2);
}

/** Connects through a SOCKS5 proxy such as Tor, within 30 seconds. The proxy resolves names. */
export function socksDialer(proxy: SocksProxy): Dial {
  requireEndpoint(proxy, 'proxy');
  return (target, { signal }) =>
    openSocket(proxy, { signal, timeout: 30_000 }, async (socket) => {
      await logIn(socket, proxy);
      await connect(socket, target);
    });
}
