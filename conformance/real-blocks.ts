import {
  type Coin,
  type CoinLike,
  type Transaction,
  toCoin,
  transactionCodec,
} from '@coinparts/btc-transaction';
import { array, fromHex } from '@coinparts/crypto-binary';
import type { Vectors } from './suite.ts';

const transactions = array(transactionCodec);

export interface RealBlock {
  readonly height: number;
  readonly hash: string;
  readonly bytes: Uint8Array;
  /** Every coin that the block spends, in order of spending. */
  readonly coins: readonly Coin[];
}

export function readRealBlock(vectors: Vectors, file: string): RealBlock {
  const { height, hash, block, coins } = vectors.json<{
    height: number;
    hash: string;
    block: string;
    coins: CoinLike[];
  }>(file);
  return { height, hash, bytes: fromHex(block), coins: coins.map((coin) => toCoin(coin)) };
}

export function transactionsOf({ bytes }: RealBlock): readonly Transaction[] {
  return transactions.decode(bytes.subarray(80));
}

/** Each transaction but the coinbase, with its share of the coins. */
export function spendsOf(block: RealBlock): { tx: Transaction; prevouts: readonly Coin[] }[] {
  let used = 0;
  return transactionsOf(block)
    .slice(1)
    .map((tx) => {
      used += tx.inputs.length;
      return { tx, prevouts: block.coins.slice(used - tx.inputs.length, used) };
    });
}
