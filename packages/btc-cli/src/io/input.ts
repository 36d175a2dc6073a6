// The one place where the user's files and text come in.
import { createReadStream, readFileSync, statSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { textOrBytes } from '@coinparts/btc-transaction';
import { messageOf, UsageError } from '../errors.ts';

/** The largest valid transaction, as spaced hex in UTF-16, is about a tenth of this. */
export const MAX_INPUT_SIZE = 256 * 1024 * 1024;

export function nameOf(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** For such a file, setting a stream up takes longer than reading it. */
function isSmallFile(path: string): boolean {
  const stats = statSync(path);
  return stats.isFile() && stats.size > 0 && stats.size < 2 ** 20;
}

/** The chunks of a file, or of standard input for `-`. */
export async function* chunksOf(path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* path === '-' ? process.stdin : isSmallFile(path) ? [readFileSync(path)] : createReadStream(path);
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

/** A text file in any encoding that `textOrBytes` knows. */
export function decodeText(bytes: Uint8Array): string {
  const content = textOrBytes(bytes);
  return typeof content === 'string' ? content : new TextDecoder().decode(content);
}
