import { DecodeError } from '@coinparts/crypto-binary';
import { requireNumber } from '../arguments.ts';
import { Emitter } from '../emitter.ts';
import { PeerError, toPeerError } from '../errors.ts';
import { type Abortable, type Clock, type Socket, systemClock } from '../host.ts';
import { getNetworkParameters } from '../networks.ts';
import { randomNonce } from '../random.ts';
import { type Endpoint, formatEndpoint, requireEndpoint } from '../wire/endpoint.ts';
import type { Frame } from '../wire/frames.ts';
import { decodeMessage, encodeMessage, type Message } from '../wire/messages.ts';
import { Since } from '../wire/protocol.ts';
import { Connection } from './connection.ts';
import { checkVersion, isInTurn, ourVersion } from './handshake.ts';
import { checkOptions, type SessionOptions } from './options.ts';
import { applySetting, type RemoteState } from './remote.ts';
import { abortError, quiet, Requests } from './requests.ts';
import {
  HANDSHAKE_TIMEOUT,
  KEY_TIMEOUT,
  PING_INTERVAL,
  STALL_INTERVAL,
  TIMEOUT_INTERVAL,
} from './timings.ts';
import { Traffic } from './traffic.ts';
import type { TransportChoice } from './transport.ts';

const BAN_SCORE = 100;
const UNREADABLE_SCORE = 10;

export interface PeerEvents {
  /** There is a socket. It fires again if an outbound peer falls back to v1. */
  connect: [];
  open: [];
  /** Every known message, answers and the handshake too. */
  message: [message: Message];
  ban: [reason: string];
  close: [reason: PeerError];
}

