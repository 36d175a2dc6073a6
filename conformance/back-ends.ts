import assert from 'node:assert/strict';
import { loadVerifier, NativeRunner, type NativeVerifier } from '@coinparts/btc-native';
import { nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';
import { createLocalRunner, type ScriptRunner } from '@coinparts/btc-transaction';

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

export function runnerFor(verifier: SignatureVerifier | NativeVerifier): ScriptRunner {
  return 'library' in verifier
    ? new NativeRunner({ library: verifier.library, threads: 0, cacheSize: 0 })
    : createLocalRunner({ verifier });
}
