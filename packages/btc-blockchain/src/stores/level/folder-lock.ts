// LevelDB keeps other processes out with a POSIX lock. Such a lock does not hold against its own process, and is
// lost as soon as that process closes any descriptor of the file, as a failed second opening does. So a second
// opener in this process must be stopped before it reaches LevelDB. The process's table of descriptors is the one
// thing that all its threads and all copies of this package share, under any spelling of the path.
import { type BigIntStats, closeSync, fstatSync, openSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { StoreError } from '../store-error.ts';

/** Where the system does not list descriptors, this many past the newest are tried. */
const UNLISTED_DESCRIPTORS = 4096;

function descriptorsBeside(own: number): number[] {
  let all: number[] = [];
  try {
    all = readdirSync('/dev/fd').map(Number);
  } catch {}
  if (!all.includes(own)) all = Array.from({ length: own + UNLISTED_DESCRIPTORS }, (_, each) => each);
  return all.filter((each) => each !== own);
}

function isOneOf(descriptor: number, files: readonly (BigIntStats | undefined)[]): boolean {
  try {
    const { dev, ino } = fstatSync(descriptor, { bigint: true });
    return files.some((file) => file?.dev === dev && file.ino === ino);
  } catch {
    return false;
  }
}

/** Claims a store's folder within this process. Gives the function that frees it, which a thread's end does too. */
export function lockFolder(path: string): () => void {
  // There LevelDB opens its lock file for itself alone, which holds against every opener.
  if (process.platform === 'win32') return () => {};
  let own: number | undefined = openSync(join(path, 'OPEN'), 'a');
  const unlock = (): void => {
    if (own !== undefined) closeSync(own);
    own = undefined;
  };
  // Release 1.0.0 holds only LevelDB's file.
  const files = [join(path, 'OPEN'), join(path, 'index', 'LOCK')].map((file) =>
    statSync(file, { bigint: true, throwIfNoEntry: false }),
  );
  if (!descriptorsBeside(own).some((descriptor) => isOneOf(descriptor, files))) return unlock;
  unlock();
  throw new StoreError('locked', `cannot open the store in ${path}: it is in use by this process`);
}
