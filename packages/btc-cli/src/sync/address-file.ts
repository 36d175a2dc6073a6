import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { AddressBook } from '@coinparts/btc-p2p';
import { messageOf } from '../errors.ts';
import { warn } from '../io/terminal.ts';

/** The addresses and bans of earlier runs. They can be learned again, so trouble with the file is only a warning. */
export async function openAddressFile(
  datadir: string | undefined,
): Promise<{ book: AddressBook; save(): Promise<void> }> {
  const unsaved = { book: new AddressBook(), save: async () => {} };
  if (datadir === undefined) return unsaved;
  const path = join(datadir, 'peers.json');
  let { book } = unsaved;
  try {
    book = AddressBook.fromJSON(JSON.parse(await readFile(path, 'utf8')));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') {
      // It may be a later release's.
      warn(`Leaving ${path} unused and unchanged: ${messageOf(error)}`);
      return unsaved;
    }
  }
  const save = async (): Promise<void> => {
    await writeFile(`${path}.new`, JSON.stringify(book), { flush: true });
    await rename(`${path}.new`, path);
  };
  return { book, save: () => save().catch((error) => warn(`Cannot save ${path}: ${messageOf(error)}`)) };
}
