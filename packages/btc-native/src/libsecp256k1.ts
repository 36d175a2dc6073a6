import { createRequire } from 'node:module';
import type { SignatureVerifier } from '@coinparts/btc-script';

const require = createRequire(import.meta.url);

const CONTEXT_VERIFY = 0x101;
/** The size of the library's opaque keys and signatures. */
const PARSED_SIZE = 64;

/**
 * Copies an argument into a buffer of its own, outside the JavaScript heap: a small array would otherwise be
 * moved there on every call. The check of its length keeps the library from reading past the end.
 */
function slot(...sizes: number[]): (bytes: Uint8Array) => Uint8Array {
  const buffer = new Uint8Array(new ArrayBuffer(Math.max(...sizes)));
  return (bytes) => {
    if (!sizes.includes(bytes.length))
      throw new RangeError(`expected ${sizes.join(' or ')} bytes, got ${bytes.length}`);
    buffer.set(bytes);
    return buffer;
  };
}

/** Throws if the library is not there, or lacks the Schnorr and x-only modules. */
export function loadLibsecp256k1(path: string): SignatureVerifier {
  const koffi: typeof import('koffi') = require('koffi');
  const library = koffi.load(path);
  // Builds from before this function have a schnorrsig_verify that takes other arguments.
  library.func('int secp256k1_schnorrsig_sign32(void *, void *, void *, void *, void *)');
  const bind = (declaration: string): ((...values: unknown[]) => number) =>
    library.func(`int secp256k1_${declaration}`);
  const parseKey = bind('ec_pubkey_parse(void *, void *, void *, size_t)');
  const parseSignature = bind('ecdsa_signature_parse_compact(void *, void *, void *)');
  const ecdsaVerify = bind('ecdsa_verify(void *, void *, void *, void *)');
  const parseXOnly = bind('xonly_pubkey_parse(void *, void *, void *)');
  const schnorrVerify = bind('schnorrsig_verify(void *, void *, void *, size_t, void *)');
  const tweakCheck = bind('xonly_pubkey_tweak_add_check(void *, void *, int, void *, void *)');
  const context = library.func('void *secp256k1_context_create(unsigned int)')(CONTEXT_VERIFY);

  const parsedKey = new Uint8Array(new ArrayBuffer(PARSED_SIZE));
  const parsedSignature = new Uint8Array(new ArrayBuffer(PARSED_SIZE));
  const [asKey, asXOnly, asSignature, asHash] = [slot(33, 65), slot(32), slot(64), slot(32)];
  return {
    verifyEcdsa: (signature, digest, publicKey) =>
      parseKey(context, parsedKey, asKey(publicKey), publicKey.length) === 1 &&
      parseSignature(context, parsedSignature, asSignature(signature)) === 1 &&
      ecdsaVerify(context, parsedSignature, asHash(digest), parsedKey) === 1,
    verifySchnorr: (signature, message, publicKey) =>
      parseXOnly(context, parsedKey, asXOnly(publicKey)) === 1 &&
      schnorrVerify(
        context,
        asSignature(signature),
        message.length === 32 ? asHash(message) : message,
        message.length,
        parsedKey,
      ) === 1,
    verifyTweak: (internalKey, tweak, outputKey, parity) =>
      parseXOnly(context, parsedKey, asXOnly(internalKey)) === 1 &&
      tweakCheck(context, asXOnly(outputKey), parity, parsedKey, asHash(tweak)) === 1,
  };
}
