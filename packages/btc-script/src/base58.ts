import { toBytes } from '@coinparts/crypto-binary';
import bs58check from 'bs58check';

/** Decoding is quadratic, and no address or private key is this long. */
const MAX_LENGTH = 90;

/** The text form of old addresses, WIF and extended keys. The payload starts with its version bytes. */
export function encodeBase58Check(payload: Uint8Array | string): string {
  return bs58check.encode(toBytes(payload, 'payload'));
}

export function encodeBase58(prefix: number, payload: Uint8Array): string {
  return encodeBase58Check(Uint8Array.of(prefix, ...payload));
}

export function decodeBase58(text: string): Uint8Array | undefined {
  return typeof text === 'string' && text.length <= MAX_LENGTH ? bs58check.decodeUnsafe(text) : undefined;
}
