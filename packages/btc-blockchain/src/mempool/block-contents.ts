import { Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import { Block } from '../block/block.ts';
import { FlatBlock } from '../block/flat-block.ts';

export interface AnyBlock {
  readonly transactions: readonly TransactionFields[];
}

/** A block's transactions, by their numbers. */
export type BlockContents = Pick<FlatBlock, 'count' | 'id' | 'transaction'>;

export function transactionsOf(block: AnyBlock | undefined): Transaction[] {
  return (block?.transactions ?? []).map((tx) => Transaction.from(tx));
}

/** A `Chain` has hashed its block's transactions already, and those that a mempool has need not be decoded. */
export function contentsOf(block: AnyBlock | undefined): BlockContents {
  if (block instanceof Block) return FlatBlock.of(block);
  const transactions = transactionsOf(block);
  const transaction = (tx: number): Transaction => transactions[tx] as Transaction;
  return { count: transactions.length, id: (tx, kind) => transaction(tx)[kind], transaction };
}
