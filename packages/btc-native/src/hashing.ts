// A block takes about eight short hashes for each input, and a call of node:crypto costs several times what such a
// hash does. So this calls the same OpenSSL, which is part of Node.js, directly.
import { hash } from 'node:crypto';
import { createRequire } from 'node:module';

const requireModule = createRequire(import.meta.url);

/** Writes the hash256 of the source's bytes from `start` to `end` into the target at `to`. */
export type Hash256 = (start: number, end: number, to: number) => void;
export type Hashing = (source: Uint8Array, target: Uint8Array) => Hash256;

const DIGEST_SIZE = 32;
/** OpenSSL's SHA256_CTX takes 112. */
const STATE_SIZE = 256;

/** Nothing else keeps OpenSSL from reading or writing past the ends. */
function requireRoom(source: Uint8Array, start: number, end: number, target: Uint8Array, to: number): void {
  const isWhole = start === start >>> 0 && end === end >>> 0 && to === to >>> 0;
  if (!isWhole || start > end || end > source.length || to + DIGEST_SIZE > target.length)
    throw new RangeError(`there is no part from ${start} to ${end} in ${source.length} bytes`);
}

const withNodeCrypto: Hashing = (source, target) => (start, end, to) => {
  requireRoom(source, start, end, target, to);
  target.set(hash('sha256', hash('sha256', source.subarray(start, end), 'buffer'), 'buffer'), to);
};

function loadOpenSsl(): Hashing {
  const koffi: typeof import('koffi') = requireModule('koffi');
  const program = koffi.load(null);
  const init = program.func('void SHA256_Init(uintptr_t)');
  const update = program.func('void SHA256_Update(uintptr_t, uintptr_t, size_t)');
  const final = program.func('void SHA256_Final(uintptr_t, uintptr_t)');
  // An address is good for as long as its array is held and keeps its length.
  const addressOf = (bytes: Uint8Array): number => {
    const address = bytes.length === 0 ? 0 : Number(koffi.address(bytes));
    if (address + bytes.length < Number.MAX_SAFE_INTEGER) return address;
    throw new RangeError('an address does not fit a number');
  };
  const memory = new Uint8Array(STATE_SIZE + DIGEST_SIZE);
  return (source, target) => {
    const [state, sourceAt, targetAt] = [addressOf(memory), addressOf(source), addressOf(target)];
    const firstDigest = state + STATE_SIZE;
    return (start, end, to) => {
      requireRoom(source, start, end, target, to);
      init(state);
      update(state, sourceAt + start, end - start);
      final(firstDigest, state);
      init(state);
      update(state, firstDigest, DIGEST_SIZE);
      final(targetAt + to, state);
    };
  };
}

function sample(hashing: Hashing): string {
  const bytes = Buffer.alloc(200, 'coinparts').subarray(1);
  hashing(bytes, bytes)(3, 150, 160);
  return bytes.toString('hex');
}

/** `library` is the verifier's. Whoever asks for WebAssembly gets no native calls here either. */
export function loadHashing(library: string): Hashing {
  try {
    const direct = library === 'wasm' ? undefined : loadOpenSsl();
    if (direct && sample(direct) === sample(withNodeCrypto)) return direct;
  } catch {
    // This build of Node.js does not export OpenSSL, or koffi has none for this platform.
  }
  return withNodeCrypto;
}
