import { BuildMessage, fromReversedHex, toReversedHex } from '@coinparts/crypto-binary';
import { createSha256, sha256 } from '@coinparts/crypto-binary/hash';
import type { ChainEntry } from '../consensus/entry.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import type { UtxoSetInfo } from './chain-reader.ts';

/** Core's gettxoutsetinfo, with its `hash_serialized_3`. Coins must come by txid in wire order, then by index. */
export class UtxoSetHasher {
  readonly #hasher = createSha256();
  readonly #builder = new BuildMessage();
  #count = 0;
  #value = 0n;

  add(coins: readonly ChainCoin[]): void {
    const builder = this.#builder.reset();
    let [txid, wireTxid]: [string, Uint8Array] = ['', new Uint8Array(0)];
    for (const coin of coins) {
      if (coin.txid !== txid) [txid, wireTxid] = [coin.txid, fromReversedHex(coin.txid)];
      builder
        .putBytes(wireTxid)
        .putUInt32LE(coin.vout)
        .putUInt32LE(2 * coin.height + Number(coin.coinbase));
      builder.putInt64LE(coin.value).putVarBytes(coin.scriptPubKey);
      this.#value += coin.value;
    }
    this.#count += coins.length;
    this.#hasher.update(builder.view());
  }

  finish({ height, hash }: ChainEntry): UtxoSetInfo {
    const hashSerialized3 = toReversedHex(sha256(this.#hasher.digest()));
    return { height, tip: hash, utxoCount: this.#count, utxoValue: this.#value, hashSerialized3 };
  }
}
