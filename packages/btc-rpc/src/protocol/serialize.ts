import { formatBtc } from '@coinparts/btc-transaction';
import { isObject } from './method.ts';

/** The members in which decoded transactions and PSBTs hold BTC as numbers. */
const AMOUNT_KEYS = ['value', 'amount', 'fee'];

/** JSON that is written as it is, such as an integer that no JavaScript number holds. */
export class RawJson {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** Amounts get eight decimals, never an exponent. */
export function serialize(value: unknown, key = ''): string {
  if (typeof value === 'bigint') return formatBtc(value);
  if (typeof value === 'number' && AMOUNT_KEYS.includes(key)) return value.toFixed(8);
  if (Array.isArray(value)) return `[${value.map((item) => serialize(item)).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value ?? null);
  if (value instanceof RawJson) return value.text;
  let members = '';
  for (const [name, item] of Object.entries(value))
    if (item !== undefined) members += `${members && ','}${JSON.stringify(name)}:${serialize(item, name)}`;
  return `{${members}}`;
}
