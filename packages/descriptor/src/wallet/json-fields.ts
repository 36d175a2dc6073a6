import { toReversedHex } from '@coinparts/crypto-binary';
import { invalidFile } from './entry.ts';

export type Fields = Readonly<Record<string, unknown>>;

export const THE_FILE = 'the file';

export function fieldsOf(value: unknown): Fields {
  return typeof value === 'object' && value !== null ? (value as Fields) : {};
}

export function optionalText(fields: Fields, name: string, where = THE_FILE): string | undefined {
  const value = fields[name] ?? undefined;
  if (value === undefined || typeof value === 'string') return value?.trim();
  throw invalidFile(`${where}: expected text in "${name}"`);
}

export function text(fields: Fields, name: string, where = THE_FILE): string {
  const value = optionalText(fields, name, where);
  if (value) return value;
  throw invalidFile(`${where}: expected a field "${name}"`);
}

export function optionalCount(fields: Fields, name: string, where = THE_FILE): number | undefined {
  const value = fields[name] ?? undefined;
  if (value === undefined) return undefined;
  if (typeof value !== 'object' && /^\d{1,10}$/.test(String(value))) return Number(value);
  throw invalidFile(`${where}: expected a whole number in "${name}"`);
}

export function count(fields: Fields, name: string, where = THE_FILE): number {
  const value = optionalCount(fields, name, where);
  if (value !== undefined) return value;
  throw invalidFile(`${where}: expected a field "${name}"`);
}

/** Coldcard and Passport also write a fingerprint as a little-endian number. */
export function optionalFingerprint(fields: Fields, name: string, where = THE_FILE): string | undefined {
  const value = fields[name];
  if (typeof value !== 'number') return optionalText(fields, name, where);
  return toReversedHex(Uint8Array.from([24, 16, 8, 0], (shift) => value >>> shift));
}
