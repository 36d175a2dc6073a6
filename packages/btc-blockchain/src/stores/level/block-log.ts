import { type FileHandle, mkdir, open, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { BuildMessage, ParseMessage } from '@coinparts/crypto-binary';
import { damaged } from '../store-error.ts';
import { syncFolder, withFile, writeAll } from './files.ts';

/** Where a value lies. */
export interface Location {
  readonly file: number;
  readonly offset: number;
  readonly size: number;
  readonly checksum: number;
}

/** Where the next value goes. */
export type LogEnd = Pick<Location, 'file' | 'offset'>;

export function encodeNumbers(...numbers: number[]): Uint8Array {
  const builder = new BuildMessage(4 * numbers.length);
  for (const number of numbers) builder.putUInt32LE(number);
  return builder.view();
}

export function decodeLocation(bytes: Uint8Array): Location {
  const parser = new ParseMessage(bytes);
  const next = (): number => parser.readUInt32LE();
  return { file: next(), offset: next(), size: next(), checksum: next() };
}

/** Blocks and undo data, end to end in numbered files. Only the index says what in them counts. */
export class BlockLog {
  end: LogEnd;
  readonly #folder: string;
  readonly #fileSize: number;
  /** Written to since the last `sync`. */
  #unsynced = new Set<number>();
  #hasNewFile = false;
  /** The last file stays open, for opening it takes longer than adding a small block. */
  #last: FileHandle | undefined;

  constructor(folder: string, end: LogEnd, fileSize: number) {
    this.#folder = folder;
    this.end = end;
    this.#fileSize = fileSize;
  }

  /** Removes what a crash left behind: files that the index does not use, and bytes past the end. */
  async recover(isUsed: (file: number) => boolean): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    const { file: last, offset } = this.end;
    for (const name of await readdir(this.#folder)) {
      const file = /^\d{6,}\.dat$/.test(name) ? Number.parseInt(name, 10) : last;
      if (file !== last && !isUsed(file)) await this.remove(file);
    }
    await withFile(this.#path(last), 'a', async () => {});
    await withFile(this.#path(last), 'r+', async (handle) => {
      const { size } = await handle.stat();
      if (size < offset) throw damaged(`${this.#path(last)} has ${size} bytes, and should have ${offset}`);
      if (size > offset) await handle.truncate(offset);
    });
    this.#hasNewFile = offset === 0;
  }

  /** One call at a time. If it fails, the next one writes over what it left. */
  async append(value: Uint8Array): Promise<Location> {
    const isFull = this.end.offset > 0 && this.end.offset + value.length > this.#fileSize;
    const { file, offset } = isFull ? { file: this.end.file + 1, offset: 0 } : this.end;
    try {
      if (isFull) await this.close();
      this.#last ??= await open(this.#path(file), isFull ? 'w' : 'r+');
      await writeAll(this.#last, value, offset);
    } catch (error) {
      await this.close().catch(() => {});
      throw error;
    }
    this.#hasNewFile ||= isFull;
    this.#unsynced.add(file);
    this.end = { file, offset: offset + value.length };
    return { file, offset, size: value.length, checksum: crc32(value) };
  }

  async read({ file, offset, size, checksum }: Location): Promise<Uint8Array> {
    const value = new Uint8Array(size);
    const path = this.#path(file);
    await withFile(path, 'r', (handle) => handle.read(value, 0, size, offset));
    if (crc32(value) !== checksum) throw damaged(`${path} fails its checksum at offset ${offset}`);
    return value;
  }

  /** Makes durable all that was appended before the call. */
  async sync(): Promise<void> {
    const [files, hasNewFile] = [this.#unsynced, this.#hasNewFile];
    [this.#unsynced, this.#hasNewFile] = [new Set(), false];
    for (const file of files) await withFile(this.#path(file), 'r+', (handle) => handle.datasync());
    if (hasNewFile) await syncFolder(this.#folder);
  }

  async close(): Promise<void> {
    const last = this.#last;
    this.#last = undefined;
    await last?.close();
  }

  remove(file: number): Promise<void> {
    return rm(this.#path(file), { force: true });
  }

  #path(file: number): string {
    return join(this.#folder, `${String(file).padStart(6, '0')}.dat`);
  }
}
