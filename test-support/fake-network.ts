// Sockets and a clock in memory. Nothing here can reach a real address, whatever a peer gossips.
import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import {
  type Clock,
  type Command,
  type Dial,
  decodeMessage,
  type Endpoint,
  encodeFrame,
  encodeMessage,
  FrameParser,
  formatEndpoint,
  type Message,
  type Socket,
} from '@coinparts/btc-p2p';

export class FakeSocket extends EventEmitter implements Socket {
  other: FakeSocket = this;
  destroyed = false;
  paused = true;
  /** Changes what this end writes. */
  tamper = (bytes: Uint8Array): Uint8Array => bytes;
  readonly incoming: { bytes: Uint8Array; done?: () => void }[] = [];

  write(bytes: Uint8Array, done?: () => void): void {
    if (!this.destroyed) this.other.incoming.push({ bytes: this.tamper(bytes), done });
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
  }

  destroy(): void {
    this.destroyed = true;
  }
}

export interface Acceptor {
  accept(socket: FakeSocket, from: Endpoint): unknown;
}

export class FakeNetwork implements Clock {
  readonly sockets = new Set<FakeSocket>();
  readonly timers = new Set<{ due: number; milliseconds: number; tick(): void }>();
  readonly listeners = new Map<string, Acceptor>();
  /** Every address that was dialled, in order. */
  readonly dialled: string[] = [];
  #now = Date.now();

  readonly dial: Dial = async (endpoint) => {
    this.dialled.push(formatEndpoint(endpoint));
    const acceptor = this.listeners.get(formatEndpoint(endpoint));
    if (!acceptor) throw new Error('connection refused');
    return this.connect(acceptor);
  };

  /** What every peer and pool in a test is given. */
  readonly options = { network: 'regtest', clock: this as Clock, dial: this.dial } as const;

  connect(acceptor: Acceptor, host = '127.0.0.1'): FakeSocket {
    const [near, far] = [new FakeSocket(), new FakeSocket()];
    near.other = far;
    far.other = near;
    this.sockets.add(near).add(far);
    acceptor.accept(far, { host, port: 50_000 + this.sockets.size });
    return near;
  }

  now(): number {
    return this.#now;
  }

  every(milliseconds: number, tick: () => void): () => void {
    const timer = { due: this.#now + milliseconds, milliseconds, tick };
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  /** Delivers bytes until nothing more happens. */
  async settle(): Promise<void> {
    for (let idle = 0; idle < 3; idle++) {
      await setImmediate();
      for (const socket of [...this.sockets]) if (this.#deliver(socket)) idle = -1;
    }
  }

  async advance(milliseconds: number): Promise<void> {
    const end = this.#now + milliseconds;
    for (;;) {
      await this.settle();
      this.#now = Math.min(end, ...[...this.timers].map(({ due }) => due));
      const due = [...this.timers].filter((timer) => timer.due <= this.#now);
      if (due.length === 0) return;
      for (const timer of due) {
        timer.due += timer.milliseconds;
        if (this.timers.has(timer)) timer.tick();
      }
    }
  }

  #deliver(socket: FakeSocket): boolean {
    let isActive = false;
    while (!socket.paused && !socket.destroyed && socket.incoming.length > 0) {
      const chunk = socket.incoming.shift();
      socket.emit('data', chunk?.bytes);
      chunk?.done?.();
      isActive = true;
    }
    if (!socket.destroyed && !(socket.other.destroyed && socket.incoming.length === 0)) return isActive;
    socket.destroyed = true;
    this.sockets.delete(socket);
    socket.emit('close');
    return true;
  }
}

export function frameOf(message: Message): Uint8Array {
  return encodeFrame(encodeMessage(message), { network: 'regtest' });
}

export function versionMessage(changes: Partial<Message<'version'>> = {}): Message<'version'> {
  const nobody = { services: 0n, host: '::', port: 0 };
  const fields = {
    version: 70016,
    services: 13n,
    time: 0n,
    nonce: 7n,
    userAgent: '/test/',
    height: 0,
    relay: true,
  };
  return { command: 'version', receiver: nobody, sender: nobody, ...fields, ...changes };
}

/** The far end of a v1 connection, which says only what a test tells it to. */
export class ScriptedPeer {
  readonly socket: Socket;
  readonly received: Message[] = [];
  closed = false;
  onMessage: (message: Message) => void = () => {};

  constructor(socket: Socket) {
    const parser = new FrameParser({ network: 'regtest' });
    this.socket = socket;
    socket.on('error', () => {});
    socket.on('close', () => {
      this.closed = true;
    });
    socket.on('data', (bytes) => {
      for (const message of parser.push(bytes).flatMap((frame) => decodeMessage(frame) ?? [])) {
        this.received.push(message);
        this.onMessage(message);
      }
    });
    socket.resume();
  }

  write(bytes: Uint8Array): this {
    this.socket.write(bytes, () => {});
    return this;
  }

  send(...messages: Message[]): this {
    for (const message of messages) this.write(frameOf(message));
    return this;
  }

  /** Our half of a handshake, with `early` between version and verack. */
  greet(changes: Partial<Message<'version'>> = {}, ...early: Message[]): this {
    return this.send(versionMessage(changes), ...early, { command: 'verack' });
  }

  all<C extends Command>(command: C): Message<C>[] {
    return this.received.filter((message) => message.command === command) as unknown as Message<C>[];
  }
}
