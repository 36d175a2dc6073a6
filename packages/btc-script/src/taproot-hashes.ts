import { compactSize, compareBytes, toBytes } from '@coinparts/crypto-binary';
import { taggedHash } from '@coinparts/crypto-binary/hash';
import { EMPTY } from './cursor.ts';

export const TAPSCRIPT_VERSION = 0xc0;

const leafHash = /* @__PURE__ */ taggedHash('TapLeaf');
const branchHash = /* @__PURE__ */ taggedHash('TapBranch');
const tweakHash = /* @__PURE__ */ taggedHash('TapTweak');

/** BIP341. The version defaults to tapscript's. */
export function tapLeafHash(
  scriptOrHex: Uint8Array | string,
  version: number = TAPSCRIPT_VERSION,
): Uint8Array {
  const script = toBytes(scriptOrHex, 'script');
  if (version !== (version & 0xff)) throw new RangeError('version: expected a leaf version of one byte');
  return leafHash(Uint8Array.of(version), compactSize.encode(script.length), script);
}

/** BIP341. The two children may come in either order. */
export function tapBranchHash(a: Uint8Array, b: Uint8Array): Uint8Array {
  return compareBytes(a, b) < 0 ? branchHash(a, b) : branchHash(b, a);
}

export function tapTweakHash(internalKey: Uint8Array, merkleRoot: Uint8Array | string = EMPTY): Uint8Array {
  const root = toBytes(merkleRoot, 'merkleRoot');
  // A script in place of its tree's hash would give an output that no leaf can spend.
  if (root.length !== 0 && root.length !== 32)
    throw new RangeError(`merkleRoot: expected 32 bytes, got ${root.length}`);
  return tweakHash(internalKey, root);
}
