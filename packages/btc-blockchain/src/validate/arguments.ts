import { Transaction, type TransactionFields } from '@coinparts/btc-transaction';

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

/** A number is refused, since it is as likely to mean satoshis per vbyte. */
export function requireFeeRate(rate: unknown, field: string): bigint {
  if (typeof rate === 'bigint' && rate >= 0n) return rate;
  throw new TypeError(`${field}: expected a bigint, 0n or more, in satoshis per 1,000 vbytes`);
}
