import { BuildMessage, hashHex, toReversedHex } from '@coinparts/crypto-binary';
import { createSha256, sha256 } from '@coinparts/crypto-binary/hash';
import type { ChainReader, UtxoSetInfo } from './chain-reader.ts';

/** Core's gettxoutsetinfo, with its `hash_serialized_3`. */
export async function describeUtxoSet(
  chain: Pick<ChainReader, 'scanCoins'>,
  options: { signal?: AbortSignal },
): Promise<UtxoSetInfo> {
  const hasher = createSha256();
  const builder = new BuildMessage();
  let utxoCount = 0;
  let utxoValue = 0n;
  const { height, hash } = await chain.scanCoins((coins) => {
    for (const coin of coins) {
      hashHex.write(builder, coin.txid);
      builder.putUInt32LE(coin.vout).putUInt32LE(2 * coin.height + Number(coin.coinbase));
      builder.putInt64LE(coin.value).putVarBytes(coin.scriptPubKey);
      utxoValue += coin.value;
    }
    utxoCount += coins.length;
    hasher.update(builder.view());
    builder.reset();
  }, options);
  return {
    height,
    tip: hash,
    utxoCount,
    utxoValue,
    hashSerialized3: toReversedHex(sha256(hasher.digest())),
  };
}
