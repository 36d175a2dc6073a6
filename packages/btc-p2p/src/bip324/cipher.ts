import { BuildMessage, concatBytes } from '@coinparts/crypto-binary';
import { taggedHash } from '@coinparts/crypto-binary/hash';
import { chacha20, chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { abytes, asciiToBytes } from '@noble/curves/utils.js';
import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { PeerError } from '../errors.ts';
import { getNetworkParameters } from '../networks.ts';
import type { NetworkOption } from '../wire/frames.ts';
import { ecdh, type KeyPair } from './ellswift.ts';

export const LENGTH_SIZE = 3;
/** The header byte and the tag. */
export const PACKET_OVERHEAD = 17;
const MAX_CONTENTS = 0xffffff;
const REKEY_INTERVAL = 224;
const DECOY = 0x80;

const hashSecret = /* @__PURE__ */ taggedHash('bip324_ellswift_xonly_ecdh');

function nonceOf(counter: number, epoch: number): Uint8Array {
  return new BuildMessage(12).putUInt32LE(counter).putUInt64LE(BigInt(epoch)).view();
}

/** The keys of one direction. Both are replaced every 224 packets, so that old traffic stays secret. */
class Direction {
  #lengthKey: Uint8Array;
  #packetKey: Uint8Array;
  /** What masks this epoch's lengths, and then the next length key. */
  #keystream: Uint8Array | undefined;
  #counter = 0;
  #epoch = 0;

  constructor(lengthKey: Uint8Array, packetKey: Uint8Array) {
    this.#lengthKey = lengthKey;
    this.#packetKey = packetKey;
  }

  #stream(): Uint8Array {
    const size = LENGTH_SIZE * REKEY_INTERVAL + 32;
    this.#keystream ??= chacha20(this.#lengthKey, nonceOf(0, this.#epoch), new Uint8Array(size));
    return this.#keystream;
  }

  /** To XOR with the current packet's length. */
  lengthMask(): number {
    return readLength(this.#stream().subarray(LENGTH_SIZE * this.#counter));
  }

  aead(aad?: Uint8Array): ReturnType<typeof chacha20poly1305> {
    return chacha20poly1305(this.#packetKey, nonceOf(this.#counter, this.#epoch), aad);
  }

  advance(): void {
    if (++this.#counter < REKEY_INTERVAL) return;
    const rekey = chacha20poly1305(this.#packetKey, nonceOf(0xffffffff, this.#epoch));
    const spent = [this.#packetKey, this.#lengthKey, this.#stream()];
    this.#packetKey = rekey.encrypt(new Uint8Array(32)).slice(0, 32);
    this.#lengthKey = this.#stream().slice(-32);
    for (const secret of spent) secret.fill(0);
    this.#keystream = undefined;
    this.#counter = 0;
    this.#epoch++;
  }
}

function readLength([low = 0, middle = 0, high = 0]: Uint8Array): number {
  return low | (middle << 8) | (high << 16);
}

export interface PacketCipherOptions extends NetworkOption {
  readonly ours: KeyPair;
  readonly theirKey: Uint8Array;
  readonly initiator: boolean;
}

/** One side of a BIP324 session. Packets must pass through it in order. */
export class PacketCipher {
  readonly sessionId: Uint8Array;
  readonly sendTerminator: Uint8Array;
  readonly receiveTerminator: Uint8Array;
  readonly #send: Direction;
  readonly #receive: Direction;

  constructor({ ours, theirKey, initiator, network }: PacketCipherOptions) {
    const inOrder = <T>(a: T, b: T): [T, T] => (initiator ? [a, b] : [b, a]);
    const point = ecdh(ours.secretKey, theirKey);
    const secret = hashSecret(...inOrder(ours.publicKey, theirKey), point);
    const salt = concatBytes([asciiToBytes('bitcoin_v2_shared_secret'), getNetworkParameters(network).magic]);
    const derive = (label: string): Uint8Array => hkdf(sha256, secret, salt, asciiToBytes(label), 32);
    const direction = (side: string): Direction => new Direction(derive(`${side}_L`), derive(`${side}_P`));
    const terminators = derive('garbage_terminators');
    this.sessionId = derive('session_id');
    [this.#send, this.#receive] = inOrder(direction('initiator'), direction('responder'));
    [this.sendTerminator, this.receiveTerminator] = inOrder(terminators.slice(0, 16), terminators.slice(16));
    for (const spent of [point, secret]) spent.fill(0);
  }

  /** A whole packet: 20 bytes more than its contents. */
  encrypt(contents: Uint8Array, { aad, decoy }: { aad?: Uint8Array; decoy?: boolean } = {}): Uint8Array {
    if (abytes(contents, undefined, 'contents').length > MAX_CONTENTS)
      throw new RangeError(`a packet holds at most ${MAX_CONTENTS} bytes`);
    const length = contents.length ^ this.#send.lengthMask();
    // One spare byte in front puts the ciphertext on a word boundary, where the cipher is faster.
    const packet = new Uint8Array(1 + LENGTH_SIZE + PACKET_OVERHEAD + contents.length).subarray(1);
    packet.set([length, length >> 8, length >> 16]);
    const plain = concatBytes([Uint8Array.of(decoy ? DECOY : 0), contents]);
    this.#send.aead(aad).encrypt(plain, packet.subarray(LENGTH_SIZE));
    this.#send.advance();
    return packet;
  }

  /** The size of the next packet's contents, from its first 3 bytes. 17 more than that follow them. */
  decryptLength(bytes: Uint8Array): number {
    return readLength(abytes(bytes, undefined, 'bytes')) ^ this.#receive.lengthMask();
  }

  /** The contents, from what follows the length, or nothing for a decoy. Throws if it was tampered with. */
  decrypt(bytes: Uint8Array, { aad }: { aad?: Uint8Array } = {}): Uint8Array | undefined {
    abytes(bytes, undefined, 'bytes');
    let plain: Uint8Array;
    try {
      plain = this.#receive.aead(aad).decrypt(bytes);
    } catch (cause) {
      throw new PeerError('bad-frame', 'a packet failed authentication', { cause });
    }
    this.#receive.advance();
    return (plain[0] ?? DECOY) & DECOY ? undefined : plain.subarray(1);
  }
}
