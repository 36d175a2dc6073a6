import { BuildMessage, hashHex } from '@coinparts/crypto-binary';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import {
  packAmount,
  type SnapshotHeader,
  varintBytes,
  writeScript,
  writeSnapshotHeader,
  writeVarint,
} from './snapshot-format.ts';

/** The first index whose VARINT has three bytes. */
const LONG_INDEX = 16_512;

/** Core writes a transaction's coins as its database sorts them, by the bytes of each index's VARINT. */
function inCoresOrder(coins: readonly ChainCoin[]): readonly ChainCoin[] {
  if ((coins.at(-1) as ChainCoin).vout < LONG_INDEX) return coins;
  return coins
    .map((coin) => ({ coin, key: String.fromCharCode(...varintBytes(BigInt(coin.vout))) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ coin }) => coin);
}

/** Turns coins, in the order of their keys, into the bytes of a snapshot. */
export class SnapshotEncoder {
  readonly #builder = new BuildMessage();
  /** The coins of one transaction, which may go on in the next batch. */
  #group: ChainCoin[] = [];

  start(header: SnapshotHeader): void {
    writeSnapshotHeader(this.#builder, header);
  }

  add(coins: readonly ChainCoin[]): Uint8Array {
    for (const coin of coins) {
      if (coin.txid !== this.#group[0]?.txid) this.#endGroup();
      this.#group.push(coin);
    }
    return this.#take();
  }

  finish(): Uint8Array {
    this.#endGroup();
    return this.#take();
  }

  #take(): Uint8Array {
    const bytes = this.#builder.toBytes();
    this.#builder.reset();
    return bytes;
  }

  #endGroup(): void {
    const [builder, group] = [this.#builder, this.#group];
    if (!group[0]) return;
    hashHex.write(builder, group[0].txid);
    builder.putCompactSize(group.length);
    for (const { vout, height, coinbase, value, scriptPubKey } of inCoresOrder(group)) {
      builder.putCompactSize(vout);
      writeVarint(builder, BigInt(2 * height + Number(coinbase)));
      writeVarint(builder, packAmount(value));
      writeScript(builder, scriptPubKey);
    }
    this.#group = [];
  }
}
