// UTXO snapshots as files.
import { type FileHandle, open } from 'node:fs/promises';
import {
  type Chain,
  readSnapshotHeader,
  SnapshotError,
  type SnapshotHeader,
} from '@coinparts/btc-blockchain';
import { describeCount, withProgress } from './chain/progress.ts';
import { messageOf, reading, UsageError } from './errors.ts';
import { networkOf, type StoreOptions } from './open-chain.ts';

const CHUNK_SIZE = 2 ** 20;
const PHASES = { reading: 'Reading coins', storing: 'Storing coins' };

async function* chunksOf(path: string): AsyncGenerator<Uint8Array, undefined> {
  let file: FileHandle | undefined;
  try {
    file = await open(path);
    if (!(await file.stat()).isFile()) throw new Error('it is read twice, so it must be a file');
    const buffer = new Uint8Array(CHUNK_SIZE);
    for (let read = await file.read(buffer); read.bytesRead > 0; read = await file.read(buffer))
      yield buffer.subarray(0, read.bytesRead);
  } catch (cause) {
    throw new UsageError(`cannot read ${path}: ${messageOf(cause)}`, { cause });
  } finally {
    await file?.close();
  }
}

/** Reads a snapshot's header, and refuses what `loadSnapshotFile` would refuse by that alone. */
export async function readSnapshotBase(
  path: string,
  options: StoreOptions & { snapshotHash?: string },
): Promise<SnapshotHeader> {
  const chunks = chunksOf(path);
  const { value = new Uint8Array(0) } = await chunks.next();
  await chunks.return(undefined);
  const header = reading(path, () => readSnapshotHeader(value));
  const { magic, snapshots = [] } = await networkOf(options);
  if (header.magic !== magic)
    throw new UsageError(`${path} is not a snapshot of ${options.network}: name its network with --network`);
  if (options.snapshotHash || snapshots.some(({ hash }) => hash === header.baseHash)) return header;
  throw new UsageError(
    `${path} is of block ${header.baseHash}, for which no hash is built in: give --snapshot-hash the txoutset_hash from a node that you trust`,
  );
}

/** Loads a snapshot, and shows the progress. Its base's header must be in the chain. */
export function loadSnapshotFile(
  chain: Chain,
  path: string,
  { snapshotHash, signal }: { snapshotHash?: string; signal?: AbortSignal },
): Promise<'loaded' | 'not-needed' | 'aborted'> {
  return withProgress(describeCount, async (report) => {
    try {
      await chain.loadSnapshot(chunksOf(path), {
        hashSerialized3: snapshotHash,
        signal,
        onProgress: ({ phase, coins, totalCoins }) =>
          report({ phase: PHASES[phase], done: coins, total: totalCoins }),
      });
      return 'loaded';
    } catch (cause) {
      if (!SnapshotError.is(cause)) throw cause;
      if (cause.code === 'not-needed' || cause.code === 'aborted') return cause.code;
      throw new UsageError(`${path}: ${cause.message}`, { cause });
    }
  });
}
