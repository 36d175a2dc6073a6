import { concatBytes, equalBytes, fromHex, toHex } from '@coinparts/crypto-binary';

export interface Endpoint {
  /** An IP address without brackets, or a name. */
  readonly host: string;
  readonly port: number;
}

const IPV4_PREFIX = /* @__PURE__ */ fromHex('00000000000000000000ffff');

/** Reads `host`, `host:port`, a bare IPv6 address or `[address]:port`. */
export function parseEndpoint(text: string, defaultPort: number): Endpoint {
  if (typeof text !== 'string') throw new TypeError('text: expected HOST or HOST:PORT');
  const [, bracketed, plain, digits] = /^(?:\[([^\]]+)\]|([\w.-]{1,255}))(?::(\d{1,5}))?$/.exec(text) ?? [];
  const host = plain ?? bracketed ?? text;
  const port = digits ? Number(digits) : defaultPort;
  if ((plain || ipToBytes(host)) && port >= 0 && port <= 0xffff) return { host, port };
  throw new RangeError(`expected HOST or HOST:PORT, got ${JSON.stringify(text)}`);
}

/** A copy, or a `TypeError` that has `name` in it. */
export function requireEndpoint(given: Endpoint, name: string): Endpoint {
  const { host, port } = given ?? {};
  if (typeof host === 'string' && port === (port & 0xffff)) return { host, port };
  throw new TypeError(`${name}: expected { host, port }, with a port from 0 to 65535`);
}

export function formatEndpoint(endpoint: Endpoint): string {
  const { host, port } = requireEndpoint(endpoint, 'endpoint');
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

function ipv4ToBytes(host: string): Uint8Array | undefined {
  const parts = /^\d{1,3}(\.\d{1,3}){3}$/.test(host) ? host.split('.').map(Number) : undefined;
  return parts?.every((part) => part < 256) ? Uint8Array.from(parts) : undefined;
}

/** 4 bytes for IPv4, however it is written, 16 for IPv6, and nothing for a name. */
export function ipToBytes(host: string): Uint8Array | undefined {
  if (host.includes('.')) return ipv4ToBytes(host.replace(/^::ffff:/i, ''));
  const [head = [], tail, extra] = host.split('::').map((half) => (half ? half.split(':') : []));
  const gap = tail ? Math.max(1, 8 - head.length - tail.length) : 0;
  const groups = [...head, ...Array<string>(gap).fill('0'), ...(tail ?? [])];
  if (extra || groups.length !== 8 || !groups.every((group) => /^[0-9a-f]{1,4}$/i.test(group)))
    return undefined;
  return narrow(fromHex(groups.map((group) => group.padStart(4, '0')).join('')));
}

function narrow(ip: Uint8Array): Uint8Array {
  return equalBytes(ip.subarray(0, 12), IPV4_PREFIX) ? ip.subarray(12) : ip;
}

/** As 16 bytes. A name becomes zeros, which is how the protocol says "unknown". */
export function ipToWideBytes(host: string): Uint8Array {
  const ip = ipToBytes(host) ?? new Uint8Array(16);
  return ip.length === 4 ? concatBytes([IPV4_PREFIX, ip]) : ip;
}

/** In the form of RFC 5952. */
export function ipToText(bytes: Uint8Array): string {
  const ip = narrow(bytes);
  if (ip.length === 4) return ip.join('.');
  const text = (toHex(ip).match(/.{4}/g) ?? []).map((group) => group.replace(/^0{1,3}/, '')).join(':');
  const [longest] = [...text.matchAll(/\b0(:0)+\b/g)].sort((a, b) => b[0].length - a[0].length);
  if (!longest) return text;
  const halves = [text.slice(0, longest.index), text.slice(longest.index + longest[0].length)];
  return halves.map((half) => half.replace(/^:|:$/, '')).join('::');
}

export function isLoopback(host: string): boolean {
  const ip = ipToBytes(host);
  return ip ? /^127\.|^::1$/.test(ipToText(ip)) : host === 'localhost';
}

// Private, shared, link-local, documentation, benchmarking, multicast and reserved ranges.
const UNROUTABLE_IPV4 =
  /^(0|10|127|22[4-9]|2[3-5]\d|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7])|169\.254|172\.(1[6-9]|2\d|3[01])|192\.168|192\.0\.[02]|198\.1[89]|198\.51\.100|203\.0\.113)\./;

/** Whether it is an address of the public internet. */
export function isRoutable(host: string): boolean {
  const ip = ipToBytes(host);
  if (!ip) return false;
  return ip.length === 4 ? !UNROUTABLE_IPV4.test(ipToText(ip)) : /^(?!20010db8)[23]/.test(toHex(ip));
}

/** Addresses that one operator could cheaply hold together: an IPv4 /16 or an IPv6 /32. */
export function groupOf(host: string): string {
  const ip = ipToBytes(host);
  return ip ? toHex(ip.subarray(0, ip.length === 4 ? 2 : 4)) : host;
}
