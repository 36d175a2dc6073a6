// What the package needs of its surroundings. `btc-p2p/node` has sockets for Node.js.
import type { Endpoint } from './wire/endpoint.ts';

/** A connected byte stream. A Node.js `net.Socket` is one. */
export interface Socket {
  /** Our end, if it has an address. It is only reported. */
  readonly localAddress?: string;
  readonly localPort?: number;
  /** Calls `done` once the bytes have left. */
  write(bytes: Uint8Array, done: () => void): unknown;
  pause(): unknown;
  resume(): unknown;
  destroy(): unknown;
  on(event: 'data', listener: (bytes: Uint8Array) => void): unknown;
  on(event: 'error', listener: (error: Error) => void): unknown;
  on(event: 'close', listener: () => void): unknown;
}

export interface Abortable {
  readonly signal?: AbortSignal;
}

/** Opens a connection, or rejects. */
export type Dial = (endpoint: Endpoint, options: Abortable) => Promise<Socket>;

export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Calls `tick` every so many milliseconds, until the function that it returns is called. */
  every(milliseconds: number, tick: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  every(milliseconds, tick) {
    const timer = setInterval(tick, milliseconds);
    return () => clearInterval(timer);
  },
};
