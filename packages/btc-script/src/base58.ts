import { sha256 } from '@coinparts/crypto-binary/hash';
import { createBase58check } from '@scure/base';

const codec = /* @__PURE__ */ createBase58check(sha256 as Parameters<typeof createBase58check>[0]);

/** Decoding is quadratic, and no address or private key is this long. */
const MAX_LENGTH = 90;

export function encodeBase58(prefix: number, payload: Uint8Array): string {
  return codec.encode(Uint8Array.of(prefix, ...payload));
}

/** The library's errors are dropped because they quote the text, which may be a secret. */
export function decodeBase58(text: string): Uint8Array | undefined {
  try {
    return text.length <= MAX_LENGTH ? codec.decode(text) : undefined;
  } catch {
    return undefined;
  }
}
