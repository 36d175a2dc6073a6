// The two hashes of a set of coins that gettxoutsetinfo offers.
import { fromReversedHex, toReversedHex } from '@coinparts/crypto-binary';
import { createSha256, sha256 } from '@coinparts/crypto-binary/hash';
import { chacha20 } from '@noble/ciphers/chacha.js';

const MUHASH_SIZE = 384;

export interface SetHasher {
  add(coin: Uint8Array): void;
  digest(): Uint8Array;
}

/** It depends on the order of the coins. */
export function serialHasher(): SetHasher {
  const hasher = createSha256();
  return { add: (coin) => void hasher.update(coin), digest: () => sha256(hasher.digest()) };
}

/** MuHash3072: each coin is stretched to a 3,072-bit number, and these are multiplied modulo a prime. */
export function muHasher(): SetHasher {
  const prime = 2n ** 3072n - 1_103_717n;
  const [nonce, zeros] = [new Uint8Array(12), new Uint8Array(MUHASH_SIZE)];
  let product = 1n;
  return {
    add(coin) {
      product = (product * BigInt(`0x${toReversedHex(chacha20(sha256(coin), nonce, zeros))}`)) % prime;
    },
    digest: () => sha256(fromReversedHex(product.toString(16).padStart(2 * MUHASH_SIZE, '0'))),
  };
}
