// The rules run for every transaction of a block, so these look at an argument's kind and convert nothing.
import type { TransactionFields } from '../types.ts';

export function requireFields(tx: Partial<TransactionFields>, field: 'inputs' | 'outputs' = 'inputs'): void {
  if (typeof tx === 'object' && tx !== null && field in tx) return;
  throw new TypeError('tx: expected a Transaction or its fields; use Transaction.decode for bytes or hex');
}

export function requireMeasured(tx: { readonly baseSize: number; readonly weight: number }): void {
  if (typeof tx?.weight === 'number' && typeof tx.baseSize === 'number') return;
  throw new TypeError('tx: expected a Transaction; use Transaction.from for fields, or Transaction.decode');
}

export function requireList(list: unknown, field: string): void {
  if (!Array.isArray(list)) throw new TypeError(`${field}: expected a list`);
}

export function requireOneEach(tx: TransactionFields, coins: readonly unknown[], field: string): void {
  requireFields(tx);
  requireList(coins, field);
  if (coins.length === tx.inputs.length && !coins.includes(undefined)) return;
  throw new RangeError(`${field}: expected one for each of the ${tx.inputs.length} inputs`);
}

export function requireSize(size: number, field: string): number {
  if (Number.isSafeInteger(size) && size >= 0) return size;
  throw new TypeError(`${field}: expected a whole number, 0 or more`);
}
