// A file's bytes, as text if they are text.
import { isBytes } from '@coinparts/crypto-binary';
import { unreadable } from './text.ts';

/** Every raw transaction, PSBT and block has a control byte well before this. */
const PROBED_BYTES = 1024;
/** The C0 controls, less white space, Ctrl-Z and Escape. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is looked for
const BINARY = /[\0-\x08\x0e-\x19\x1c-\x1f]/;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colour codes start with Escape
const COLOUR = /\x1b\[[\d;]{0,20}[mK]/g;
/** Taking the codes out costs tens of bytes of heap for each. */
const MAX_COLOURED_LENGTH = 4_000_000;
const MAX_FILE_SIZE = 256 * 1024 * 1024;

/**
 * The label for a `TextDecoder`, from the first four bytes of a file: by its byte-order mark or, failing that,
 * by the zeros that ASCII has in UTF-16.
 */
export function encodingOf(start: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if (!isBytes(start)) throw new TypeError("expected a file's first bytes as a Uint8Array");
  const [first, second, third, fourth] = start;
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0))
    return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth))
    return 'utf-16be';
  return 'utf-8';
}

function decode(bytes: Uint8Array, encoding: string): string {
  try {
    return new TextDecoder(encoding, { fatal: encoding === 'utf-8' }).decode(bytes);
  } catch {
    // Older Windows programs save in the code page, where quotes and no-break spaces are not UTF-8.
    return new TextDecoder('windows-1252').decode(bytes);
  }
}

function clean(text: string): string {
  // DOS ends a text file with Ctrl-Z.
  const end = text.trimEnd().endsWith('\x1a') ? text.lastIndexOf('\x1a') : text.length;
  const bare = text.slice(0, end).replace(/^\ufeff+/, '');
  return bare.length <= MAX_COLOURED_LENGTH ? bare.replace(COLOUR, '') : bare;
}

/**
 * A file's contents as text, if they are text: UTF-8, UTF-16 or Windows-1252, less any byte-order mark and
 * terminal colour codes. Binary data comes back as it is.
 */
export function textOrBytes(data: Uint8Array | string): string | Uint8Array {
  if (typeof data !== 'string' && !isBytes(data))
    throw new TypeError("expected text, or a file's bytes as a Uint8Array");
  if (data.length > MAX_FILE_SIZE)
    throw unreadable('', `it is over the limit of ${MAX_FILE_SIZE} bytes`, 'too-large');
  if (typeof data === 'string') return clean(data);
  const encoding = encodingOf(data);
  const isBinary = BINARY.test(new TextDecoder(encoding).decode(data.subarray(0, PROBED_BYTES)));
  return isBinary ? data : clean(decode(data, encoding));
}
