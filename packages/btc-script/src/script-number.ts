import { toBytes } from '@coinparts/crypto-binary';

/** Little-endian, with the sign in the top bit of the last byte, in as few bytes as will do. */
export function encodeScriptNumber(value: number): Uint8Array {
  if (!Number.isSafeInteger(value)) throw new RangeError(`a script number must be an integer, got ${value}`);
  const bytes: number[] = [];
  for (let rest = Math.abs(value); rest > 0; rest = Math.floor(rest / 256)) bytes.push(rest % 256);
  if ((bytes.at(-1) ?? 0) >= 0x80) bytes.push(0);
  if (value < 0) bytes.push((bytes.pop() as number) | 0x80);
  return new Uint8Array(bytes);
}

/** Reads any encoding of up to 6 bytes, shortest or not. */
export function decodeScriptNumber(bytesOrHex: Uint8Array | string): number {
  const bytes = toBytes(bytesOrHex, 'bytes');
  if (bytes.length > 6) throw new RangeError(`a script number of ${bytes.length} bytes is too long`);
  const last = bytes[bytes.length - 1] ?? 0;
  let magnitude = last & 0x7f;
  for (let i = bytes.length - 2; i >= 0; i--) magnitude = magnitude * 256 + (bytes[i] as number);
  return last & 0x80 && magnitude !== 0 ? -magnitude : magnitude;
}

/** A last byte that holds only the sign is needed only when the byte before has its top bit set. */
export function isMinimalNumber(bytes: Uint8Array): boolean {
  const { length } = bytes;
  if (length === 0 || ((bytes[length - 1] as number) & 0x7f) !== 0) return true;
  return length > 1 && (bytes[length - 2] as number) >= 0x80;
}
