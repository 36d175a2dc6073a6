import { createRequire } from 'node:module';
import { nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';

const requireModule = createRequire(import.meta.url);

/** A library that throws has not said that the signature is invalid, so a slower one decides. */
export function orElse(fast: () => boolean, slow: () => boolean): boolean {
  try {
    return fast();
  } catch {
    return slow();
  }
}

/**
 * tiny-secp256k1 throws on what it will not take, and that is not only what is invalid: it also refuses a
 * Schnorr r between the order and the field size, and messages that are not 32 bytes. @noble decides those.
 */
export function loadWasm(): SignatureVerifier {
  const tiny: typeof import('tiny-secp256k1') = requireModule('tiny-secp256k1');
  return {
    verifyEcdsa: (signature, digest, publicKey) =>
      orElse(
        () => tiny.verify(digest, publicKey, signature, true),
        () => nobleVerifier.verifyEcdsa(signature, digest, publicKey),
      ),
    verifySchnorr: (signature, message, publicKey) =>
      orElse(
        () => tiny.verifySchnorr(message, publicKey, signature),
        () => nobleVerifier.verifySchnorr(signature, message, publicKey),
      ),
    verifyTweak: (internalKey, tweak, outputKey, parity) =>
      orElse(
        () => tiny.xOnlyPointAddTweakCheck(internalKey, tweak, outputKey, parity as 0 | 1),
        () => nobleVerifier.verifyTweak(internalKey, tweak, outputKey, parity),
      ),
  };
}
