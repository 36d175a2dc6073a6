export function isCompressedKey(key: Uint8Array): boolean {
  return key.length === 33 && (key[0] === 2 || key[0] === 3);
}

export function isStandardKey(key: Uint8Array): boolean {
  return isCompressedKey(key) || (key.length === 65 && key[0] === 4);
}

/** A standard key, or a hybrid one: both coordinates, with the parity of y in the prefix. */
export function hasPublicKeySize(key: Uint8Array): boolean {
  return isStandardKey(key) || (key.length === 65 && (key[0] === 6 || key[0] === 7));
}

/** The same point in a form that every curve library reads, or nothing if the bytes cannot be a key. */
export function normalizePublicKey(key: Uint8Array): Uint8Array | undefined {
  if (isStandardKey(key)) return key;
  if (!hasPublicKeySize(key) || ((key[0] as number) ^ (key[64] as number)) & 1) return undefined;
  const plain = new Uint8Array(key);
  plain[0] = 4;
  return plain;
}
