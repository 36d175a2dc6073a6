import { concatBytes, DecodeError, isBytes, uint32LE } from '@coinparts/crypto-binary';
import { schnorr, secp256k1 } from '@noble/curves/secp256k1.js';
import { bytesToNumberBE } from '@noble/curves/utils.js';
import { decodeBase58, encodeBase58 } from './base58.ts';
import { describeOtherNetwork, type NetworkOption, prefixesOf } from './networks.ts';
import { tapTweakHash } from './taproot-hashes.ts';

function wifPrefixOf(options: NetworkOption): number {
  const { wifPrefix } = prefixesOf(options);
  if (wifPrefix === undefined) throw new RangeError('this network has no wifPrefix');
  return wifPrefix;
}

function badWif(detail: string, code = 'invalid-wif'): DecodeError {
  return new DecodeError({ code, field: 'private key', detail });
}

/** A key that signs. Its secret shows in no error, JSON or inspection: only `toWif` and `toBytes` give it. */
export class PrivateKey {
  readonly #secret: Uint8Array;
  /** 33 bytes, or 65 if the key is not `compressed`. */
  readonly publicKey: Uint8Array;

  constructor(secret: Uint8Array, { compressed = true }: { compressed?: boolean } = {}) {
    if (!isBytes(secret) || !secp256k1.utils.isValidSecretKey(secret)) {
      throw new RangeError('a private key is 32 bytes, above zero and below the order of the curve');
    }
    this.#secret = new Uint8Array(secret);
    this.publicKey = secp256k1.getPublicKey(secret, compressed);
  }

  /** Throws a `DecodeError` with the code `invalid-wif` or `wrong-network`. */
  static fromWif(wif: string, options: NetworkOption = {}): PrivateKey {
    const prefix = wifPrefixOf(options);
    const payload = decodeBase58(wif);
    if (!payload) throw badWif('it is not WIF: its checksum or alphabet is wrong');
    const compressed = payload.length === 34 && payload[33] === 1;
    if (!compressed && payload.length !== 33) throw badWif('it is not WIF: its length is wrong');
    if (payload[0] !== prefix)
      throw badWif(
        describeOtherNetwork((other) => other.wifPrefix === payload[0]),
        'wrong-network',
      );
    const secret = payload.subarray(1, 33);
    if (!secp256k1.utils.isValidSecretKey(secret)) throw badWif('it is out of range');
    return new PrivateKey(secret, { compressed });
  }

  toWif(options: NetworkOption = {}): string {
    const payload = this.publicKey.length === 33 ? Uint8Array.of(...this.#secret, 1) : this.#secret;
    return encodeBase58(wifPrefixOf(options), payload);
  }

  toBytes(): Uint8Array {
    return this.#secret.slice();
  }

  /**
   * Deterministic (RFC 6979) and with a low s, in DER. The sighash type is not appended. With `lowR` it signs
   * again until r fits 32 bytes, as Core does: that saves a byte, and takes two tries on average.
   */
  signEcdsa(digest: Uint8Array, { lowR = false }: { lowR?: boolean } = {}): Uint8Array {
    if (digest.length !== 32) throw new RangeError(`a digest is 32 bytes, got ${digest.length}`);
    for (let attempt = 0; ; attempt++) {
      const extraEntropy = attempt > 0 && concatBytes([uint32LE.encode(attempt), new Uint8Array(28)]);
      const signature = secp256k1.sign(digest, this.#secret, { prehash: false, format: 'der', extraEntropy });
      if (!lowR || (signature[3] as number) <= 32) return signature;
    }
  }

  /** BIP340, with fresh randomness unless `auxiliary` gives 32 bytes. */
  signSchnorr(message: Uint8Array, auxiliary?: Uint8Array): Uint8Array {
    return schnorr.sign(message, this.#secret, auxiliary);
  }

  /** The key that spends, by the key path, the taproot output that has this internal key (BIP341). */
  tweak(merkleRoot?: Uint8Array | string): PrivateKey {
    const { Fn } = schnorr.Point;
    const secret = Fn.fromBytes(this.#secret);
    const hasOddY = (this.publicKey[this.publicKey.length === 33 ? 0 : 64] as number) & 1;
    const tweak = bytesToNumberBE(tapTweakHash(this.publicKey.subarray(1, 33), merkleRoot));
    return new PrivateKey(Fn.toBytes(Fn.add(hasOddY ? Fn.neg(secret) : secret, tweak)));
  }
}
