import { InputField, type PsbtMap } from '@coinparts/btc-transaction/psbt';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { hash160, hash256, ripemd160, sha256 } from '@coinparts/crypto-binary/hash';
import { pushesOf } from './keys.ts';
import type { Spend } from './spend.ts';

const HASHES = { ripemd160, sha256, hash160, hash256 };

export type HashName = keyof typeof HASHES;

/** The one that an input holds for a hash, if it really hashes to that. */
export function preimageOf(map: PsbtMap, algorithm: HashName, hash: Uint8Array): Uint8Array | undefined {
  const preimage = map.get(InputField[algorithm], hash);
  return preimage && equalBytes(HASHES[algorithm](preimage), hash) ? preimage : undefined;
}

/** Adds only the preimages whose hashes the input's scripts hold, as the others are secrets that it does not need. */
export function withPreimages(map: PsbtMap, { paths }: Spend, preimages: readonly Uint8Array[]): PsbtMap {
  if (preimages.length === 0) return map;
  const pushes = new Set(paths.flatMap(({ script }) => [...pushesOf(script)]));
  return (Object.keys(HASHES) as HashName[]).reduce((result, algorithm) => {
    const items = preimages.map((value) => ({ key: HASHES[algorithm](value), value }));
    return result.withAll(
      InputField[algorithm],
      items.filter(({ key }) => pushes.has(toHex(key))),
    );
  }, map);
}
