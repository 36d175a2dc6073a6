import { isBytes, requireBytes } from './bytes.ts';
import { DecodeError } from './decode-error.ts';

const HASH_SIZE = 32;
// Appending to a string makes a rope of tiny pieces; a run of character codes makes one flat string.
const hashDigits: number[] = /* @__PURE__ */ new Array<number>(HASH_SIZE * 2).fill(0);

// Hashes are random, so a branch between digits and letters would be mispredicted half the time.
function digit(nibble: number): number {
  return 48 + nibble + (((9 - nibble) >> 31) & 39);
}

const NIBBLES = /* @__PURE__ */ Int8Array.from({ length: 128 }, (_, code) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(code).toLowerCase()),
);

function nibble(code: number): number {
  return code < 128 ? (NIBBLES[code] as number) : -1;
}

function spell(bytes: Uint8Array, first: number, step: number): string {
  const digits = bytes.length === HASH_SIZE ? hashDigits : new Uint8Array(bytes.length * 2);
  for (let i = 0, at = first; i < digits.length; i += 2, at += step) {
    const byte = bytes[at] as number;
    digits[i] = digit(byte >> 4);
    digits[i + 1] = digit(byte & 15);
  }
  return Array.isArray(digits) ? String.fromCharCode(...digits) : new TextDecoder().decode(digits);
}

export function toHex(bytes: Uint8Array): string {
  return spell(requireBytes(bytes, 'bytes'), 0, 1);
}

/** Hex of the bytes in reverse, which is how ids and block hashes are displayed. */
export function toReversedHex(bytes: Uint8Array): string {
  return spell(requireBytes(bytes, 'bytes'), bytes.length - 1, -1);
}

function badHex(field: string, offset: number, detail: string): DecodeError {
  return new DecodeError({ code: 'invalid-hex', field, offset, detail });
}

function badDigit(hex: string, field: string, offset: number): DecodeError {
  const code = hex.charCodeAt(offset);
  // Only plain ASCII is echoed: the message may end up in a terminal.
  const shown = code > 32 && code < 127 ? `"${hex[offset]}"` : `U+${code.toString(16).padStart(4, '0')}`;
  return badHex(field, offset, `${shown} is not a hex digit`);
}

/** Reads hex in either case, and nothing else. `field` names the value in the `DecodeError`. */
export function fromHex(hex: string, field = ''): Uint8Array {
  if (typeof hex !== 'string') throw badHex(field, 0, `expected hex text, got ${typeof hex}`);
  const bytes = new Uint8Array(hex.length >> 1);
  for (let i = 0; i < bytes.length; i++) {
    const high = nibble(hex.charCodeAt(2 * i));
    const low = nibble(hex.charCodeAt(2 * i + 1));
    if ((high | low) < 0) throw badDigit(hex, field, high < 0 ? 2 * i : 2 * i + 1);
    bytes[i] = (high << 4) | low;
  }
  if (hex.length % 2 === 0) return bytes;
  const last = hex.length - 1;
  if (nibble(hex.charCodeAt(last)) < 0) throw badDigit(hex, field, last);
  throw badHex(field, last, `hex has an odd number of digits (${hex.length})`);
}

export function fromReversedHex(hex: string, field = ''): Uint8Array {
  return fromHex(hex, field).reverse();
}

/** For arguments that take bytes or hex. Bytes are returned as they are, not copied. */
export function toBytes(bytesOrHex: Uint8Array | string, field = ''): Uint8Array {
  if (typeof bytesOrHex === 'string') return fromHex(bytesOrHex, field);
  if (isBytes(bytesOrHex)) return bytesOrHex;
  const got = bytesOrHex === null ? 'null' : typeof bytesOrHex;
  throw new TypeError(`${field && `${field}: `}expected a Uint8Array or hex text, got ${got}`);
}
