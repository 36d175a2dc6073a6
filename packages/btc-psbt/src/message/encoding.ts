import { addressToScript, type NetworkOption } from '@coinparts/btc-script';
import { isBytes } from '@coinparts/crypto-binary';
import type { AddressedMessage } from './types.ts';

export const PREFIXES = { simple: 'smp', full: 'ful', funds: 'pof' } as const;

/** What is signed, and the script that is to sign it. */
export interface Challenge {
  readonly script: Uint8Array;
  readonly message: Uint8Array;
}

export function challengeOf(given: AddressedMessage, { network }: NetworkOption): Challenge {
  if (typeof given?.address !== 'string') throw new TypeError('expected an object with an address, as text');
  const { address, message } = given;
  if (typeof message !== 'string' && !isBytes(message))
    throw new TypeError('message: expected text or bytes');
  return {
    script: addressToScript(address, { network }),
    message: typeof message === 'string' ? new TextEncoder().encode(message) : message,
  };
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
}

/** Takes white space, and text that has lost its padding. */
export function fromBase64(text: string): Uint8Array | undefined {
  try {
    return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  } catch {
    return undefined;
  }
}
