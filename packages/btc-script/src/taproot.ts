import { concatBytes, toBytes } from '@coinparts/crypto-binary';
import { MAX_TAPROOT_DEPTH } from './limits.ts';
import { buildOutputScript } from './output-scripts.ts';
import { isCompressedKey } from './signature/public-key.ts';
import { addTweak } from './signature/verifier.ts';
import { TAPSCRIPT_VERSION, tapBranchHash, tapLeafHash, tapTweakHash } from './taproot-hashes.ts';

/** A leaf, whose version defaults to tapscript's, or a pair of trees. */
export type TapTree =
  { readonly script: Uint8Array; readonly version?: number } | readonly [TapTree, TapTree];

export interface TapLeaf {
  readonly script: Uint8Array;
  readonly version: number;
  readonly controlBlock: Uint8Array;
}

export interface TaprootSpendInfo {
  /** X-only: 32 bytes. */
  readonly internalKey: Uint8Array;
  /** Absent if there are no scripts. */
  readonly merkleRoot?: Uint8Array;
  /** From left to right. */
  readonly leaves?: readonly TapLeaf[];
}

/** What a signer must know about a coin besides its script and value. */
export interface SpendInfo {
  readonly redeemScript?: Uint8Array;
  readonly witnessScript?: Uint8Array;
  readonly taproot?: TaprootSpendInfo;
}

export interface TaprootOutput extends TaprootSpendInfo {
  readonly scriptPubKey: Uint8Array;
  readonly leaves: readonly TapLeaf[];
}

interface Subtree {
  readonly hash: Uint8Array;
  readonly leaves: { script: Uint8Array; version: number; path: Uint8Array[] }[];
}

function hashTree(tree: TapTree, depth: number): Subtree {
  if (depth > MAX_TAPROOT_DEPTH)
    throw new RangeError(`a script tree may be ${MAX_TAPROOT_DEPTH} deep at most`);
  if (typeof tree !== 'object' || tree === null || !('script' in tree || Array.isArray(tree)))
    throw new TypeError('tree: expected { script }, or a list of two trees');
  if ('script' in tree) {
    const script = toBytes(tree.script, 'script');
    const { version = TAPSCRIPT_VERSION } = tree;
    // The low bit holds the key's parity, and 0x50 marks an annex (BIP341).
    if ((version & 0xfe) !== version || version === 0x50)
      throw new RangeError(`${version} is not a leaf version`);
    return { hash: tapLeafHash(script, version), leaves: [{ script, version, path: [] }] };
  }
  if (tree.length !== 2) throw new RangeError('a branch of a script tree has exactly two children');
  const left = hashTree(tree[0], depth + 1);
  const right = hashTree(tree[1], depth + 1);
  for (const leaf of left.leaves) leaf.path.push(right.hash);
  for (const leaf of right.leaves) leaf.path.push(left.hash);
  return { hash: tapBranchHash(left.hash, right.hash), leaves: [...left.leaves, ...right.leaves] };
}

function xOnly(keyOrHex: Uint8Array | string): Uint8Array {
  const key = toBytes(keyOrHex, 'key');
  return isCompressedKey(key) ? key.subarray(1) : key;
}

/** The output key for an x-only or compressed internal key (BIP341). It is compressed, so its parity shows. */
export function tweakPublicKey(key: Uint8Array | string, merkleRoot?: Uint8Array | string): Uint8Array {
  const internalKey = xOnly(key);
  const tweaked = internalKey.length === 32 && addTweak(internalKey, tapTweakHash(internalKey, merkleRoot));
  if (!tweaked) throw new RangeError('the internal key is not a valid public key');
  return tweaked;
}

/** A taproot output and all that spending it takes (BIP341). The key is x-only or compressed. */
export function taprootOutput(key: Uint8Array | string, tree?: TapTree): TaprootOutput {
  const internalKey = xOnly(key);
  const root = tree && hashTree(tree, 0);
  const tweaked = tweakPublicKey(internalKey, root?.hash);
  const parity = (tweaked[0] as number) & 1;
  return {
    scriptPubKey: buildOutputScript({ type: 'witness_v1_taproot', outputKey: tweaked.subarray(1) }),
    internalKey,
    ...(root && { merkleRoot: root.hash }),
    leaves: (root?.leaves ?? []).map(({ script, version, path }) => ({
      script,
      version,
      controlBlock: concatBytes([Uint8Array.of(version | parity), internalKey, ...path]),
    })),
  };
}
