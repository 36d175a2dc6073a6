import { requireBytes } from '../bytes.ts';

// Four 64-bit words, each as its low half and then its high half.
const state = /* @__PURE__ */ new Uint32Array(8);
const INITIAL = [
  0x70736575, 0x736f6d65, 0x6e646f6d, 0x646f7261, 0x6e657261, 0x6c796765, 0x79746573, 0x74656462,
];

/** Word `a` takes the sum of both; word `b` is rotated left and XORed with that sum. */
function mix(a: number, b: number, bits: number): void {
  const low = state[b] as number;
  const high = state[b + 1] as number;
  const sum = (state[a] as number) + low;
  state[a] = sum;
  state[a + 1] = (state[a + 1] as number) + high + (sum > 0xffffffff ? 1 : 0);
  state[b] = ((low << bits) | (high >>> (32 - bits))) ^ sum;
  state[b + 1] = ((high << bits) | (low >>> (32 - bits))) ^ (state[a + 1] as number);
}

function swapHalves(word: number): void {
  const low = state[word] as number;
  state[word] = state[word + 1] as number;
  state[word + 1] = low;
}

function rounds(count: number): void {
  for (let i = 0; i < count; i++) {
    mix(0, 2, 13);
    swapHalves(0);
    mix(4, 6, 16);
    mix(0, 6, 21);
    mix(4, 2, 17);
    swapHalves(4);
  }
}

function xor(word: number, low: number, high: number): void {
  state[word] = (state[word] as number) ^ low;
  state[word + 1] = (state[word + 1] as number) ^ high;
}

/** Little-endian, with zeros past the end. */
function halfAt(bytes: Uint8Array, at: number): number {
  let half = 0;
  for (let i = Math.min(at + 4, bytes.length) - 1; i >= at; i--) half = (half << 8) | (bytes[i] as number);
  return half;
}

/** SipHash-2-4 with a 16-byte key, for BIP152 and BIP158. Neither @noble nor Node.js has it. */
export function siphash24(key: Uint8Array, data: Uint8Array): bigint {
  requireBytes(data, 'data');
  if (requireBytes(key, 'key').length !== 16)
    throw new RangeError(`a SipHash key is 16 bytes, got ${key.length}`);
  for (let i = 0; i < 8; i++) state[i] = (INITIAL[i] as number) ^ halfAt(key, 4 * (i & 3));
  for (let at = 0; at <= data.length; at += 8) {
    const low = halfAt(data, at);
    const high = halfAt(data, at + 4) | (at + 8 > data.length ? data.length << 24 : 0);
    xor(6, low, high);
    rounds(2);
    xor(0, low, high);
  }
  xor(4, 0xff, 0);
  rounds(4);
  for (let word = 2; word < 8; word += 2) xor(0, state[word] as number, state[word + 1] as number);
  return (BigInt(state[1] as number) << 32n) | BigInt(state[0] as number);
}
