// A valid transaction can hold more than a page can show.
import { toHex } from '@coinparts/crypto-binary';
import type { Head } from '../report.ts';

const MAX_BYTES = 600;

export function headOf<T, Shown>(
  all: readonly T[],
  limit: number,
  show: (item: T, index: number) => Shown,
): Head<Shown> {
  return { items: all.slice(0, limit).map(show), more: Math.max(0, all.length - limit) };
}

export function shortHex(bytes: Uint8Array): string {
  const rest = bytes.length - MAX_BYTES;
  return toHex(bytes.subarray(0, MAX_BYTES)) + (rest > 0 ? `… ${rest} more bytes` : '');
}

export function shortText(text: string): string {
  return text.length > 2 * MAX_BYTES ? `${text.slice(0, 2 * MAX_BYTES)}…` : text;
}
