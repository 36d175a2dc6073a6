// The "node" condition of "#digests" picks this file in place of digests.ts.
import { createHash, hash } from 'node:crypto';
import { requireBytes } from '../bytes.ts';
import type { Hasher } from './hasher.ts';

// OpenSSL is handed this buffer again and again; a fresh small array would first be moved off the heap.
const firstRound = /* @__PURE__ */ new Uint8Array(/* @__PURE__ */ new ArrayBuffer(32));

// A digest comes back as a string several times faster than as a Buffer, which needs an allocation.
function digestInto(algorithm: string, data: Uint8Array, digest: Uint8Array): Uint8Array {
  const text = hash(algorithm, requireBytes(data, 'data'), 'binary');
  for (let i = 0; i < digest.length; i++) digest[i] = text.charCodeAt(i);
  return digest;
}

export function sha256(data: Uint8Array): Uint8Array {
  return digestInto('sha256', data, new Uint8Array(32));
}

export function hash256(data: Uint8Array): Uint8Array {
  return sha256(digestInto('sha256', data, firstRound));
}

export function sha1(data: Uint8Array): Uint8Array {
  return digestInto('sha1', data, new Uint8Array(20));
}

export function createSha256(): Hasher {
  const state = createHash('sha256');
  return {
    update: (data) => state.update(requireBytes(data, 'data')),
    digest: () => new Uint8Array(state.digest()),
  };
}
