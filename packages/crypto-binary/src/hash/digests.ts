import * as legacy from '@noble/hashes/legacy.js';
import * as sha2 from '@noble/hashes/sha2.js';
import type { Hasher } from './hasher.ts';

export function sha256(data: Uint8Array): Uint8Array {
  return sha2.sha256(data);
}

/** SHA-256 twice: ids, block hashes and checksums. */
export function hash256(data: Uint8Array): Uint8Array {
  return sha2.sha256(sha2.sha256(data));
}

export function sha1(data: Uint8Array): Uint8Array {
  return legacy.sha1(data);
}

export function createSha256(): Hasher {
  return sha2.sha256.create();
}
