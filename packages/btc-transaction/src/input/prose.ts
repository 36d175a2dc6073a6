// Transactions inside an error message, a log, a command line or source code.
import { DecodeError, equalBytes } from '@coinparts/crypto-binary';
import { Transaction } from '../transaction.ts';
import { isPsbt, readPsbt } from './psbt.ts';
import { attempt, bytesOfText, FIELD, unreadable } from './text.ts';

/** Forty times the most that a package may have. */
const MAX_TRANSACTIONS = 1000;
/** How a PSBT, or a transaction of version 1 to 3, starts in hex and in base64. */
const START = /(?<![0-9a-fA-F])(?=0[123]000000|70736274[fF]{2})|(?<![0-9a-zA-Z+/])(?=cHNidP8|A[Qgw]AAAA)/g;
/** A shorter run that does not decode is an id, a key or a script. */
const MIN_DAMAGED_LENGTH = 80;
/** A shorter line ends a run that a terminal or a mail has wrapped. */
const MIN_WRAPPED_LENGTH = 16;

export function requireFew(count: number): void {
  if (count > MAX_TRANSACTIONS)
    throw unreadable(FIELD, `it holds over the limit of ${MAX_TRANSACTIONS} transactions`, 'too-large');
}

export function isTransactionOrPsbt(bytes: Uint8Array): boolean {
  try {
    return Boolean(isPsbt(bytes) ? readPsbt(bytes) : Transaction.decode(bytes));
  } catch (error) {
    if (!DecodeError.is(error)) throw error;
    return error.code === 'unfinished-psbt';
  }
}

function wholeOf(written: string): Uint8Array | undefined {
  const bytes = attempt(() => bytesOfText(written, FIELD));
  return bytes && isTransactionOrPsbt(bytes) ? bytes : undefined;
}

/** The bytes of the run of digits at `start`, and where it ends. */
function readRun(text: string, start: number): { bytes: Uint8Array | undefined; end: number } {
  const digit = /\d/.test(text.charAt(start)) ? '[0-9a-f]' : '[a-z0-9+/=]';
  const line = new RegExp(`[\\s\\\\>"'+]{0,80}?(${digit}+)`, 'iy');
  let [written, shorter, end, shorterEnd] = ['', '', start, start];
  line.lastIndex = start;
  for (let match = line.exec(text); match; match = line.exec(text)) {
    const part = match[1] as string;
    [shorter, shorterEnd, written, end] = [written, end, written + part, line.lastIndex];
    const bytes = shorter === '' ? wholeOf(part) : undefined;
    if (bytes) return { bytes, end };
    if (shorter !== '' && part.length < MIN_WRAPPED_LENGTH) break;
  }
  const whole = wholeOf(written);
  // The last part may be the start of the next word.
  const wholeBefore = whole ? undefined : wholeOf(shorter);
  if (wholeBefore) return { bytes: wholeBefore, end: shorterEnd };
  return {
    bytes: whole ?? (written.length < MIN_DAMAGED_LENGTH ? undefined : bytesOfText(written, FIELD)),
    end,
  };
}

/** Each transaction and PSBT once. A damaged one is among them, so that it is not passed over in silence. */
export function findInProse(text: string): Uint8Array[] {
  const found: Uint8Array[] = [];
  const starts = new RegExp(START);
  for (let match = starts.exec(text), runs = 1; match; match = starts.exec(text), runs++) {
    requireFew(runs);
    const { bytes, end } = readRun(text, match.index);
    if (bytes && !found.some((other) => equalBytes(other, bytes))) found.push(bytes);
    starts.lastIndex = end;
  }
  return found;
}
