// Bytes as people paste them.
import { DecodeError, fromHex } from '@coinparts/crypto-binary';

/** What errors call the input. */
export const FIELD = 'transaction';
/** Hex digits or base64 characters: twice the hex of the largest transaction that can be decoded. */
const MAX_DIGITS = 32_000_000;
const SLICE_LENGTH = 65_536;
/** Spaces and line ends, marks of no width, quotes of any kind, and a shell's line continuations. */
const NOISE = /[\s\u00ad\u200b-\u200f\u2060"'`\u0091-\u0094\u2018\u2019\u201c\u201d\\]+/;
/** In hex, also the prefixes and commas of source code. Base64 can hold "0x" as data. */
const HEX_NOISE = /* @__PURE__ */ new RegExp(`(?<![0-9a-z])0x|\\\\x|,|${NOISE.source}`, 'i');

export function unreadable(field: string, detail: string, code = 'unknown-format'): DecodeError {
  return new DecodeError({ code, field, detail });
}

/** What stands inside a Markdown code fence, if the text is one. */
export function unfenced(text: string): string {
  const trimmed = text.trim();
  return /^```\w*[\r\n]/.test(trimmed) && trimmed.endsWith('```')
    ? trimmed.slice(trimmed.search(/[\r\n]/), -3).trim()
    : trimmed;
}

/** In slices, as one `replace` takes tens of bytes of heap for each match. */
function without(noise: RegExp, text: string): string {
  const parts: string[] = [];
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + SLICE_LENGTH;
    // A prefix stays in one slice with the character before it.
    for (let moved = 0; moved < 2 && /[0x]/i.test(text.charAt(end)); moved++) end++;
    parts.push(text.slice(start, end).split(noise).join(''));
  }
  return parts.join('');
}

function requireShort(text: string, field: string): void {
  let spaces = 0;
  for (let i = 0; text.length - spaces > MAX_DIGITS && i < text.length; i++)
    if (text.charCodeAt(i) <= 0x20) spaces++;
  if (text.length - spaces > MAX_DIGITS)
    throw unreadable(field, `it is over the limit of ${MAX_DIGITS} characters, spaces aside`, 'too-large');
}

/** The start of a text with no noise, which is enough to tell its form. */
function startOf(text: string): string {
  return without(HEX_NOISE, text.trimStart().slice(0, 1024));
}

/** Hex with a typing mistake is mostly decimal digits; base64, even where it starts as hex might, is not. */
export function looksLikeHex(text: string): boolean {
  const start = startOf(text);
  const count = (pattern: RegExp): number => start.slice(0, 64).match(pattern)?.length ?? 0;
  return /^[0-9a-f]*$/i.test(start) || count(/\d/g) > 2 * count(/[^0-9a-f]/gi);
}

function fromBase64(compact: string, field: string): Uint8Array {
  const digits = compact.slice(0, compact.endsWith('==') ? -2 : compact.endsWith('=') ? -1 : undefined);
  if (/[^\w+/-]/.test(digits)) throw unreadable(field, 'it is not hex, base64 or JSON');
  if (digits.length % 4 === 1) throw unreadable(field, 'it is not hex, JSON or whole base64');
  const bytes = new Uint8Array((digits.length * 3) >> 2);
  for (let start = 0; start < digits.length; start += SLICE_LENGTH) {
    const slice = digits.slice(start, start + SLICE_LENGTH);
    const binary = atob(slice.replaceAll('-', '+').replaceAll('_', '/'));
    for (let i = 0; i < binary.length; i++) bytes[(start / 4) * 3 + i] = binary.charCodeAt(i);
  }
  return bytes;
}

/** Hex in either case, or base64. */
export function bytesOfText(text: string, field: string): Uint8Array {
  requireShort(text, field);
  const isHex = looksLikeHex(text);
  const compact = without(isHex ? HEX_NOISE : NOISE, text);
  if (compact === '') throw unreadable(field, 'it is empty');
  return isHex ? fromHex(compact, field) : fromBase64(compact, field);
}

/** The checks of fields throw plain errors, which here are faults of the data. */
export function asDecodeError<T>(field: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof TypeError || error instanceof RangeError)
      throw unreadable(field, error.message, 'invalid-value');
    throw error;
  }
}

/** What `read` gives, or nothing if the data is not what it reads. */
export function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (DecodeError.is(error)) return undefined;
    throw error;
  }
}
