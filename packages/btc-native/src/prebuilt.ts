import { createRequire } from 'node:module';
import type { SignatureVerifier } from '@coinparts/btc-script';
import { loadWasm, orElse } from './wasm.ts';

const requireModule = createRequire(import.meta.url);

interface Bindings {
  ecdsaVerify(signature: Uint8Array, digest: Uint8Array, publicKey: Uint8Array): boolean;
}

/**
 * The `secp256k1` package's prebuilt libsecp256k1, which has no Schnorr signatures, with WebAssembly for
 * those. Throws if it is not installed, or has no build for this platform.
 */
export function loadPrebuilt(): SignatureVerifier {
  // Its main entry would fall back on a slow JavaScript curve without saying so.
  const bindings: Bindings = requireModule('secp256k1/bindings');
  const wasm = loadWasm();
  return {
    ...wasm,
    verifyEcdsa: (signature, digest, publicKey) =>
      orElse(
        () => bindings.ecdsaVerify(signature, digest, publicKey),
        () => wasm.verifyEcdsa(signature, digest, publicKey),
      ),
  };
}
