// The readers of parameters, with the error codes that Core gives.
import { parseBtc } from '@coinparts/btc-transaction';
import { MAX_MONEY } from '@coinparts/btc-transaction/rules';
import { asKind } from './method.ts';
import { Code, RpcError, refusing } from './rpc-error.ts';

const INT_LIMIT = 2 ** 31;

/** The bounds are those of the C++ type that Core reads it into. */
export function asInteger(value: unknown, name: string, min = -INT_LIMIT, max = INT_LIMIT - 1): number {
  const number = asKind(value, 'number', name);
  if (Number.isInteger(number) && number >= min && number <= max) return number;
  throw new RpcError(Code.misc, `${name}: JSON integer out of range`);
}

/** A level of detail, which old clients give as true or false. */
export function asVerbosity(value: unknown): number {
  return typeof value === 'boolean' ? Number(value) : asInteger(value, 'verbosity');
}

export function asHash(value: unknown, name: string): string {
  const text = asKind(value, 'string', name);
  if (/^[0-9a-f]{64}$/i.test(text)) return text.toLowerCase();
  throw new RpcError(Code.badParameter, `${name} must be 64 hex digits`);
}

/** An object with no members but these. */
export function asFields(
  value: unknown,
  name: string,
  known: readonly string[],
): Readonly<Record<string, unknown>> {
  const fields = asKind(value, 'object', name);
  const stray = Object.keys(fields).find((key) => !known.includes(key));
  if (stray === undefined) return fields;
  throw new RpcError(Code.wrongType, `Unexpected key ${stray.slice(0, 60)}`);
}

/** BTC, as a number or as text, in satoshis. */
export function asAmount(value: unknown, name: string): bigint {
  // Core takes any JSON number in quotes, such as "1e-4".
  const isNumeral = typeof value === 'string' && /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(value);
  const amount = refusing(Code.wrongType, `${name}: `, () =>
    parseBtc((isNumeral ? Number(value) : value) as number),
  );
  if (amount < 0n || amount > MAX_MONEY) throw new RpcError(Code.wrongType, `${name}: Amount out of range`);
  return amount;
}

/** From BTC to satoshis, per 1,000 vbytes. 0 sets no ceiling. */
export function asMaxFeeRate(value: unknown = 0.1): bigint {
  const rate = asAmount(value, 'maxfeerate');
  if (rate < 100_000_000n) return rate;
  throw new RpcError(Code.badParameter, 'Fee rates larger than or equal to 1BTC/kvB are not accepted');
}

/** A descriptor's first and last index. `limit` is how many indexes it may hold. */
export function asRange(value: unknown, limit: number): [number, number] {
  const refusal = (message: string): RpcError => new RpcError(Code.badParameter, message);
  const bounds = Array.isArray(value) ? value : [0, value];
  if (bounds.length !== 2 || bounds.some((bound) => typeof bound !== 'number'))
    throw refusal('Range must be specified as end or as [begin,end]');
  const [first, last] = bounds.map((bound) => asInteger(bound, 'range', -(2 ** 63), 2 ** 63)) as [
    number,
    number,
  ];
  if (first < 0 || last < first || last >= INT_LIMIT)
    throw refusal(`Range must run upwards, between 0 and ${INT_LIMIT - 1}`);
  if (last - first >= limit) throw refusal(`Range is too large: the limit is ${limit}`);
  return [first, last];
}
