const SATOSHIS_PER_BTC = 100_000_000n;

/** Satoshis as BTC with eight decimals, exactly. */
export function formatBtc(satoshis: bigint): string {
  const magnitude = toSatoshis(satoshis < 0n ? -satoshis : satoshis, 'satoshis');
  const fraction = String(magnitude % SATOSHIS_PER_BTC).padStart(8, '0');
  return `${satoshis < 0n ? '-' : ''}${magnitude / SATOSHIS_PER_BTC}.${fraction}`;
}

/** BTC, as decimal text or a JSON number, in satoshis. A fraction of a satoshi is refused, never rounded. */
export function parseBtc(btc: string | number): bigint {
  const text = typeof btc === 'number' ? btc.toFixed(8) : btc;
  const match = typeof text === 'string' && /^(-?\d{1,12})(?:\.(\d{1,8}))?$/.exec(text);
  if (!match || (typeof btc === 'number' && Number(text) !== btc)) {
    throw new RangeError('an amount in BTC is a decimal number with at most eight places');
  }
  return BigInt(`${match[1]}${(match[2] ?? '').padEnd(8, '0')}`);
}

export function toSatoshis(value: bigint | number, field: string): bigint {
  if (typeof value === 'bigint') return value;
  if (Number.isSafeInteger(value)) return BigInt(value);
  const got = typeof value === 'number' ? value : typeof value;
  throw new TypeError(`${field}: expected whole satoshis as a bigint or a number, got ${got}`);
}

export function sumValues(outputs: readonly { readonly value: bigint }[]): bigint {
  let sum = 0n;
  for (const { value } of outputs) sum += value;
  return sum;
}
