import { concatBytes, fromReversedHex, toReversedHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { requireList } from './arguments.ts';

export const ZERO_HASH = '0000000000000000000000000000000000000000000000000000000000000000';

/** The hash256 of each part of `bytes`, end to end. `edges` has the start and the end of each part. */
export type HashParts = (bytes: Uint8Array, edges: ArrayLike<number>) => Uint8Array;

export const hashParts: HashParts = ({ buffer, byteOffset }, edges) => {
  const digests = new Uint8Array(16 * edges.length);
  for (let i = 0; i < edges.length; i += 2) {
    const start = edges[i] as number;
    digests.set(
      hash256(new Uint8Array(buffer, byteOffset + start, (edges[i + 1] as number) - start)),
      16 * i,
    );
  }
  return digests;
};

const pair = /* @__PURE__ */ new Uint8Array(/* @__PURE__ */ new ArrayBuffer(64));

export function hashPair(left: Uint8Array, right: Uint8Array): Uint8Array {
  pair.set(left);
  pair.set(right, 32);
  return hash256(pair);
}

function toLeaves(ids: readonly string[]): Uint8Array[] {
  return requireList(ids, 'ids').map((id) => {
    const hash = fromReversedHex(id, 'ids');
    if (hash.length !== 32) throw new TypeError('ids: expected 64 hex digits for each');
    return hash;
  });
}

/** Every row of the tree, from the leaves to the root. An odd row's last hash is paired with itself. */
export function merkleRows(ids: readonly string[]): Uint8Array[][] {
  let row = toLeaves(ids);
  const rows = [row];
  while (row.length > 1) {
    const below = row;
    row = [];
    for (let i = 0; i < below.length; i += 2) {
      const left = below[i] as Uint8Array;
      row.push(hashPair(left, below[i + 1] ?? left));
    }
    rows.push(row);
  }
  return rows;
}

/**
 * `mutated` says that two siblings are equal. A shorter list then has the same root (CVE-2012-2459), so
 * this list says nothing of the block that the root belongs to.
 */
export function computeMerkleRoot(ids: readonly string[]): { root: string; mutated: boolean } {
  return merkleRootOf(concatBytes(toLeaves(ids)));
}

/** As `computeMerkleRoot`, for hashes in wire order, end to end. */
export function merkleRootOf(leaves: Uint8Array, hash = hashParts): { root: string; mutated: boolean } {
  const row = new Uint8Array(leaves.length + 32);
  const edges = new Int32Array(row.length / 32);
  for (let i = 0; i < edges.length; i++) edges[i] = 64 * ((i + 1) >> 1);
  row.set(leaves);
  let mutated = false;
  for (let count = leaves.length / 32; count > 1; count = Math.ceil(count / 2)) {
    for (let left = 0; left + 1 < count; left += 2) {
      let same = 0;
      while (same < 32 && row[32 * left + same] === row[32 * left + 32 + same]) same++;
      mutated ||= same === 32;
    }
    if (count % 2 === 1) row.copyWithin(32 * count, 32 * count - 32, 32 * count);
    row.set(hash(row, edges.subarray(0, count + (count % 2))));
  }
  return { root: toReversedHex(row.subarray(0, 32)), mutated };
}
