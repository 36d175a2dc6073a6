import { equalBytes, fromReversedHex, toReversedHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { requireList } from './arguments.ts';

export const ZERO_HASH = '0000000000000000000000000000000000000000000000000000000000000000';

const pair = /* @__PURE__ */ new Uint8Array(/* @__PURE__ */ new ArrayBuffer(64));

export function hashPair(left: Uint8Array, right: Uint8Array): Uint8Array {
  pair.set(left);
  pair.set(right, 32);
  return hash256(pair);
}

/** Every row of the tree, from the leaves to the root. An odd row's last hash is paired with itself. */
export function merkleRows(ids: readonly string[]): Uint8Array[][] {
  let row = requireList(ids, 'ids').map((id) => {
    const hash = fromReversedHex(id, 'ids');
    if (hash.length !== 32) throw new TypeError('ids: expected 64 hex digits for each');
    return hash;
  });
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
  const rows = merkleRows(ids);
  const root = rows.at(-1)?.[0];
  const mutated = rows.some((row) =>
    row.some((hash, i) => i % 2 === 1 && equalBytes(hash, row[i - 1] as Uint8Array)),
  );
  return { root: root ? toReversedHex(root) : ZERO_HASH, mutated };
}
