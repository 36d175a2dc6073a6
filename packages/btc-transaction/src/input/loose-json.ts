// JSON, and what people take for it: a JavaScript or Python literal, with comments or trailing commas.
import { unreadable } from './text.ts';

const MAX_DEPTH = 64;
/** A longer text may have one value for so many characters, as lists of coins do. That bounds the memory. */
const MAX_VALUES = 2_000_000;
const MIN_VALUE_LENGTH = 24;
const CLOSING_QUOTES: Readonly<Record<string, RegExp>> = {
  '"': /["\\]/g,
  "'": /['\\]/g,
  '\u201c': /[\u201d\u201c\\]/g,
  '\u2018': /[\u2019\\]/g,
};
const BLANK = /[\s\u200b-\u200f\u2060\cZ]+|(?:\/\/|#)[^\r\n]*|\/\*.*?\*\//sy;
const WORD = /Decimal\('[\d.E+-]{1,40}'\)|[\w$.+-]{1,400}/y;
const CONSTANTS: Readonly<Record<string, unknown>> = {
  true: true,
  false: false,
  null: null,
  none: null,
  undefined: null,
};

export type Json = Readonly<Record<string, unknown>>;

export function isRecord(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

class Parser {
  readonly #text: string;
  readonly #field: string;
  readonly #maxValues: number;
  #values = 0;
  #at: number;

  constructor(text: string, start: number, field: string) {
    this.#text = text;
    this.#at = start;
    this.#field = field;
    this.#maxValues = Math.max(MAX_VALUES, Math.floor(text.length / MIN_VALUE_LENGTH));
  }

  /** The message shows none of the text, which may hold a secret. */
  #fail(problem: string): never {
    let line = 1;
    for (let i = 0; i < this.#at; i++) if (this.#text[i] === '\n') line++;
    const place = this.#at < this.#text.length ? `on line ${line}` : 'at its end';
    throw unreadable(this.#field, `it is not valid JSON: ${problem} ${place}`, 'invalid-json');
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0];
    if (found !== undefined) this.#at = pattern.lastIndex;
    return found;
  }

  /** The next character that matters, or '' at the end. */
  #peek(): string {
    while (this.#match(BLANK) !== undefined);
    return this.#text.charAt(this.#at);
  }

  #take(character: string): boolean {
    const isThere = this.#peek() === character;
    if (isThere) this.#at++;
    return isThere;
  }

  #string(): string | undefined {
    const closing = CLOSING_QUOTES[this.#peek()];
    if (!closing) return undefined;
    const start = ++this.#at;
    let hasEscapes = false;
    for (
      let found = this.#match(closing);
      found === undefined || found === '\\';
      found = this.#match(closing)
    ) {
      if (found === undefined) this.#fail('a string is not closed');
      hasEscapes = true;
      this.#at++;
    }
    const written = this.#text.slice(start, this.#at - 1);
    try {
      return hasEscapes ? JSON.parse(`"${written}"`) : written;
    } catch {
      // Such as a Windows path in a label, or a line continuation in hex.
      return written;
    }
  }

  #word(): unknown {
    const word = this.#match(WORD) ?? '';
    if (Object.hasOwn(CONSTANTS, word.toLowerCase())) return CONSTANTS[word.toLowerCase()];
    const number = /^(?:Decimal\(')?(-?\d+(\.\d+)?(e[+-]?\d+)?)(?:n|'\))?$/i.exec(word.replaceAll('_', ''));
    if (!number) this.#fail('expected a value');
    const [, digits, fraction, exponent] = number;
    return fraction || exponent || !Number.isSafeInteger(Number(digits)) ? digits : Number(digits);
  }

  #until(end: string, readItem: () => void): void {
    while (!this.#take(end)) {
      readItem();
      if (!this.#take(',') && this.#peek() !== end) this.#fail(`expected "," or "${end}"`);
    }
  }

  #value(depth: number): unknown {
    if (depth > MAX_DEPTH) this.#fail(`it is nested over ${MAX_DEPTH} deep`);
    if (++this.#values > this.#maxValues)
      throw unreadable(this.#field, `its JSON is over the limit of ${this.#maxValues} values`, 'too-large');
    if (this.#take('[')) {
      const items: unknown[] = [];
      this.#until(']', () => items.push(this.#value(depth + 1)));
      // A copy has no spare room.
      return items.slice();
    }
    if (!this.#take('{')) return this.#string() ?? this.#word();
    const members = new Map<string, unknown>();
    this.#until('}', () => {
      const name = this.#string() ?? this.#match(WORD) ?? this.#fail('expected a name');
      if (!this.#take(':')) this.#fail('expected ":"');
      const value = this.#value(depth + 1);
      if (members.has(name) && members.get(name) !== value) this.#fail('a name has two values');
      members.set(name, value);
    });
    return Object.fromEntries(members);
  }

  all(): unknown[] {
    const values: unknown[] = [];
    while (this.#peek() !== '') {
      values.push(this.#value(0));
      if (!this.#take(',')) this.#take(';');
    }
    return values;
  }
}

/**
 * The JSON values in a text, one after another, from the first line that opens one; nothing if none does. A
 * number with a point or an exponent stays text, so that 1.0 BTC does not become 1 satoshi.
 */
export function parseJson(text: string, field: string): unknown[] | undefined {
  const start = text.search(/^[^\S\r\n\u2028\u2029]*[[{]/m);
  return start < 0 ? undefined : new Parser(text, start, field).all();
}

/** Members by a name in lower case with no `_` or `-`, as services spell one name in many ways. Null is absent. */
export class Members {
  readonly #values = new Map<string, unknown>();

  constructor(json: Json) {
    for (const [name, value] of Object.entries(json)) {
      if (value !== null) this.#values.set(name.toLowerCase().replace(/[\s_-]/g, ''), value);
    }
  }

  /** The value of the first of these names that is there. */
  get(...names: string[]): unknown {
    for (const name of names) if (this.#values.has(name)) return this.#values.get(name);
    return undefined;
  }

  has(...names: string[]): boolean {
    return this.get(...names) !== undefined;
  }
}

/** A whole number that was written as text. Anything else is left for the field's own check. */
export function wholeNumber(value: unknown): unknown {
  return typeof value === 'string' && /^\s*-?\d{1,15}(\.0+)?\s*$/.test(value) ? Number(value) : value;
}

/** Bytes as `JSON.stringify` writes a Node.js Buffer, or as a list of numbers. */
export function listedBytes(value: unknown): Uint8Array | undefined {
  const list = isRecord(value) && value.type === 'Buffer' ? value.data : value;
  const isBytes =
    Array.isArray(list) && list.every((item) => typeof item === 'number' && item === (item & 255));
  return isBytes && list.length > 0 ? Uint8Array.from(list) : undefined;
}
