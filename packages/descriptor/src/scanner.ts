import { fromHex } from '@coinparts/crypto-binary';
import { DescriptorError, type DescriptorErrorCode } from './descriptor-error.ts';

/** A place in a descriptor's text. */
export class Scanner {
  readonly #text: string;
  position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  sees(literal: string): boolean {
    return this.#text.startsWith(literal, this.position);
  }

  take(literal: string): boolean {
    if (!this.sees(literal)) return false;
    this.position += literal.length;
    return true;
  }

  expect(literal: string): void {
    if (!this.take(literal)) throw this.expected(`"${literal}"`);
  }

  expectEnd(): void {
    if (this.position < this.#text.length) throw this.expected('the end of the descriptor');
  }

  /** Takes what a sticky pattern matches here, which may be nothing. */
  match(pattern: RegExp): string {
    pattern.lastIndex = this.position;
    const found = pattern.exec(this.#text)?.[0] ?? '';
    this.position += found.length;
    return found;
  }

  /** As in Core: digits only, with any number of leading zeros. */
  integer(what: string, min: number, max: number): number {
    const start = this.position;
    const digits = this.match(/\d+/y);
    if (digits === '') throw this.expected(what);
    if (Number(digits) >= min && Number(digits) <= max) return Number(digits);
    throw this.error('syntax', `expected ${what} from ${min} to ${max}`, start);
  }

  /** Exactly `size` bytes or, without a size, one or more. */
  hex(what: string, size?: number): Uint8Array {
    const start = this.position;
    const digits = this.match(/[0-9a-f]+/iy);
    const fits = size ? digits.length === 2 * size : digits !== '' && digits.length % 2 === 0;
    if (fits) return fromHex(digits);
    const wanted = size ? 2 * size : 'an even number of';
    throw this.error('syntax', `expected ${what} of ${wanted} hex digits, found ${digits.length}`, start);
  }

  error(code: DescriptorErrorCode, detail: string, position = this.position): DescriptorError {
    return new DescriptorError(code, detail, position);
  }

  /** Names what stands here only if it cannot be part of a key. */
  expected(what: string): DescriptorError {
    const next = this.#text[this.position];
    if (next === undefined) return this.error('syntax', `expected ${what}, but the text ends`);
    const found = next === ' ' ? ', found a space' : /\w/.test(next) ? '' : `, found "${next}"`;
    return this.error('syntax', `expected ${what}${found}`);
  }
}
