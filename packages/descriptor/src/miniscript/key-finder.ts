import { toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import { withEvenY } from '../keys/encoding.ts';
import type { KeyOrigin, SingleKey } from '../keys/key.ts';
import type { ScriptPlace } from './fragment.ts';

/** The key that these bytes, or this hash of them, stand for. */
export interface KeyFinder {
  byBytes(bytes: Uint8Array): SingleKey | undefined;
  byHash(hash: Uint8Array): SingleKey | undefined;
}

export interface KnownKey {
  readonly publicKey: Uint8Array;
  readonly origin?: KeyOrigin;
}

/** Like Core, this looks only at a key's size and first byte, not at whether it is on the curve. */
function hasKeyForm(bytes: Uint8Array, place: ScriptPlace): boolean {
  if (place === 'tr') return bytes.length === 32;
  if (bytes.length === 33) return bytes[0] === 2 || bytes[0] === 3;
  return place !== 'wsh' && bytes.length === 65 && bytes[0] === 4;
}

/** With `keepsUnknown`, a hash of none of the keys gives a key that has only its `unknownKeyHash`. */
export function keyFinder(
  place: ScriptPlace,
  keys: readonly KnownKey[],
  { keepsUnknown = false } = {},
): KeyFinder {
  const isXOnly = place === 'tr';
  const formOf = ({ publicKey }: KnownKey): Uint8Array =>
    isXOnly && publicKey.length === 33 ? publicKey.subarray(1) : publicKey;
  // Reversed, so that the first of two equal keys wins.
  const origins = new Map(keys.map((key) => [toHex(formOf(key)), key.origin] as const).reverse());
  let byTheirHash: Map<string, Uint8Array> | undefined;

  const byBytes = (bytes: Uint8Array): SingleKey | undefined => {
    if (!hasKeyForm(bytes, place)) return undefined;
    const publicKey = isXOnly ? withEvenY(bytes) : Uint8Array.from(bytes);
    return { kind: 'single', publicKey, isXOnly, origin: origins.get(toHex(bytes)), position: 0 };
  };
  const byHash = (hash: Uint8Array): SingleKey | undefined => {
    byTheirHash ??= new Map(keys.map(formOf).map((bytes) => [toHex(hash160(bytes)), bytes]));
    const bytes = byTheirHash.get(toHex(hash));
    const key = bytes && byBytes(bytes);
    if (key || !keepsUnknown) return key;
    return { kind: 'single', publicKey: new Uint8Array(33), isXOnly, unknownKeyHash: hash, position: 0 };
  };
  return { byBytes, byHash };
}
