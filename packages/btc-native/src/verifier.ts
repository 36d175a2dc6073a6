import type { SignatureVerifier } from '@coinparts/btc-script';
import { libraryCandidates } from './find-library.ts';
import { loadLibsecp256k1 } from './libsecp256k1.ts';
import { loadPrebuilt } from './prebuilt.ts';
import { loadWasm } from './wasm.ts';

export interface VerifierOptions {
  /**
   * The path or name of libsecp256k1. To do without it, `'prebuilt'` or `'wasm'`. Defaults to the environment
   * variable COINPARTS_SECP256K1, and then to the fastest that loads.
   */
  readonly library?: string;
}

export interface NativeVerifier extends SignatureVerifier {
  /** From the fastest: the system's library, the npm package with prebuilt ECDSA, and WebAssembly. */
  readonly backEnd: 'libsecp256k1' | 'secp256k1' | 'tiny-secp256k1';
  /** The setting that gives this same back end. */
  readonly library: string;
}

function load(library: string): NativeVerifier {
  if (library === 'wasm') return { ...loadWasm(), backEnd: 'tiny-secp256k1', library };
  if (library === 'prebuilt') return { ...loadPrebuilt(), backEnd: 'secp256k1', library };
  return { ...loadLibsecp256k1(library), backEnd: 'libsecp256k1', library };
}

/** The fastest back end that loads. A library that is named must load, or this throws. */
export function loadVerifier(options: VerifierOptions = {}): NativeVerifier {
  if (typeof options !== 'object') throw new TypeError('the library goes in an object: { library }');
  const { library = process.env.COINPARTS_SECP256K1 } = options;
  for (const candidate of library ? [library] : [...libraryCandidates(), 'prebuilt']) {
    try {
      return load(candidate);
    } catch (cause) {
      if (library)
        throw new Error(`cannot use ${library} as libsecp256k1: ${(cause as Error).message}`, { cause });
    }
  }
  return load('wasm');
}
