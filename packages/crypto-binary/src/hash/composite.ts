import * as legacy from '@noble/hashes/legacy.js';
import { sha256 } from '#digests';
import { concatBytes, requireBytes } from '../bytes.ts';

/** Always from @noble: some OpenSSL builds lack it, and on 32 bytes the call costs more than the hash. */
export function ripemd160(data: Uint8Array): Uint8Array {
  return legacy.ripemd160(data);
}

/** RIPEMD-160 of SHA-256: key and script hashes. */
export function hash160(data: Uint8Array): Uint8Array {
  return ripemd160(sha256(data));
}

const SHORT_MESSAGE = 448;

/** BIP340's tagged hash. Returns the hash function for one tag, which hashes its arguments joined. */
export function taggedHash(tag: string): (...parts: Uint8Array[]) => Uint8Array {
  // Holds the tag's hash twice, then room for a short message, so that most calls allocate no input.
  let buffer: Uint8Array | undefined;
  return (...parts) => {
    if (!buffer) {
      const tagHash = sha256(new TextEncoder().encode(tag));
      buffer = concatBytes([tagHash, tagHash, new Uint8Array(SHORT_MESSAGE)]);
    }
    const length = parts.reduce((sum, part) => sum + requireBytes(part, 'data').length, 0);
    if (length > SHORT_MESSAGE) return sha256(concatBytes([buffer.subarray(0, 64), ...parts]));
    let end = 64;
    for (const part of parts) {
      buffer.set(part, end);
      end += part.length;
    }
    const digest = sha256(buffer.subarray(0, end));
    // The message may be a secret, as in key derivation.
    buffer.fill(0, 64, end);
    return digest;
  };
}
