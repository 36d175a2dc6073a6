import type { SignatureVerifier } from '@coinparts/btc-script';
import { libraryCandidates } from './find-library.ts';
import { loadLibsecp256k1 } from './libsecp256k1.ts';
import { loadWasm } from './wasm.ts';

export interface VerifierOptions {
  /**
   * The path or name of libsecp256k1, or `'wasm'` to do without. Defaults to the environment variable
   * COINPARTS_SECP256K1, and then to a search of the usual places.
   */
  readonly library?: string;
}

export interface NativeVerifier extends SignatureVerifier {
  readonly backEnd: 'libsecp256k1' | 'tiny-secp256k1';
  /** The setting that gives this same back end. */
  readonly library: string;
}

function load(library: string): NativeVerifier {
  if (library === 'wasm') return { ...loadWasm(), backEnd: 'tiny-secp256k1', library };
  return { ...loadLibsecp256k1(library), backEnd: 'libsecp256k1', library };
}

/** The system's libsecp256k1, or else tiny-secp256k1. A library that is named must load, or this throws. */
export function loadVerifier({
  library = process.env.COINPARTS_SECP256K1,
}: VerifierOptions = {}): NativeVerifier {
  for (const candidate of library ? [library] : libraryCandidates()) {
    try {
      return load(candidate);
    } catch (cause) {
      if (library)
        throw new Error(`cannot use ${library} as libsecp256k1: ${(cause as Error).message}`, { cause });
    }
  }
  return load('wasm');
}
