import { compactSize, compareBytes } from '@coinparts/crypto-binary';
import { taggedHash } from '@coinparts/crypto-binary/hash';
import { EMPTY } from './cursor.ts';

export const TAPSCRIPT_VERSION = 0xc0;

const leafHash = /* @__PURE__ */ taggedHash('TapLeaf');
const branchHash = /* @__PURE__ */ taggedHash('TapBranch');
const tweakHash = /* @__PURE__ */ taggedHash('TapTweak');

/** BIP341. The version defaults to tapscript's. */
export function tapLeafHash(script: Uint8Array, version: number = TAPSCRIPT_VERSION): Uint8Array {
  return leafHash(Uint8Array.of(version), compactSize.encode(script.length), script);
}

export function tapBranchHash(a: Uint8Array, b: Uint8Array): Uint8Array {
  return compareBytes(a, b) < 0 ? branchHash(a, b) : branchHash(b, a);
}

export function tapTweakHash(internalKey: Uint8Array, merkleRoot: Uint8Array = EMPTY): Uint8Array {
  return tweakHash(internalKey, merkleRoot);
}
