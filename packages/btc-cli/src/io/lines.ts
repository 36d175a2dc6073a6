import { encodingOf } from '@coinparts/btc-transaction';
import { UsageError } from '../errors.ts';
import { chunksOf, nameOf } from './input.ts';

/** In characters. A transaction that fills a block takes 8 million, and its coins seldom as many again. */
const MAX_LINE_LENGTH = 64 * 1024 * 1024;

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

/** The lines of a file as they arrive, numbered from 1, whatever their ends. Blank ones are left out. */
export async function* linesOf(path: string): AsyncGenerator<{ line: number; text: string }> {
  let pending = '';
  let line = 0;
  let endedOnReturn = false;
  for await (const chunk of textOf(path)) {
    const parts = chunk.slice(endedOnReturn && chunk.startsWith('\n') ? 1 : 0).split(/\r\n?|\n/);
    endedOnReturn = chunk.endsWith('\r');
    parts[0] = pending + parts[0];
    pending = parts.pop() as string;
    for (const text of parts) {
      line++;
      if (text.trim() !== '') yield { line, text };
    }
    if (pending.length > MAX_LINE_LENGTH)
      throw new UsageError(`line ${line + 1} is over the limit of ${MAX_LINE_LENGTH} characters`);
  }
  if (pending.trim() !== '') yield { line: line + 1, text: pending };
}