/** The part of `Peer` that opens a connection, keeps it alive and ends it. */
export abstract class Session extends Emitter<PeerEvents> {
  readonly address: Endpoint;
  readonly outbound: boolean;
  banScore = 0;
  /** In milliseconds by the clock, and -1 until the first. */
  lastPing = -1;
  lastPong = -1;
  /** The shortest round trip, in milliseconds. */
  minPing = -1;
  /** @internal */
  pingTime: number | undefined;
  /** @internal */
  readonly sent = new Traffic();
  /** @internal */
  readonly received = new Traffic();
  /** @internal */
  protected readonly options: SessionOptions;
  /** @internal */
  protected readonly requests = new Requests<Message>();
  readonly #remote: RemoteState = {
    ack: false,
    wtxidRelay: false,
    addrV2: false,
    preferHeaders: false,
    relay: false,
    feeRate: 0n,
  };
  readonly #clock: Clock;
  readonly #nonce = randomNonce();
  readonly #ending = new AbortController();
  #accepted: Socket | undefined;
  #connection: Connection | undefined;
  #opening: Promise<unknown> | undefined;
  #stopTimer: (() => void) | undefined;
  #age = 0;
  #ping: { readonly nonce: bigint; readonly answer: Promise<number> } | undefined;

  protected constructor(options: SessionOptions, address: Endpoint, accepted?: Socket) {
    super();
    getNetworkParameters(options.network);
    checkOptions(options);
    if (!accepted && !options.dial)
      throw new TypeError("dial: an outbound peer needs one, such as btc-p2p/node's dialTcp");
    this.options = options;
    this.address = requireEndpoint(address, 'address');
    this.outbound = !accepted;
    this.#accepted = accepted;
    this.#clock = options.clock ?? systemClock;
    accepted?.on('error', (error) => this.#connection ?? this.destroy(toPeerError('closed', error)));
  }

  get remote(): Readonly<RemoteState> {
    return this.#remote;
  }

  /** The handshake is done, and the connection has not ended. */
  get connected(): boolean {
    return this.#remote.ack && !this.destroyed;
  }

  get destroyed(): boolean {
    return this.#ending.signal.aborted;
  }

  /** As hex, on a BIP324 connection. Two ends that see the same have nobody between them. */
  get sessionId(): string | undefined {
    return this.#connection?.transport.sessionId;
  }

  get bytesSent(): number {
    return this.#connection?.bytesSent ?? 0;
  }

  get bytesReceived(): number {
    return this.#connection?.bytesReceived ?? 0;
  }

  /** @internal */
  get localAddress(): Endpoint | undefined {
    return this.#connection?.localAddress;
  }

  hostname(): string {
    return formatEndpoint(this.address);
  }

  /** Connects and shakes hands. If that fails, it rejects with a `PeerError` and the peer is destroyed. */
  async open({ signal }: Abortable = {}): Promise<void> {
    if (signal?.aborted) this.destroy(abortError(signal));
    const abort = (): void => this.destroy(abortError(signal as AbortSignal));
    signal?.addEventListener('abort', abort);
    this.#opening ??= this.#start();
    await this.#opening.finally(() => signal?.removeEventListener('abort', abort));
  }

  /** Like `open`, but says whether it worked. The `close` event has the reason. */
  tryOpen(options?: Abortable): Promise<boolean> {
    return this.open(options).then(
      () => true,
      () => false,
    );
  }

  /** Ends the connection at once, and rejects every request. */
  destroy(reason = new PeerError('closed', 'we closed the connection')): void {
    if (this.destroyed) return;
    this.#ending.abort(reason);
    this.#stopTimer?.();
    this.options.nonces?.delete(this.#nonce);
    this.#accepted?.destroy();
    this.#connection?.close(reason);
    this.requests.close(reason);
    this.emit('close', reason);
  }

  /** Says whether that took the score to 100, where the peer is banned. */
  increaseBan(score: number, reason = 'misbehaviour'): boolean {
    this.banScore += requireNumber(score, 'score');
    if (this.banScore >= BAN_SCORE) this.ban(reason);
    return this.banScore >= BAN_SCORE;
  }

  /** Emits `ban`, on which a pool refuses the address, and disconnects. */
  ban(reason = 'misbehaviour'): void {
    this.banScore = Math.max(this.banScore, BAN_SCORE);
    this.emit('ban', reason);
    this.destroy(new PeerError('banned', `banned for ${reason}`));
  }

  /** Does nothing without a connection. */
  send(message: Message): void {
    this.sendRaw(encodeMessage(message));
  }

  sendRaw(frame: Frame): void {
    const transport = this.destroyed ? undefined : this.#connection?.transport;
    if (!transport) return;
    transport.send(frame);
    this.sent.count(frame, transport.sizeOf(frame), this.#clock.now());
  }

  /** Resolves once the peer has read most of what it was sent, or is gone. Await it between large messages. */
  async drain(): Promise<void> {
    await this.#connection?.drain();
  }

  /** Resolves with the round trip in milliseconds. Only one ping is out at a time. */
  sendPing(): Promise<number> {
    if (this.#ping) return this.#ping.answer;
    if (!this.connected) return quiet(Promise.reject(new PeerError('closed', 'the peer is not connected')));
    if (!this.knows(Since.pong))
      return quiet(Promise.reject(new PeerError('unsuitable', 'the peer is too old to answer')));
    const nonce = randomNonce();
    const read = (): number => {
      this.#ping = undefined;
      this.lastPong = this.#clock.now();
      const elapsed = Math.max(0, this.lastPong - this.lastPing);
      this.pingTime = elapsed;
      if (this.minPing < 0 || elapsed < this.minPing) this.minPing = elapsed;
      return elapsed;
    };
    const answer = this.requests.expect('pong', { timeout: TIMEOUT_INTERVAL, read });
    this.#ping = { nonce, answer };
    this.lastPing = this.#clock.now();
    this.send({ command: 'ping', nonce });
    return answer;
  }

  /** @internal */
  protected knows(version: number): boolean {
    return (this.#remote.version?.version ?? 0) >= version;
  }

  /** @internal */
  protected abstract receive(message: Message): unknown;

  /** @internal */
  protected abstract onTick(): void;

  #start(): Promise<unknown> {
    const opened = this.requests.expect('verack', { timeout: HANDSHAKE_TIMEOUT, read: () => {} });
    if (this.destroyed) return opened;
    this.#stopTimer = this.#clock.every(STALL_INTERVAL, () => this.#tick());
    const { transport = 'auto', nonces } = this.options;
    if (this.outbound) nonces?.add(this.#nonce);
    void this.#connect(transport);
    return opened;
  }

  async #connect(transport: TransportChoice): Promise<void> {
    try {
      const socket =
        this.#accepted ?? (await this.options.dial?.(this.address, { signal: this.#ending.signal }));
      if (this.destroyed) socket?.destroy();
      else if (socket) this.#bind(socket, transport);
    } catch (error) {
      this.destroy(toPeerError('unreachable', error));
    }
  }

  #bind(socket: Socket, transport: TransportChoice): void {
    this.#accepted = undefined;
    this.#age = 0;
    this.#connection = new Connection(socket, { network: this.options.network, transport }, this.outbound, {
      handle: (frame) => this.#handle(frame),
      closed: (reason) => {
        // A v1 node hangs up on a BIP324 key.
        if (this.destroyed || !this.outbound || transport !== 'auto' || this.sessionId)
          return this.destroy(reason);
        this.#connection = undefined;
        void this.#connect('v1');
      },
    });
    this.emit('connect');
    if (this.outbound) this.send(ourVersion(this.options, this.#nonce, this.#clock.now()));
  }

  #tick(): void {
    const connection = this.#connection;
    this.#age += STALL_INTERVAL;
    const waited = connection?.tick(STALL_INTERVAL) ?? STALL_INTERVAL;
    if (connection?.bytesReceived === 0 && connection.transport.isAwaitingKey && this.#age > KEY_TIMEOUT)
      connection.close(new PeerError('timeout', `no BIP324 key came in ${KEY_TIMEOUT / 1000} s`));
    const overdue = this.requests.tick(this.connected ? waited : STALL_INTERVAL);
    if (overdue) this.destroy(overdue);
    if (!this.connected) return;
    if (this.#age % PING_INTERVAL === 0) this.sendPing();
    this.onTick();
  }

  #handleVersion(version: Message<'version'>): void {
    if (this.#remote.version) throw new PeerError('protocol', 'a second version came');
    if (version.nonce === this.#nonce || this.options.nonces?.has(version.nonce))
      throw new PeerError('self-connection', 'the peer is this node itself');
    checkVersion(version, this.options, this.outbound);
    this.#remote.version = version;
    this.#remote.relay = version.relay;
    if (!this.outbound) this.send(ourVersion(this.options, this.#nonce, this.#clock.now()));
    if (this.knows(Since.wtxidrelay))
      for (const command of ['wtxidrelay', 'sendaddrv2'] as const) this.send({ command });
    this.send({ command: 'verack' });
  }

  #decode(frame: Frame): Message | undefined {
    try {
      return decodeMessage(frame);
    } catch (error) {
      if (!DecodeError.is(error)) throw error;
      this.increaseBan(
        error.code === 'too-large' ? BAN_SCORE : UNREADABLE_SCORE,
        `a bad message: ${error.message}`,
      );
      return undefined;
    }
  }

  #handle(frame: Frame): unknown {
    const remote = this.#remote;
    this.received.count(frame, this.#connection?.transport.sizeOf(frame) ?? 0, this.#clock.now());
    const message = isInTurn(remote, frame.command) && this.#decode(frame);
    if (!message) return undefined;
    this.emit('message', message);
    if (message.command === 'version') return this.#handleVersion(message);
    const offence = applySetting(remote, message, this.options.services ?? 0n);
    if (offence) return this.ban(offence);
    if (message.command === 'verack' && !remote.ack) {
      remote.ack = true;
      this.options.nonces?.delete(this.#nonce);
      this.requests.resolve('verack', message);
      return this.emit('open');
    }
    if (message.command === 'ping' && this.knows(Since.pong))
      this.send({ command: 'pong', nonce: message.nonce });
    if (message.command === 'pong' && message.nonce === this.#ping?.nonce)
      return this.requests.resolve('pong', message);
    return this.connected ? this.receive(message) : undefined;
  }
}
