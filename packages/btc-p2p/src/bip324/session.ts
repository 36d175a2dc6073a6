// The v2 transport's handshake and packets, with no socket in it.
import { concatBytes, equalBytes } from '@coinparts/crypto-binary';
import { randomBytes } from '@noble/curves/utils.js';
import { PeerError } from '../errors.ts';
import type { Network } from '../networks.ts';
import { randomBelow } from '../random.ts';
import { Collector } from '../wire/collector.ts';
import {
  COMMAND_SIZE,
  decodeCommand,
  encodeCommand,
  type Frame,
  requirePayloadSize,
} from '../wire/frames.ts';
import { MAX_PAYLOAD } from '../wire/protocol.ts';
import { LENGTH_SIZE, PACKET_OVERHEAD, PacketCipher } from './cipher.ts';
import { createKeyPair } from './ellswift.ts';

const KEY_SIZE = 64;
const MAX_GARBAGE = 4095;
const TERMINATOR_SIZE = 16;

/** By one-byte id. `feature` has 37 (BIP434), but peers from before it know only its long form. */
const SHORT_COMMANDS = /* @__PURE__ */ `- addr block blocktxn cmpctblock feefilter filteradd filterclear
  filterload getblocks getblocktxn getdata getheaders headers inv mempool merkleblock notfound ping pong
  sendcmpct tx getcfilters cfilter getcfheaders cfheaders getcfcheckpt cfcheckpt addrv2`.split(/\s+/);
const FEATURE_ID = 37;

function toContents(frame: Frame): Uint8Array {
  const long = encodeCommand(frame);
  const id = SHORT_COMMANDS.indexOf(frame.command);
  return concatBytes([id > 0 ? Uint8Array.of(id) : Uint8Array.of(0, ...long), frame.payload]);
}

/** What a frame takes on the wire. */
export function packetSizeOf({ command, payload }: Frame): number {
  return (
    LENGTH_SIZE +
    PACKET_OVERHEAD +
    1 +
    (SHORT_COMMANDS.indexOf(command) > 0 ? 0 : COMMAND_SIZE) +
    payload.length
  );
}

function toFrame(contents: Uint8Array): Frame | undefined {
  const id = contents[0];
  const short = id === FEATURE_ID ? 'feature' : SHORT_COMMANDS[id ?? -1];
  const command = id === 0 ? decodeCommand(contents.subarray(1, 1 + COMMAND_SIZE)) : short;
  return command ? { command, payload: contents.subarray(id === 0 ? 1 + COMMAND_SIZE : 1) } : undefined;
}

export class V2Session {
  readonly #write: (bytes: Uint8Array) => void;
  readonly #stream = new Collector();
  /** Suspends, giving nothing, whenever it needs more bytes. */
  readonly #reader: Generator<Frame | undefined, never>;
  #cipher: PacketCipher | undefined;
  /** What was sent before there were keys. */
  readonly #early: Uint8Array[] = [];

  constructor(network: Network | undefined, initiator: boolean, write: (bytes: Uint8Array) => void) {
    this.#write = write;
    this.#reader = this.#read(network, initiator);
    this.#reader.next();
  }

  /** Known once keys have been exchanged. */
  get sessionId(): Uint8Array | undefined {
    return this.#cipher?.sessionId;
  }

  send(frame: Frame): void {
    if (this.#cipher) this.#write(this.#cipher.encrypt(toContents(frame)));
    else this.#early.push(toContents(frame));
  }

  push(bytes: Uint8Array): Frame[] {
    this.#stream.push(bytes);
    const frames: Frame[] = [];
    for (let frame = this.#reader.next().value; frame; frame = this.#reader.next().value) frames.push(frame);
    return frames;
  }

  *#take(length: number): Generator<undefined, Uint8Array> {
    for (;;) {
      const bytes = this.#stream.take(length);
      if (bytes) return bytes;
      yield;
    }
  }

  *#exchangeKeys(network: Network | undefined, initiator: boolean): Generator<undefined, PacketCipher> {
    const ours = createKeyPair();
    const garbage = randomBytes(randomBelow(MAX_GARBAGE + 1));
    this.#write(concatBytes([ours.publicKey, garbage]));
    const theirKey = yield* this.#take(KEY_SIZE);
    if (decodeCommand(theirKey.subarray(4, 4 + COMMAND_SIZE)) === 'version')
      throw new PeerError('bad-frame', 'expected a BIP324 key, got a v1 frame');
    const cipher = new PacketCipher({ ours, theirKey, initiator, network });
    ours.secretKey.fill(0);
    // The version packet is empty, and vouches for the garbage.
    this.#write(concatBytes([cipher.sendTerminator, cipher.encrypt(new Uint8Array(0), { aad: garbage })]));
    for (const contents of this.#early.splice(0)) this.#write(cipher.encrypt(contents));
    return cipher;
  }

  *#readGarbage(terminator: Uint8Array): Generator<undefined, Uint8Array> {
    const seen = new Uint8Array(MAX_GARBAGE + TERMINATOR_SIZE);
    for (let end = 1; end <= seen.length; end++) {
      seen.set(yield* this.#take(1), end - 1);
      const length = end - TERMINATOR_SIZE;
      if (length >= 0 && equalBytes(seen.subarray(length, end), terminator)) return seen.subarray(0, length);
    }
    throw new PeerError(
      'bad-frame',
      'the BIP324 garbage has no terminator: the peer may be on another network',
    );
  }

  *#read(network: Network | undefined, initiator: boolean): Generator<Frame | undefined, never> {
    const cipher = yield* this.#exchangeKeys(network, initiator);
    this.#cipher = cipher;
    let aad: Uint8Array | undefined = yield* this.#readGarbage(cipher.receiveTerminator);
    for (let hasVersion = false; ; aad = undefined) {
      const length = cipher.decryptLength(yield* this.#take(LENGTH_SIZE));
      requirePayloadSize(length, 1 + COMMAND_SIZE + MAX_PAYLOAD);
      const contents = cipher.decrypt(yield* this.#take(length + PACKET_OVERHEAD), { aad });
      const frame = contents && hasVersion && toFrame(contents);
      hasVersion ||= contents !== undefined;
      if (frame) yield frame;
    }
  }
}
