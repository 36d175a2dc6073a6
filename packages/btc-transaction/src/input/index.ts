export { type CoinList, readCoins } from './read-coins.ts';
export { readTransaction, readTxid } from './read-transaction.ts';
