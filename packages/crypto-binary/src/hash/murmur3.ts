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
  const whole = data.length & ~3;
  for (let i = 0; i < whole; i += 4) {
    const word =
      (data[i] as number) |
      ((data[i + 1] as number) << 8) |
      ((data[i + 2] as number) << 16) |
      ((data[i + 3] as number) << 24);
    state = (Math.imul(rotate(state ^ scramble(word), 13), 5) + 0xe6546b64) | 0;
  }
  let word = 0;
  for (let i = whole; i < data.length; i++) word |= (data[i] as number) << (8 * (i & 3));
  state ^= scramble(word) ^ data.length;
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
  return (state ^ (state >>> 16)) >>> 0;
}
