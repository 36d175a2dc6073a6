import { rename, writeFile } from 'node:fs/promises';
import { messageOf } from '../errors.ts';
import { warn } from '../io/terminal.ts';

const FIRST_DELAY_MS = 2000;

/** State that can be learned again from peers, so that trouble with its file is only a warning. */
export interface SavedFile {
  /** Saves for the last time. */
  close(): Promise<void>;
}

export const NOT_SAVED: SavedFile = { close: async () => {} };

/** Says whether a file that could not be read may be written: only if it is not there. It may be a later release's. */
export function mayReplace(path: string, readError: unknown): boolean {
  if ((readError as NodeJS.ErrnoException).code === 'ENOENT') return true;
  warn(`Leaving ${path} unused and unchanged: ${messageOf(readError)}`);
  return false;
}

/**
 * Writes a file as the node runs: soon at first, when there is most to lose, and then ever less often, up to
 * `maxDelayMs` apart. A crash leaves the old file or the new.
 */
export function keepSaved(
  path: string,
  contents: () => string | Iterable<string>,
  maxDelayMs: number,
): SavedFile {
  let saving = Promise.resolve();
  let timer: NodeJS.Timeout;
  const write = async (): Promise<void> => {
    await writeFile(`${path}.new`, contents(), { flush: true });
    await rename(`${path}.new`, path);
  };
  const save = (): Promise<void> => {
    saving = saving.then(write).catch((error) => warn(`Cannot save ${path}: ${messageOf(error)}`));
    return saving;
  };
  const saveAfter = (delay: number): void => {
    timer = setTimeout(() => {
      void save();
      saveAfter(Math.min(2 * delay, maxDelayMs));
    }, delay).unref();
  };
  saveAfter(FIRST_DELAY_MS);
  return {
    close() {
      clearTimeout(timer);
      return save();
    },
  };
}
