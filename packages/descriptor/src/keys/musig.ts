import { compareBytes, concatBytes, equalBytes } from '@coinparts/crypto-binary';
import { sha256, taggedHash } from '@coinparts/crypto-binary/hash';
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { bytesToNumberBE } from '@noble/curves/utils.js';
import { HDKey } from '@scure/bip32';

const listHash = /* @__PURE__ */ taggedHash('KeyAgg list');
const coefficientHash = /* @__PURE__ */ taggedHash('KeyAgg coefficient');

/** BIP327's KeySort and KeyAgg, as the root of a key tree with BIP328's fixed chain code. */
export function aggregateKeys(publicKeys: readonly Uint8Array[]): HDKey {
  const { Point } = secp256k1;
  const sorted = publicKeys.toSorted(compareBytes);
  const list = listHash(concatBytes(sorted));
  const second = sorted.find((key) => !equalBytes(key, sorted[0] as Uint8Array));
  const coefficient = (key: Uint8Array): bigint =>
    second && equalBytes(key, second) ? 1n : Point.Fn.create(bytesToNumberBE(coefficientHash(list, key)));
  const sum = sorted.reduce(
    (total, key) => total.add(Point.fromBytes(key).multiplyUnsafe(coefficient(key))),
    Point.ZERO,
  );
  const chainCode = sha256(new TextEncoder().encode('MuSig2MuSig2MuSig2'));
  return new HDKey({ publicKey: sum.toBytes(true), chainCode });
}
