import { PeerError, toPeerError } from '../errors.ts';
import type { Socket } from '../host.ts';
import type { Endpoint } from '../wire/endpoint.ts';
import type { Frame } from '../wire/frames.ts';
import { DRAIN_MAX, TIMEOUT_INTERVAL, WRITE_TIMEOUT } from './timings.ts';
import { Transport } from './transport.ts';

/** Reading stops while this much waits to be handled. */
const MAX_INBOX = 1_000_000;
/** Nothing is handled while this much is unsent, so a peer that does not read gets no more answers queued. */
const MAX_BACKLOG = 1_000_000;
/** What a waiting frame or write costs besides its bytes, so that empty ones count too. */
const OVERHEAD = 256;
/** `drain` waits until no more than this is unsent. */
const LOW_WATER = 256_000;
/** Bytes a millisecond, from which a message that is still arriving counts as progress. */
const MIN_RATE = 1;
/** Requests that wait behind such a message age this many times more slowly. */
const SLOW_LINE_FACTOR = 10;

export interface ConnectionOwner {
  /** While a promise that it returns is pending, no other frame is handed over. */
  handle(frame: Frame): unknown;
  /** Called once. */
  closed(reason: PeerError): void;
}

/** A socket and a transport, with back-pressure both ways. */
export class Connection {
  readonly transport: Transport;
  bytesSent = 0;
  bytesReceived = 0;
  readonly localAddress: Endpoint | undefined;
  readonly #socket: Socket;
  readonly #owner: ConnectionOwner;
  #inbox: Frame[] = [];
  #inboxSize = 0;
  #isBusy = false;
  #isPaused = false;
  #unsent = 0;
  #unsentFor = 0;
  #silentFor = 0;
  #sinceTick = { bytes: 0, frames: 0 };
  readonly #drainers: (() => void)[] = [];
  /** The peer has hung up, but what it sent before is still to be handled. */
  #ending: PeerError | undefined;
  #isClosed = false;

  constructor(
    socket: Socket,
    options: ConstructorParameters<typeof Transport>[0],
    outbound: boolean,
    owner: ConnectionOwner,
  ) {
    this.#socket = socket;
    this.#owner = owner;
    const { localAddress: host, localPort: port } = socket;
    this.localAddress = host && port ? { host, port } : undefined;
    socket.on('error', (error) => this.#end(toPeerError('closed', error)));
    socket.on('close', () => this.#end(new PeerError('closed', 'the peer closed the connection')));
    this.transport = new Transport(options, outbound, (bytes) => this.#write(bytes));
    socket.on('data', (bytes) => this.#receive(bytes));
    socket.resume();
  }

  drain(): Promise<void> {
    if (this.#isClosed || this.#ending || this.#unsent <= LOW_WATER) return Promise.resolve();
    return new Promise((resolve) => this.#drainers.push(resolve));
  }

  /** Gives how much of the time counts against the peer's answers. */
  tick(elapsed: number): number {
    this.#unsentFor = this.#unsent > 0 ? this.#unsentFor + elapsed : 0;
    if (this.#unsentFor > WRITE_TIMEOUT) this.close(new PeerError('stalled', 'the peer has stopped reading'));
    this.#silentFor = this.#isPaused ? 0 : this.#silentFor + elapsed;
    if (this.#silentFor > TIMEOUT_INTERVAL) this.close(new PeerError('timeout', 'the peer has gone silent'));
    const { bytes, frames } = this.#sinceTick;
    this.#sinceTick = { bytes: 0, frames: 0 };
    // We are slow to handle a frame, and not for want of the peer's reading.
    if (this.#isBusy && this.#drainers.length === 0) return 0;
    return frames === 0 && bytes >= MIN_RATE * elapsed ? elapsed / SLOW_LINE_FACTOR : elapsed;
  }

  close(reason: PeerError): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#inbox = [];
    this.#socket.destroy();
    this.#wakeDrainers();
    this.#owner.closed(reason);
  }

  #end(reason: PeerError): void {
    this.#ending ??= reason;
    if (this.#isBusy) this.#wakeDrainers();
    else this.close(reason);
  }

  #wakeDrainers(): void {
    for (const resolve of this.#drainers.splice(0)) resolve();
  }

  #write(bytes: Uint8Array): void {
    if (this.#isClosed || this.#ending) return;
    this.#unsent += bytes.length + OVERHEAD;
    if (this.#unsent > DRAIN_MAX) {
      this.close(new PeerError('stalled', `the peer has left over ${DRAIN_MAX} bytes unread`));
      return;
    }
    this.bytesSent += bytes.length;
    this.#socket.write(bytes, () => {
      this.#unsent -= bytes.length + OVERHEAD;
      this.#unsentFor = 0;
      if (this.#unsent <= LOW_WATER) this.#wakeDrainers();
    });
  }

  #receive(bytes: Uint8Array): void {
    if (this.#isClosed) return;
    this.bytesReceived += bytes.length;
    this.#sinceTick.bytes += bytes.length;
    this.#silentFor = 0;
    try {
      for (const frame of this.transport.push(bytes)) {
        this.#sinceTick.frames++;
        this.#inbox.push(frame);
        this.#inboxSize += frame.payload.length + OVERHEAD;
      }
    } catch (error) {
      this.close(toPeerError('bad-frame', error));
      return;
    }
    if (this.#isBusy) this.#throttle();
    else void this.#work();
  }

  #throttle(): void {
    if (this.#isPaused === this.#inboxSize > MAX_INBOX) return;
    this.#isPaused = !this.#isPaused;
    if (this.#isPaused) this.#socket.pause();
    else this.#socket.resume();
  }

  async #work(): Promise<void> {
    this.#isBusy = true;
    try {
      while (this.#inbox.length > 0) {
        for (const frame of this.#inbox.splice(0)) {
          if (this.#unsent > MAX_BACKLOG) await this.drain();
          if (this.#isClosed) return;
          await this.#owner.handle(frame);
          this.#inboxSize -= frame.payload.length + OVERHEAD;
          this.#throttle();
        }
      }
    } catch (error) {
      this.close(toPeerError('closed', error));
    }
    this.#isBusy = false;
    if (this.#ending) this.close(this.#ending);
  }
}
