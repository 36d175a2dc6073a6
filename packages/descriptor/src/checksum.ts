// BIP380's checksum: a BCH code over the text exactly as it is written.
import { DescriptorError } from './descriptor-error.ts';
import { MAX_TEXT_LENGTH } from './limits.ts';
import { withApostrophes } from './lost-apostrophes.ts';

const ALPHABET =
  '0123456789()[],\'/*abcdefgh@:$%{}IJKLMNOPQRSTUVWXYZ&+-.;<=>?!^_|~ijklmnopqrstuvwxyzABCDEFGH`#"\\ ';
const DIGITS = 'qpzry9x8gf2tvdw0s3jn54khce6mua7l';
const LENGTH = 8;

// The state has 40 bits and JavaScript's bit operators have 32, so it is kept as two halves of 20.
const GENERATOR_HIGH = [0xf5dee, 0xa9fdc, 0x1bab1, 0x3706b, 0x644d6];
const GENERATOR_LOW = [0x51989, 0xa3312, 0x0e32d, 0x1677a, 0x26ffd];

export function checksumOf(body: string): string {
  let high = 0;
  let low = 1;
  const feed = (symbol: number): void => {
    const overflow = high >> 15;
    high = ((high & 0x7fff) << 5) | (low >> 15);
    low = ((low & 0x7fff) << 5) ^ symbol;
    for (let bit = 0; bit < 5; bit++) {
      if (!((overflow >> bit) & 1)) continue;
      high ^= GENERATOR_HIGH[bit] as number;
      low ^= GENERATOR_LOW[bit] as number;
    }
  };
  for (let start = 0; start < body.length; start += 3) {
    let groups = 0;
    for (const character of body.slice(start, start + 3)) {
      const value = ALPHABET.indexOf(character);
      feed(value & 31);
      groups = groups * 3 + (value >> 5);
    }
    feed(groups);
  }
  for (let i = 0; i < LENGTH; i++) feed(0);
  return [high, low ^ 1].flatMap((half) => [15, 10, 5, 0].map((by) => DIGITS[(half >> by) & 31])).join('');
}

export function withChecksum(body: string): string {
  return `${body}#${checksumOf(body)}`;
}

/** The text without its checksum, which is verified if it is there. */
export function bodyOf(text: string, requireChecksum = false): string {
  if (typeof text !== 'string') throw new DescriptorError('syntax', 'a descriptor must be text', 0);
  if (text.length > MAX_TEXT_LENGTH) {
    const detail = `a descriptor may have ${MAX_TEXT_LENGTH} characters at most`;
    throw new DescriptorError('too-large', detail, MAX_TEXT_LENGTH);
  }
  const stray = text.search(/[^ -~]/);
  if (stray >= 0) throw new DescriptorError('syntax', 'expected a printable ASCII character', stray);
  const mark = text.indexOf('#');
  if (mark < 0) {
    if (requireChecksum) throw new DescriptorError('checksum', 'expected "#" and a checksum', text.length);
    return text;
  }
  const body = text.slice(0, mark);
  const given = text.slice(mark + 1);
  if (given.length !== LENGTH) {
    const detail = `expected a checksum of ${LENGTH} characters, found ${given.length}`;
    throw new DescriptorError('checksum', detail, mark + 1);
  }
  if (given === checksumOf(body)) return body;
  for (const original of withApostrophes(body)) {
    if (given !== checksumOf(original)) continue;
    const detail = /[/<;]\d+h|\*h/.test(body)
      ? 'the checksum fits the text with an apostrophe for each h: change them back, or drop the checksum'
      : 'the checksum fits the text with its apostrophes put back. A shell removes them: put the descriptor in double quotes, or in a file';
    throw new DescriptorError('checksum', detail, mark + 1);
  }
  throw new DescriptorError('checksum', 'the checksum does not match: the text has been changed', mark + 1);
}
