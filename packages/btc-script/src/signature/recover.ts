import { toBytes } from '@coinparts/crypto-binary';
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { normalizePublicKey } from './public-key.ts';

/**
 * The compressed key for which an ECDSA signature of `digest` is valid, if there is one. The signature is r
 * and s, 32 bytes each. Up to four keys fit, and `recoveryId`, from 0 to 3, picks among them (SEC 1, 4.1.6).
 */
export function recoverPublicKey(
  signature: Uint8Array | string,
  digest: Uint8Array | string,
  recoveryId: number,
): Uint8Array | undefined {
  const [compact, hash] = [toBytes(signature, 'signature'), toBytes(digest, 'digest')];
  if (compact.length !== 64)
    throw new RangeError(`signature: expected r and s as 64 bytes, got ${compact.length}`);
  if (hash.length !== 32) throw new RangeError(`digest: expected 32 bytes, got ${hash.length}`);
  if (![0, 1, 2, 3].includes(recoveryId)) throw new RangeError('recoveryId: expected 0, 1, 2 or 3');
  try {
    return secp256k1.Signature.fromBytes(compact, 'compact')
      .addRecoveryBit(recoveryId)
      .recoverPublicKey(hash)
      .toBytes(true);
  } catch {
    return undefined;
  }
}

/** The same key in 33 bytes or in 65, from either form or a hybrid one. Nothing if the bytes are no point of the curve. */
export function convertPublicKey(
  key: Uint8Array | string,
  { compressed }: { compressed: boolean },
): Uint8Array | undefined {
  const bytes = toBytes(key, 'key');
  if (typeof compressed !== 'boolean') throw new TypeError('compressed: expected true or false');
  try {
    return secp256k1.Point.fromBytes(normalizePublicKey(bytes) ?? bytes).toBytes(compressed);
  } catch {
    return undefined;
  }
}
