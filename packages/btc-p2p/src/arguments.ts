// Checks for what JavaScript callers may pass where the types ask for something else.
import { Block, type BlockFields } from '@coinparts/btc-blockchain/block';
import { Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import { isBytes } from '@coinparts/crypto-binary';

export function toTransaction(tx: TransactionFields | Uint8Array | string): Transaction {
  return typeof tx === 'string' || isBytes(tx) ? Transaction.decode(tx) : Transaction.from(tx);
}

export function toBlock(block: BlockFields | Uint8Array | string): Block {
  return typeof block === 'string' || isBytes(block) ? Block.decode(block) : Block.from(block);
}

export function requireServices(services: bigint, name = 'services'): bigint {
  if (typeof services === 'bigint') return services;
  throw new TypeError(`${name}: expected a bigint of Service bits`);
}

export function requireHost(host: string): string {
  if (typeof host === 'string') return host;
  throw new TypeError('host: expected an address as text, without its port');
}

export function requireNumber(value: number, name: string): number {
  if (typeof value === 'number' && !Number.isNaN(value)) return value;
  throw new TypeError(`${name}: expected a number`);
}
