// The one place where the user's files and text come in.
import { createReadStream, statSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { messageOf, UsageError } from '../errors.ts';

/** The largest valid transaction, as spaced hex in UTF-16, is about a tenth of this. */
export const MAX_INPUT_SIZE = 256 * 1024 * 1024;

export function nameOf(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** The chunks of a file, or of standard input for `-`. */
export async function* chunksOf(path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* path === '-' ? process.stdin : createReadStream(path);
  } catch (cause) {
    const reason =
      getSystemErrorMap().get((cause as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? messageOf(cause);
    throw new UsageError(`cannot read ${nameOf(path)}: ${reason}`, { cause });
  }
}

export async function readFile(path: string): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunksOf(path)) {
    size += chunk.length;
    if (size > MAX_INPUT_SIZE)
      throw new UsageError(`${nameOf(path)} is over the limit of ${MAX_INPUT_SIZE} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function isFile(argument: string): boolean {
  try {
    return argument === '-' || statSync(argument) !== undefined;
  } catch {
    return false;
  }
}

/** An argument that is `-`, the name of a file, or else the data itself. */
export async function readArgument(argument: string): Promise<Uint8Array> {
  return isFile(argument) ? readFile(argument) : Buffer.from(argument);
}

/** By its byte-order mark or, failing that, by the zeros that ASCII has in UTF-16. */
export function encodingOf(start: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second, third, fourth] = start;
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0))
    return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth))
    return 'utf-16be';
  return 'utf-8';
}

/** UTF-8 or UTF-16, as PowerShell writes it, without the byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/^\ufeff+/, '');
}
