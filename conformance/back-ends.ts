import assert from 'node:assert/strict';
import { loadVerifier } from '@coinparts/btc-native';
import { nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';

/** Every signature back end, by name. One that cannot be loaded throws, and so fails its suites. */
export const backEnds: Record<string, () => SignatureVerifier> = {
  noble: () => nobleVerifier,
  wasm: () => loadVerifier({ library: 'wasm' }),
  prebuilt: () => loadVerifier({ library: 'prebuilt' }),
  native() {
    const verifier = loadVerifier();
    assert.equal(verifier.backEnd, 'libsecp256k1', 'libsecp256k1 is not installed');
    return verifier;
  },
};
