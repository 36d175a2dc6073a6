// From a file as it was saved to the lines that say something.
import { isBytes } from '@coinparts/crypto-binary';
import { DescriptorError } from '../descriptor-error.ts';
import { MAX_FILE_LENGTH, MAX_FILE_LINES } from '../limits.ts';

export interface Line {
  readonly where: string;
  readonly text: string;
  readonly isComment?: boolean;
}

/** Byte-order marks and zero-width characters come with copied and joined files. */
const INVISIBLE = /[\ufeff\u200b\u200e\u200f\u2060]/g;
const DOS_END_MARK = '\x1a';
const COMMENT_OR_FENCE = /^(#|\/\/|```)/;

/** A checksum that was wrapped onto a line of its own. The digit tells it from a word in a comment. */
export function isChecksumLine(text: string): boolean {
  return /^#(?=\D*\d)[02-9ac-hj-np-z]{8}$/.test(text);
}

/** UTF-16 shows by its byte-order mark, or by the zero that goes with an ASCII character. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xff || second === 0) return new TextDecoder('utf-16le').decode(bytes);
  return new TextDecoder(first === 0xfe || first === 0 ? 'utf-16be' : 'utf-8').decode(bytes);
}

export function linesOf(content: string | Uint8Array): Line[] {
  if (typeof content !== 'string' && !isBytes(content))
    throw new TypeError("expected a file's text or bytes");
  if (content.length > MAX_FILE_LENGTH) {
    throw new DescriptorError('too-large', `a wallet file may have ${MAX_FILE_LENGTH} characters at most`);
  }
  const text = typeof content === 'string' ? content : decode(content);
  const lines = text
    .replace(INVISIBLE, '')
    .replace(DOS_END_MARK, '')
    .split(/\r\n|[\n\r\u0085\u2028\u2029]/, MAX_FILE_LINES + 1);
  if (lines.length > MAX_FILE_LINES) {
    throw new DescriptorError('too-large', `a wallet file may have ${MAX_FILE_LINES} lines at most`);
  }
  return lines
    .map((line, index) => ({ where: `line ${index + 1}`, text: line.trim() }))
    .filter(({ text }) => text !== '')
    .map((line) => ({ ...line, isComment: COMMENT_OR_FENCE.test(line.text) && !isChecksumLine(line.text) }));
}
