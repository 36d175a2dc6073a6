// What a method is, and the readers of its parameters.
import { parseBtc, Transaction } from '@coinparts/btc-transaction';
import { Code, RpcError, refusing } from './rpc-error.ts';

export interface Method {
  /** Core's names, in order. An optional one ends in `?`; `a|b` goes by either name. */
  readonly params: readonly string[];
  /** A bigint in the result is an amount, and is written in BTC. A null parameter arrives as `undefined`. */
  run(params: readonly unknown[], signal: AbortSignal): unknown;
}

export type Methods = Readonly<Record<string, Method>>;

function wrongType(name: string, wanted: string): never {
  throw new RpcError(Code.wrongType, `${name} is not of the expected type ${wanted}`);
}

export function asString(value: unknown, name: string): string {
  return typeof value === 'string' ? value : wrongType(name, 'string');
}

export function asInteger(value: unknown, name: string): number {
  return Number.isSafeInteger(value) ? (value as number) : wrongType(name, 'integer');
}

export function asBoolean(value: unknown, name: string): boolean {
  return typeof value === 'boolean' ? value : wrongType(name, 'bool');
}

export function asList(value: unknown, name: string): readonly unknown[] {
  return Array.isArray(value) ? value : wrongType(name, 'array');
}

/** A level of detail, which old clients give as true or false. */
export function asVerbosity(value: unknown): number {
  return typeof value === 'boolean' ? Number(value) : asInteger(value, 'verbosity');
}

export function asHash(value: unknown, name: string): string {
  if (/^[0-9a-f]{64}$/i.test(asString(value, name))) return (value as string).toLowerCase();
  throw new RpcError(Code.badParameter, `${name} must be 64 hex digits`);
}

export function asAmount(value: unknown, name: string): bigint {
  const amount = refusing(Code.wrongType, `${name}: `, () => parseBtc(value as string));
  if (amount < 0n) throw new RpcError(Code.wrongType, `${name}: Amount out of range`);
  return amount;
}

export function asTransaction(value: unknown, name: string): Transaction {
  return refusing(Code.undecodable, 'TX decode failed: ', () => Transaction.decode(asString(value, name)));
}

/** In satoshis per 1,000 vbytes. 0 sets no ceiling. */
export function asMaxFeeRate(value: unknown = 0.1): bigint {
  const rate = asAmount(value, 'maxfeerate');
  if (rate >= 100_000_000n)
    throw new RpcError(Code.badParameter, 'Fee rates larger than or equal to 1BTC/kvB are not accepted');
  return rate;
}
