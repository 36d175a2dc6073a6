import { concatBytes } from '@coinparts/crypto-binary';
import { schnorr, secp256k1 } from '@noble/curves/secp256k1.js';
import { bytesToNumberBE } from '@noble/curves/utils.js';
import { HDKey } from '@scure/bip32';
import type { KeyVersions } from '../network.ts';

/** 82 bytes in base 58. Decoding is quadratic, so nothing longer is tried. */
const MAX_EXTENDED_LENGTH = 112;

export function isPublicKey(bytes: Uint8Array): boolean {
  return secp256k1.utils.isValidPublicKey(bytes);
}

export function isXOnlyKey(bytes: Uint8Array): boolean {
  try {
    return bytes.length === 32 && !schnorr.utils.lift_x(bytesToNumberBE(bytes)).is0();
  } catch {
    return false;
  }
}

/** The compressed key that an x-only key stands for (BIP340). */
export function withEvenY(xOnlyKey: Uint8Array): Uint8Array {
  return Uint8Array.of(2, ...xOnlyKey);
}

/** The library's errors are dropped because they quote the text, which may be a secret. */
export function decodeExtendedKey(text: string, versions: KeyVersions): HDKey | undefined {
  try {
    return text.length <= MAX_EXTENDED_LENGTH ? HDKey.fromExtendedKey(text, versions) : undefined;
  } catch {
    return undefined;
  }
}

/** The same node of a key tree, with its private key only if that is given. */
export function copyExtendedKey(
  key: HDKey,
  privateKey?: Uint8Array | null,
  versions: KeyVersions = key.versions,
): HDKey {
  const { depth, index, parentFingerprint } = key;
  const material = privateKey ? { privateKey } : { publicKey: key.publicKey as Uint8Array };
  const chainCode = key.chainCode as Uint8Array;
  return new HDKey({ versions, depth, index, parentFingerprint, chainCode, ...material });
}

/** BIP32's 78 bytes, in the public form. */
export function serializeExtendedKey(key: HDKey): Uint8Array {
  const header = new DataView(new ArrayBuffer(13));
  header.setUint32(0, key.versions.public);
  header.setUint8(4, key.depth);
  header.setUint32(5, key.parentFingerprint);
  header.setUint32(9, key.index);
  return concatBytes([
    new Uint8Array(header.buffer),
    key.chainCode as Uint8Array,
    key.publicKey as Uint8Array,
  ]);
}
