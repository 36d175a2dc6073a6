import { createRequire } from 'node:module';
import { nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';

const require = createRequire(import.meta.url);

/**
 * tiny-secp256k1 throws on what it will not take, and that is not only what is invalid: it also refuses a
 * Schnorr r between the order and the field size, and messages that are not 32 bytes. @noble decides those.
 */
function orNoble(wasm: () => boolean, noble: () => boolean): boolean {
  try {
    return wasm();
  } catch {
    return noble();
  }
}

export function loadWasm(): SignatureVerifier {
  const tiny: typeof import('tiny-secp256k1') = require('tiny-secp256k1');
  return {
    verifyEcdsa: (signature, digest, publicKey) =>
      orNoble(
        () => tiny.verify(digest, publicKey, signature, true),
        () => nobleVerifier.verifyEcdsa(signature, digest, publicKey),
      ),
    verifySchnorr: (signature, message, publicKey) =>
      orNoble(
        () => tiny.verifySchnorr(message, publicKey, signature),
        () => nobleVerifier.verifySchnorr(signature, message, publicKey),
      ),
    verifyTweak: (internalKey, tweak, outputKey, parity) =>
      orNoble(
        () => tiny.xOnlyPointAddTweakCheck(internalKey, tweak, outputKey, parity as 0 | 1),
        () => nobleVerifier.verifyTweak(internalKey, tweak, outputKey, parity),
      ),
  };
}
