export { createSha256, hash256, sha1, sha256 } from '#digests';
export { hash160, ripemd160, taggedHash } from './composite.ts';
export type { Hasher } from './hasher.ts';
export { murmur3 } from './murmur3.ts';
export { siphash24 } from './siphash.ts';
