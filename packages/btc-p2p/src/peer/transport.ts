import { concatBytes, equalBytes, toHex } from '@coinparts/crypto-binary';
import { packetSizeOf, V2Session } from '../bip324/session.ts';
import { PeerError } from '../errors.ts';
import { getNetworkParameters, type Network } from '../networks.ts';
import { encodeFrame, type Frame, FrameParser, HEADER_SIZE } from '../wire/frames.ts';

/** `'auto'` is BIP324 with a peer that has it, and v1 with any other. */
export type TransportChoice = 'auto' | 'v1' | 'v2';

/** The magic and the command that every v1 connection starts with. */
const V1_PREFIX_SIZE = 16;

/** Turns frames into bytes and back. Inbound, the peer's first bytes tell which version it speaks. */
export class Transport {
  readonly #network: Network;
  readonly #choice: TransportChoice;
  readonly #write: (bytes: Uint8Array) => void;
  #v1: FrameParser | undefined;
  #v2: V2Session | undefined;
  #start: Uint8Array = new Uint8Array(0);

  constructor(
    { network, transport = 'auto' }: { network?: Network; transport?: TransportChoice },
    outbound: boolean,
    write: (bytes: Uint8Array) => void,
  ) {
    this.#network = getNetworkParameters(network);
    this.#choice = transport;
    this.#write = write;
    if (transport === 'v1') this.#v1 = new FrameParser({ network });
    else if (outbound) this.#v2 = new V2Session(network, true, write);
  }

  get sessionId(): string | undefined {
    const id = this.#v2?.sessionId;
    return id && toHex(id);
  }

  get isAwaitingKey(): boolean {
    return this.#v2 !== undefined && !this.#v2.sessionId;
  }

  /** Its bytes on the wire. */
  sizeOf(frame: Frame): number {
    return this.#v2 ? packetSizeOf(frame) : HEADER_SIZE + frame.payload.length;
  }

  send(frame: Frame): void {
    if (this.#v2) this.#v2.send(frame);
    else this.#write(encodeFrame(frame, { network: this.#network }));
  }

  /** Throws a `PeerError` if the stream is beyond repair. */
  push(bytes: Uint8Array): Frame[] {
    const chosen = this.#v1 ?? this.#v2;
    if (chosen) return chosen.push(bytes);
    const network = this.#network;
    const start = concatBytes([this.#start, bytes]);
    const seen = start.subarray(0, V1_PREFIX_SIZE);
    const v1 = encodeFrame({ command: 'version', payload: new Uint8Array(0) }, { network });
    if (!equalBytes(seen, v1.subarray(0, seen.length))) this.#v2 = new V2Session(network, false, this.#write);
    else if (seen.length < V1_PREFIX_SIZE) {
      this.#start = start;
      return [];
    } else if (this.#choice === 'v2') throw new PeerError('unsuitable', 'the peer does not speak BIP324');
    else this.#v1 = new FrameParser({ network });
    return this.push(start);
  }
}
