// Verifying costs several times as much as signing, so no signature is verified when the answer is known.
import { nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';

/** r and s as a `SignatureVerifier` is given them, in hex. The DER is our own, and so strict. */
function compactOf(der: Uint8Array): string {
  const afterR = 4 + (der[3] as number);
  const numbers = [der.subarray(4, afterR), der.subarray(afterR + 2)];
  return numbers.map((number) => toHex(number).padStart(64, '0').slice(-64)).join('');
}

/** Names the fact that a signature is valid, which holds whatever becomes of the PSBT. */
export function factOf(
  algorithm: 'ecdsa' | 'schnorr',
  signature: Uint8Array,
  digest: Uint8Array,
  key: Uint8Array,
): string {
  return (algorithm === 'ecdsa' ? compactOf(signature) : toHex(signature)) + toHex(digest) + toHex(key);
}

/** The same verifier, asked about each valid signature once, and never about the `known` ones. */
export function remembering(
  verifier: SignatureVerifier = nobleVerifier,
  known: Iterable<string> = [],
): SignatureVerifier {
  const passed = new Set(known);
  const once =
    (method: 'verifyEcdsa' | 'verifySchnorr') =>
    (signature: Uint8Array, digest: Uint8Array, key: Uint8Array) => {
      const fact = toHex(signature) + toHex(digest) + toHex(key);
      const answer = passed.has(fact) || verifier[method](signature, digest, key);
      if (answer === true) passed.add(fact);
      return answer;
    };
  return {
    verifyEcdsa: once('verifyEcdsa'),
    verifySchnorr: once('verifySchnorr'),
    verifyTweak: (...parts) => verifier.verifyTweak(...parts),
  };
}
