// Bytes as people paste them.
import { DecodeError, fromHex } from '@coinparts/crypto-binary';

/** Spaces and line ends, marks of no width, quotes of any kind, and a shell's line continuations. */
const NOISE = /[\s\u200b-\u200f\u2060"'`\u2018\u2019\u201c\u201d\\]+/g;

export function unreadable(field: string, detail: string, code = 'unknown-format'): DecodeError {
  return new DecodeError({ code, field, detail });
}

/** What stands inside a Markdown code fence, if the text is one. */
export function unfenced(text: string): string {
  const trimmed = text.trim();
  return /^```\w*[\r\n]/.test(trimmed) && trimmed.endsWith('```')
    ? trimmed.replace(/^```\w*/, '').slice(0, -3)
    : trimmed;
}

export function withoutNoise(text: string): string {
  return text.replace(/(^|[\s"'`\u2018\u201c,])0x/gi, '$1').replace(NOISE, '');
}

/** A transaction's version, and a PSBT's magic, never look like hex in base64. */
export function looksLikeHex(compact: string): boolean {
  return /^[0-9a-f]*$/i.test(compact.slice(0, 8));
}

/** Hex in either case, or base64. */
export function bytesOfText(text: string, field: string): Uint8Array {
  const compact = withoutNoise(text);
  if (compact === '') throw unreadable(field, 'it is empty');
  if (looksLikeHex(compact)) return fromHex(compact, field);
  try {
    return Uint8Array.from(atob(compact.replaceAll('-', '+').replaceAll('_', '/')), (character) =>
      character.charCodeAt(0),
    );
  } catch {
    throw unreadable(field, 'it is not hex, base64 or JSON');
  }
}

export function looksLikeJson(text: string): boolean {
  return /^\s*[[{]/.test(text);
}

/** A JSON-RPC reply stands for its result. */
export function parseJson(text: string, field: string): unknown {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw unreadable(
      field,
      `it is not valid JSON: ${(error as Error).message.replace(/\s+/g, ' ')}`,
      'invalid-json',
    );
  }
  return isRecord(json) && json.result != null ? json.result : json;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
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
