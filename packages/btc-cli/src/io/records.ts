// The records of a batch, as they arrive: lines, or the items of a JSON array.
import { encodingOf } from '@coinparts/btc-transaction';
import { UsageError } from '../errors.ts';
import { chunksOf, nameOf } from './input.ts';

/** In characters. A transaction that fills a block takes 8 million, and its coins seldom as many again. */
const MAX_RECORD_LENGTH = 64 * 1024 * 1024;

async function* textOf(path: string): AsyncGenerator<string> {
  let start: Uint8Array = new Uint8Array(0);
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const chunk of chunksOf(path)) {
    if (decoder) {
      yield decoder.decode(chunk, { stream: true });
      continue;
    }
    start = Buffer.concat([start, chunk]);
    if (start.length < 4) continue;
    if (start[0] === 0x1f && start[1] === 0x8b)
      throw new UsageError(`${nameOf(path)} is gzipped: unzip it, or pipe it in as -`);
    decoder = new TextDecoder(encodingOf(start));
    yield decoder.decode(start, { stream: true });
  }
  yield decoder ? decoder.decode() : new TextDecoder().decode(start);
}

export interface BatchRecord {
  /** Where it starts, from 1. */
  readonly line: number;
  /** Its position in an array, from 1. */
  readonly item?: number;
  readonly text: string;
}

/** Cuts text into records. Between two calls it keeps the part of a record that has arrived. */
class Splitter {
  /** `lines` ends a record at each line's end; the others, where its brackets close. */
  #form: 'lines' | 'array' | 'objects' | undefined;
  #pending = '';
  #line = 1;
  #startLine: number | undefined;
  #items = 0;
  #depth = 0;
  #inString = false;
  #isEscaped = false;
  #previous = '';

  *#flush(rest: string): Generator<BatchRecord> {
    // DOS ends a text file with Ctrl-Z, and joined files have a byte-order mark each, which `trim` takes.
    const text = (this.#pending + rest).trim().replace(/\cZ$/, '');
    const line = this.#startLine ?? this.#line;
    [this.#pending, this.#startLine] = ['', undefined];
    if (text !== '') yield { line, item: this.#form === 'array' ? ++this.#items : undefined, text };
  }

  /** Whether the character stands between two records, or ends one. */
  #step(character: string): 'between' | 'ends' | undefined {
    if (this.#form === 'lines') return character === '\n' || character === '\r' ? 'between' : undefined;
    if (this.#inString) {
      this.#inString = this.#isEscaped || character !== '"';
      this.#isEscaped = !this.#isEscaped && character === '\\';
      return undefined;
    }
    const outer = this.#form === 'array' ? 1 : 0;
    this.#inString = character === '"';
    if (character === '[' || character === '{') return this.#depth++ < outer ? 'between' : undefined;
    if (character !== ']' && character !== '}')
      return character === ',' && this.#depth <= outer ? 'between' : undefined;
    this.#depth = Math.max(0, this.#depth - 1);
    return this.#depth < outer ? 'between' : this.#depth === 0 ? 'ends' : undefined;
  }

  *add(arrived: string, isLast: boolean): Generator<BatchRecord> {
    let chunk = arrived;
    if (!this.#form) {
      [chunk, this.#pending] = [this.#pending + arrived, ''];
      const start = chunk.trimStart();
      if (start.length >= 2 || isLast)
        this.#form = /^\[/.test(start) ? 'array' : /^\{[\r\n]/.test(start) ? 'objects' : 'lines';
    }
    let from = 0;
    for (let at = 0; this.#form && at < chunk.length; at++) {
      const character = chunk[at] as string;
      const cut = this.#step(character);
      if (cut) {
        yield* this.#flush(chunk.slice(from, cut === 'ends' ? at + 1 : at));
        from = at + 1;
      } else if (character > ' ') this.#startLine ??= this.#line;
      if (character === '\r' || (character === '\n' && this.#previous !== '\r')) this.#line++;
      this.#previous = character;
    }
    this.#pending += chunk.slice(from);
    if (this.#pending.length > MAX_RECORD_LENGTH)
      throw new UsageError(
        `line ${this.#startLine ?? this.#line} is over the limit of ${MAX_RECORD_LENGTH} characters`,
      );
    if (!isLast) return;
    yield* this.#flush('');
    if (this.#form === 'array' && this.#depth > 0)
      throw new UsageError('the JSON array is cut off before its end');
  }
}

/** The records of a file: its lines, the items of its array, or objects that each take several lines, as from jq. */
export async function* recordsOf(path: string): AsyncGenerator<BatchRecord> {
  const splitter = new Splitter();
  for await (const chunk of textOf(path)) yield* splitter.add(chunk, false);
  yield* splitter.add('', true);
}
