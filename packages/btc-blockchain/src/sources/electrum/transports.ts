// The ways to reach a server. Node.js's modules are fetched at run time, so that this entry bundles for a browser.
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { SourceError } from '../source-error.ts';

const DEFAULT_PORTS: Readonly<Record<string, number>> = { 'tcp:': 50001, 'ssl:': 50002, 'tls:': 50002 };

/** The part of a `WebSocket` that is used. A browser's fits, and so does that of the package `ws`. */
export interface ElectrumWebSocket {
  binaryType: string;
  send(text: string): void;
  close(): void;
  addEventListener(type: 'open' | 'message' | 'error' | 'close', listener: (event: unknown) => void): void;
}

export interface TransportOptions {
  /**
   * `tcp://host:port`, `ssl://host:port` (or `tls://`), `ws://` or `wss://`. Electrum's own `host:port:t` and
   * `host:port:s` work too.
   */
  readonly url: string;
  /**
   * For `ssl://`: the SHA-256 of the server's certificate, in hex, with or without colons. That certificate alone
   * is then accepted, even if it is self-signed or has expired.
   */
  readonly fingerprint?: string;
  /** The class for `ws://` and `wss://`. Defaults to the global one, which Node.js has from version 22. */
  readonly WebSocket?: new (
    url: string,
  ) => ElectrumWebSocket;
}

export interface Link {
  send(text: string): void;
  close(): void;
}

export interface LinkEvents {
  open(): void;
  data(chunk: Uint8Array | string): void;
  /** May come more than once. */
  fail(error: SourceError): void;
}

export interface Transport {
  /** Names the server, without its path or query. */
  readonly origin: string;
  connect(events: LinkEvents): Link;
}

function lost(origin: string, cause?: unknown): SourceError {
  const { message, code } = (cause ?? {}) as { message?: string; code?: string };
  const why = cause ? message?.trim() || code || 'the connection failed' : 'the server closed the connection';
  return new SourceError('unreachable', `cannot reach ${origin}: ${why}`, { cause });
}

function toFingerprint(text: unknown): string {
  const hex = typeof text === 'string' ? text.replace(/^.*=|[:\s]/g, '').toLowerCase() : '';
  if (/^[0-9a-f]{64}$/.test(hex)) return hex;
  throw new TypeError("fingerprint: expected the certificate's SHA-256, as 64 hex digits");
}

function findCertificateFault(socket: TLSSocket, pinned: string | undefined): string | undefined {
  const shown = socket.getPeerCertificate().fingerprint256?.replaceAll(':', '').toLowerCase();
  if (pinned) return shown === pinned ? undefined : `has the fingerprint ${shown}, not the pinned one`;
  if (socket.authorized) return undefined;
  return `is not trusted (${socket.authorizationError}). If the server's owner confirms its fingerprint, pin that: ${shown}`;
}

function socketTransport(url: URL, pinned: string | undefined): Transport {
  if (!globalThis.process?.getBuiltinModule)
    throw new TypeError(`url: ${url.protocol}// needs Node.js; in a browser, use wss://`);
  const net = process.getBuiltinModule('node:net');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port || DEFAULT_PORTS[url.protocol]);
  const origin = `${url.protocol}//${url.hostname}:${port}`;

  const connectTls = (events: LinkEvents): Socket => {
    // The certificate is checked here, before anything is sent, so that a pin can take the place of an authority.
    const options = { host, port, servername: net.isIP(host) ? undefined : host, rejectUnauthorized: false };
    const socket = process.getBuiltinModule('node:tls').connect(options, () => {
      const fault = findCertificateFault(socket, pinned);
      if (fault) events.fail(new SourceError('unauthorized', `the certificate of ${origin} ${fault}`));
      else events.open();
    });
    return socket;
  };
  return {
    origin,
    connect(events) {
      const socket = url.protocol === 'tcp:' ? net.connect({ host, port }, events.open) : connectTls(events);
      socket.on('data', events.data);
      socket.on('error', (cause) => events.fail(lost(origin, cause)));
      socket.on('close', () => events.fail(lost(origin)));
      // A waiting call's timer keeps the process alive. An idle connection must not.
      socket.setNoDelay().unref();
      return { send: (text) => socket.write(text), close: () => socket.destroy() };
    },
  };
}

function webSocketTransport({ href, origin }: URL, given: TransportOptions['WebSocket']): Transport {
  const WebSocket = given ?? (globalThis as Pick<TransportOptions, 'WebSocket'>).WebSocket;
  if (typeof WebSocket !== 'function')
    throw new TypeError('ws:// and wss:// need a WebSocket class, which Node.js has from version 22');
  return {
    origin,
    connect(events) {
      let socket: ElectrumWebSocket;
      try {
        socket = new WebSocket(href);
      } catch (cause) {
        // As a page on https:// does for ws://. Its message may hold the whole URL.
        throw new SourceError('unreachable', `cannot open a WebSocket to ${origin}`, { cause });
      }
      socket.binaryType = 'arraybuffer';
      socket.addEventListener('open', events.open);
      socket.addEventListener('message', (event) => {
        const { data } = event as { data: string | ArrayBuffer };
        // A server sends whole messages as text. A proxy for a TCP port sends pieces of the stream as bytes.
        events.data(typeof data === 'string' ? `${data}\n` : new Uint8Array(data));
      });
      socket.addEventListener('error', (event) => events.fail(lost(origin, event)));
      socket.addEventListener('close', () => events.fail(lost(origin)));
      return socket;
    },
  };
}

export function transportOf(options: TransportOptions): Transport {
  const text = options.url.replace(/^([^/]+:\d+):([st])$/, (_, address, kind) =>
    kind === 's' ? `ssl://${address}` : `tcp://${address}`,
  );
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isWeb = /^wss?:$/.test(url?.protocol ?? '');
  if (!url?.hostname || url.username || url.password || url.hash || !(isWeb || url.protocol in DEFAULT_PORTS))
    throw new TypeError('url: expected ssl://HOST:PORT, tcp://HOST:PORT, or a ws:// or wss:// address');
  const pinned = options.fingerprint === undefined ? undefined : toFingerprint(options.fingerprint);
  if (pinned && (isWeb || url.protocol === 'tcp:'))
    throw new TypeError('fingerprint: only an ssl:// address can be pinned');
  return isWeb ? webSocketTransport(url, options.WebSocket) : socketTransport(url, pinned);
}
