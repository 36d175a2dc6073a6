import { equalBytes } from '@coinparts/crypto-binary';
import { schnorr, secp256k1 } from '@noble/curves/secp256k1.js';
import { bytesToNumberBE } from '@noble/curves/utils.js';

/**
 * The curve library. Lax DER, high S and hybrid keys are settled before it is called. It answers false
 * for a key that is not on the curve, and throws only if it is itself broken.
 */
export interface SignatureVerifier {
  /** `signature` is r and a low s, 32 bytes each and in range. The key starts with 02, 03 or 04. */
  verifyEcdsa(signature: Uint8Array, digest: Uint8Array, publicKey: Uint8Array): boolean;
  /** BIP340, with any 64 bytes of signature and 32 of key. */
  verifySchnorr(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean;
  /** Whether the x-only `internalKey` plus `tweak` times G is `outputKey`, with y of that parity (BIP341). */
  verifyTweak(internalKey: Uint8Array, tweak: Uint8Array, outputKey: Uint8Array, parity: number): boolean;
}

/** The compressed sum, or nothing if the key is off the curve, the tweak overflows or the sum is zero. */
export function addTweak(internalKey: Uint8Array, tweak: Uint8Array): Uint8Array | undefined {
  try {
    const offset = schnorr.Point.BASE.multiplyUnsafe(bytesToNumberBE(tweak));
    const sum = schnorr.utils.lift_x(bytesToNumberBE(internalKey)).add(offset);
    return sum.is0() ? undefined : sum.toBytes(true);
  } catch {
    return undefined;
  }
}

/** The default: plain JavaScript that runs anywhere. */
export const nobleVerifier: SignatureVerifier = {
  verifyEcdsa: (signature, digest, publicKey) =>
    secp256k1.verify(signature, digest, publicKey, { prehash: false }),
  verifySchnorr: (signature, message, publicKey) => schnorr.verify(signature, message, publicKey),
  verifyTweak(internalKey, tweak, outputKey, parity) {
    const sum = addTweak(internalKey, tweak);
    return sum !== undefined && sum[0] === 2 + parity && equalBytes(sum.subarray(1), outputKey);
  },
};

/** A verifier that returns a promise would otherwise pass every signature. */
export function isYes(answer: boolean): boolean {
  if (typeof answer !== 'boolean')
    throw new TypeError('a SignatureVerifier must answer true or false, at once');
  return answer;
}
