import { requireBytes } from '../bytes.ts';

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

function scramble(word: number): number {
  return Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
}

/** 32-bit MurmurHash3, for BIP37 bloom filters. Not cryptographic; neither @noble nor Node.js has it. */
export function murmur3(data: Uint8Array, seed: number): number {
  requireBytes(data, 'data');
  let state = seed | 0;
  let word = 0;
  for (let i = 0; i < data.length; i++) {
    word |= (data[i] as number) << (8 * (i & 3));
    if ((i & 3) < 3) continue;
    state = (Math.imul(rotate(state ^ scramble(word), 13), 5) + 0xe6546b64) | 0;
    word = 0;
  }
  state ^= scramble(word) ^ data.length;
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
  return (state ^ (state >>> 16)) >>> 0;
}
