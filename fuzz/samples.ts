// Valid inputs that several targets share.
import { readFileSync } from 'node:fs';
import { Block } from '@coinparts/btc-blockchain';
import { readCoins, Transaction } from '@coinparts/btc-transaction';
import { HDKey } from '@scure/bip32';
import { Miner } from '../test-support/miner.ts';

function sample(name: string): string {
  return readFileSync(new URL(`../examples/sample/${name}`, import.meta.url), 'utf8').trim();
}

export const tx: Transaction = Transaction.decode(sample('tx.hex'));
export const coinsText: string = sample('coins.json');
export const { coins } = readCoins(coinsText);

export function makeBlock(): Block {
  const { header, transactions } = new Miner().mine();
  return Block.from({ header, transactions: [...transactions, tx] });
}

export function masterKey(n: number): HDKey {
  return HDKey.fromMasterSeed(new Uint8Array(32).fill(n));
}
