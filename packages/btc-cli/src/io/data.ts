import { decodeText } from './input.ts';

/** Text if it is text, in any encoding; otherwise the bytes. Every raw transaction and PSBT has control bytes. */
export function textOrBytes(bytes: Uint8Array): string | Uint8Array {
  // DOS ends a text file with Ctrl-Z.
  const text = decodeText(bytes).replace(/\cZ\s*$/, '');
  return /[^\P{Cc}\s]/u.test(text) ? bytes : text;
}
