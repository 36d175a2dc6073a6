export { encodingOf, textOrBytes } from './encoding.ts';
export { readTxid } from './identify.ts';
export { type CoinList, type ReadCoinsOptions, readCoin, readCoins } from './read-coins.ts';
export { type Input, readBytes, readInput, readTransaction } from './read-input.ts';
