// The v1 transport: magic, command, length, checksum, payload.
import { BuildMessage, equalBytes, isBytes, toBytes, toHex, uint32LE } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { PeerError } from '../errors.ts';
import { getNetworkParameters, type Network } from '../networks.ts';
import { Collector } from './collector.ts';
import { MAX_PAYLOAD } from './protocol.ts';

export const HEADER_SIZE = 24;
export const COMMAND_SIZE = 12;

/** A message whose payload is still bytes. */
export interface Frame {
  readonly command: string;
  readonly payload: Uint8Array;
}

export interface NetworkOption {
  /** Defaults to `'mainnet'`. */
  readonly network?: Network;
}

/** The command's 12 bytes. Throws if the frame could not be sent. */
export function encodeCommand({ command, payload }: Frame): Uint8Array {
  if (!/^[ -~]{1,12}$/.test(command)) throw new RangeError('a command is 1 to 12 printable ASCII characters');
  if (!isBytes(payload)) throw new TypeError('payload: expected a Uint8Array');
  if (payload.length > MAX_PAYLOAD)
    throw new RangeError(`a payload of ${payload.length} bytes is over the limit of ${MAX_PAYLOAD}`);
  const bytes = new Uint8Array(COMMAND_SIZE);
  for (let i = 0; i < command.length; i++) bytes[i] = command.charCodeAt(i);
  return bytes;
}

export function decodeCommand(bytes: Uint8Array): string | undefined {
  const text = String.fromCharCode(...bytes).replace(/\0+$/, '');
  return bytes.length === COMMAND_SIZE && /^[ -~]+$/.test(text) ? text : undefined;
}

export function requirePayloadSize(length: number, limit = MAX_PAYLOAD): number {
  if (length <= limit) return length;
  throw new PeerError('bad-frame', `a message of ${length} bytes is over the limit of ${limit}`);
}

function checksumOf(payload: Uint8Array): Uint8Array {
  return hash256(payload).subarray(0, 4);
}

/** A name in place of the options is taken as meant, rather than for mainnet. */
function magicOf(options: NetworkOption | Network): Uint8Array {
  const isNetwork = typeof options === 'string' || 'magic' in options || 'signetChallenge' in options;
  return getNetworkParameters(isNetwork ? options : options.network).magic;
}

export function encodeFrame(frame: Frame, options: NetworkOption = {}): Uint8Array {
  const { payload } = frame;
  const command = encodeCommand(frame);
  const builder = new BuildMessage(HEADER_SIZE + payload.length).putBytes(magicOf(options));
  return builder
    .putBytes(command)
    .putUInt32LE(payload.length)
    .putBytes(checksumOf(payload))
    .putBytes(payload)
    .view();
}

/** Finds v1 frames in a stream. As in Core, a frame with a bad checksum or command is dropped. */
export class FrameParser {
  readonly #magic: Uint8Array;
  readonly #stream = new Collector();
  #header: Uint8Array | undefined;
  #length = 0;
  #failure: unknown;

  constructor(options: NetworkOption = {}) {
    this.#magic = magicOf(options);
  }

  /** The frames that these bytes complete. After a wrong magic or length it throws a `PeerError`, for good. */
  push(bytes: Uint8Array): Frame[] {
    if (this.#failure) throw this.#failure;
    this.#stream.push(toBytes(bytes, 'bytes'));
    try {
      return [...this.#frames()];
    } catch (error) {
      this.#failure = error;
      throw error;
    }
  }

  *#frames(): Generator<Frame> {
    for (;;) {
      this.#header ??= this.#readHeader();
      const header = this.#header;
      const payload = header && this.#stream.take(this.#length);
      if (!header || !payload) return;
      this.#header = undefined;
      const command = decodeCommand(header.subarray(4, 16));
      if (command && equalBytes(header.subarray(20), checksumOf(payload))) yield { command, payload };
    }
  }

  #readHeader(): Uint8Array | undefined {
    const header = this.#stream.take(HEADER_SIZE);
    const start = (header ?? this.#stream.partial).subarray(0, 4);
    if (!equalBytes(start, this.#magic.subarray(0, start.length)))
      throw new PeerError('bad-frame', `expected the magic ${toHex(this.#magic)}, got ${toHex(start)}`);
    if (header) this.#length = requirePayloadSize(uint32LE.decode(header.subarray(16, 20)));
    return header;
  }
}
