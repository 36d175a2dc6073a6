import { createRequire } from 'node:module';
import type { SignatureVerifier } from '@coinparts/btc-script';
import { PARSED_SIZE, rememberingKeys } from './parsed-keys.ts';

const requireModule = createRequire(import.meta.url);

const CONTEXT_VERIFY = 0x101;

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
  const koffi: typeof import('koffi') = requireModule('koffi');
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

  const parsedSignature = new Uint8Array(new ArrayBuffer(PARSED_SIZE));
  const [asKey, asXOnly, asSignature, asHash] = [slot(33, 65), slot(32), slot(64), slot(32)];
  const keyOf = rememberingKeys(33, (parsed, key) => parseKey(context, parsed, asKey(key), key.length) === 1);
  const xOnlyKeyOf = rememberingKeys(32, (parsed, key) => parseXOnly(context, parsed, asXOnly(key)) === 1);
  return {
    verifyEcdsa(signature, digest, publicKey) {
      const key = keyOf(publicKey);
      return (
        key !== undefined &&
        parseSignature(context, parsedSignature, asSignature(signature)) === 1 &&
        ecdsaVerify(context, parsedSignature, asHash(digest), key) === 1
      );
    },
    verifySchnorr(signature, message, publicKey) {
      const key = xOnlyKeyOf(publicKey);
      const signed = message.length === 32 ? asHash(message) : message;
      return (
        key !== undefined && schnorrVerify(context, asSignature(signature), signed, message.length, key) === 1
      );
    },
    verifyTweak(internalKey, tweak, outputKey, parity) {
      const key = xOnlyKeyOf(internalKey);
      return key !== undefined && tweakCheck(context, asXOnly(outputKey), parity, key, asHash(tweak)) === 1;
    },
  };
}
