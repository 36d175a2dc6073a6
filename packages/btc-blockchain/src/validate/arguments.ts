import { Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import { requireFeeRate } from '../policy/settings.ts';

/** A transaction, its fields, or its raw form as bytes or hex. */
export type TransactionLike = TransactionFields | Uint8Array | string;

export function toTransaction(given: TransactionLike): Transaction {
  return typeof given === 'string' || ArrayBuffer.isView(given)
    ? Transaction.decode(given)
    : Transaction.from(given);
}

export function requireOptions<T extends object>(options: T): T {
  if (typeof options === 'object' && options !== null && !Array.isArray(options)) return options;
  throw new TypeError('options: expected an object');
}

export function toPackage(given: readonly TransactionLike[]): Transaction[] {
  if (!Array.isArray(given) || given.length === 0)
    throw new TypeError('transactions: expected a list of one or more');
  return given.map(toTransaction);
}

/** `0n` if there is none. */
export function ceilingOf(options: { readonly maxFeeRate?: bigint }): bigint {
  return requireFeeRate(requireOptions(options).maxFeeRate ?? 0n, 'maxFeeRate');
}
