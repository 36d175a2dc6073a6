// Files of blocks as Core writes them: the network's magic, a length and the block, again and again.
import { type FileHandle, open, readdir, readFile, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { NetworkName } from '@coinparts/btc-script';
import { MAX_BLOCK_SIZE } from '../block/block.ts';
import { BlockHeader, HEADER_SIZE } from '../block/header.ts';
import { networkWithMagic } from '../consensus/networks.ts';

const PREFIX_SIZE = 8;
/** One read takes in the headers of many small blocks, and more while the next block is being looked for. */
const [READ_SIZE, SEARCH_SIZE] = [1 << 14, 1 << 20];
const CORE_FILE = /^blk\d+\.dat$/;

export interface BlockPlace {
  readonly header: BlockHeader;
  readonly offset: number;
  readonly size: number;
}

export interface BlockFiles {
  readonly paths: readonly string[];
  /** Since version 28, Core XORs its files with these 8 bytes. */
  readonly key?: Uint8Array;
}

/** The files at `path` could not be read, or hold no blocks of this network. */
export class BlockFileError extends Error {
  override readonly name = 'BlockFileError';
  readonly code: 'unreadable' | 'no-blocks';

  constructor(code: BlockFileError['code'], message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Unlike `instanceof`, this also knows an error from another installed copy of the package. */
  static is(error: unknown): error is BlockFileError {
    return (error as Partial<BlockFileError> | null | undefined)?.name === 'BlockFileError';
  }
}

function unreadable(path: string): (cause: Error) => never {
  return (cause) => {
    throw new BlockFileError('unreadable', `cannot read ${path}: ${cause.message}`, { cause });
  };
}

async function readKey(folder: string): Promise<Uint8Array | undefined> {
  const path = join(folder, 'xor.dat');
  const size = (await stat(path).catch(() => undefined))?.size;
  if (size === undefined) return undefined;
  if (size !== 8) throw new BlockFileError('unreadable', `${path} has ${size} bytes, not 8`);
  const key = await readFile(path).catch(unreadable(path));
  return key.some((byte) => byte !== 0) ? key : undefined;
}

/** `path` is a bootstrap file, one of Core's block files, its blocks folder, or the folder above that. */
export async function findBlockFiles(path: string): Promise<BlockFiles> {
  const found = await stat(path).catch(unreadable(path));
  if (found.isFile())
    return { paths: [path], key: CORE_FILE.test(basename(path)) ? await readKey(dirname(path)) : undefined };
  if (!found.isDirectory())
    throw new BlockFileError('unreadable', `${path} is read twice, so it must be a file or a folder`);
  const names = await readdir(path).catch(unreadable(path));
  const files = names
    .filter((name) => CORE_FILE.test(name))
    .sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  if (files.length > 0) return { paths: files.map((name) => join(path, name)), key: await readKey(path) };
  if (names.includes('blocks')) return findBlockFiles(join(path, 'blocks'));
  throw new BlockFileError('no-blocks', `${path} has no blk*.dat files`);
}

function unmask(bytes: Buffer, offset: number, key: Uint8Array): void {
  const turned = Uint8Array.from(key, (_, i) => key[(offset + i) % 8] as number);
  const mask = new Int32Array(turned.buffer);
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
  for (let i = 0; i < words.length; i++) words[i] = (words[i] as number) ^ (mask[i & 1] as number);
  for (let i = 4 * words.length; i < bytes.length; i++)
    bytes[i] = (bytes[i] as number) ^ (turned[i % 8] as number);
}

export class BlockFile {
  readonly path: string;
  readonly #handle: FileHandle;
  readonly #key: Uint8Array | undefined;
  #buffer = Buffer.alloc(0);

  private constructor(path: string, handle: FileHandle, key: Uint8Array | undefined) {
    this.path = path;
    this.#handle = handle;
    this.#key = key;
  }

  static async open(path: string, key: Uint8Array | undefined): Promise<BlockFile> {
    return new BlockFile(path, await open(path).catch(unreadable(path)), key);
  }

  /**
   * Fewer bytes where the file ends. They are good until the next read.
   * @internal A `Buffer` in the declarations would make every user need Node.js's types.
   */
  async read(offset: number, size: number): Promise<Buffer> {
    if (this.#buffer.length < size) this.#buffer = Buffer.allocUnsafeSlow(size + (size >> 3));
    const buffer = this.#buffer;
    const { bytesRead } = await this.#handle.read(buffer, 0, size, offset).catch(unreadable(this.path));
    const bytes = buffer.subarray(0, bytesRead);
    if (this.#key) unmask(bytes, offset, this.#key);
    return bytes;
  }

  /** Reads each header and skips the rest. Padding and rubbish are passed over; a cut-off block is `undefined`. */
  async *places(magic: Uint8Array): AsyncGenerator<BlockPlace | undefined> {
    const { size: end } = await this.#handle.stat();
    let [window, windowAt]: [Buffer, number] = [Buffer.alloc(0), 0];
    for (let at = 0, isLost = false; at + PREFIX_SIZE <= end; ) {
      if (Math.min(at + PREFIX_SIZE + HEADER_SIZE, end) > windowAt + window.length) {
        [window, windowAt] = [await this.read(at, isLost ? SEARCH_SIZE : READ_SIZE), at];
        if (window.length < Math.min(PREFIX_SIZE + HEADER_SIZE, end - at)) return;
      }
      const start = window.indexOf(magic, at - windowAt);
      if (windowAt + start !== at || start < 0) {
        at = windowAt + (start >= 0 ? start : window.length - magic.length + 1);
        isLost = true;
        continue;
      }
      const size = window.readUInt32LE(start + magic.length);
      const isRecord = size > HEADER_SIZE && size <= MAX_BLOCK_SIZE;
      const offset = at + PREFIX_SIZE;
      isLost = !isRecord || offset + size > end;
      at = isLost ? at + 1 : offset + size;
      if (!isRecord) continue;
      const header = window.subarray(start + PREFIX_SIZE, start + PREFIX_SIZE + HEADER_SIZE);
      yield isLost ? undefined : { header: BlockHeader.decode(header), offset, size };
    }
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}

/** The built-in network whose blocks the files at `path` start with, if any. */
export async function detectNetwork(path: string): Promise<NetworkName | undefined> {
  const { paths, key } = await findBlockFiles(path);
  const file = await BlockFile.open(paths[0] as string, key);
  return networkWithMagic((await file.read(0, 4).finally(() => file.close())).toString('hex'));
}
