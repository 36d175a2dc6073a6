import { type FileHandle, open, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { damaged } from '../store-error.ts';
import { syncFolder, writeAll } from './files.ts';

/** Each chunk follows its length and its CRC-32. */
const FRAME_SIZE = 8;

/** A file that holds one write, too large for memory, until LevelDB has taken all of it. */
export class Journal {
  readonly #path: string;
  #file: FileHandle | undefined;
  #size = 0;

  constructor(path: string) {
    this.#path = path;
  }

  get isEmpty(): boolean {
    return !this.#file;
  }

  async append(chunk: Uint8Array): Promise<void> {
    this.#file ??= await open(this.#path, 'w');
    const frame = Buffer.alloc(FRAME_SIZE);
    frame.writeUInt32LE(crc32(chunk), frame.writeUInt32LE(chunk.length));
    const [file, at] = [this.#file, this.#size];
    this.#size += FRAME_SIZE + chunk.length;
    await Promise.all([writeAll(file, frame, at), writeAll(file, chunk, at + FRAME_SIZE)]);
  }

  /** Makes it durable, and gives its size. */
  async finish(): Promise<number> {
    await this.#file?.datasync();
    await syncFolder(dirname(this.#path));
    return this.#size;
  }

  /** Each chunk of a journal of this size, with where it ends. A chunk is good until the next is asked for. */
  async *read(size: number): AsyncGenerator<{ chunk: Uint8Array; end: number }> {
    const file = await open(this.#path, 'r').catch((cause) => {
      throw cause?.code === 'ENOENT' ? damaged(`${this.#path} is missing`, cause) : cause;
    });
    try {
      let buffer = Buffer.alloc(FRAME_SIZE);
      await file.read(buffer, 0, FRAME_SIZE, 0);
      // Each read takes a chunk and the frame of the next.
      for (let at = 0, frameAt = 0; at < size; ) {
        const [length, checksum] = [buffer.readUInt32LE(frameAt), buffer.readUInt32LE(frameAt + 4)];
        const end = at + FRAME_SIZE + length;
        if (length === 0 || end > size) throw damaged(`${this.#path} is unreadable at offset ${at}`);
        if (buffer.length < length + FRAME_SIZE) buffer = Buffer.alloc(length + FRAME_SIZE + (length >> 4));
        const { bytesRead } = await file.read(buffer, 0, length + FRAME_SIZE, at + FRAME_SIZE);
        const chunk = buffer.subarray(0, length);
        if (bytesRead < length || crc32(chunk) !== checksum)
          throw damaged(`${this.#path} fails its checksum at offset ${at}`);
        yield { chunk, end };
        [at, frameAt] = [end, length];
      }
    } finally {
      await file.close();
    }
  }

  async close(): Promise<void> {
    await this.#file?.close();
  }

  async remove(): Promise<void> {
    await this.close();
    await rm(this.#path, { force: true });
  }
}
