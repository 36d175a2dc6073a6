import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { AddressBook } from '@coinparts/btc-p2p';
import { keepSaved, mayReplace, NOT_SAVED, type SavedFile } from './saved-file.ts';

const MAX_UNSAVED_MS = 5 * 60_000;

/** The addresses, anchors and bans of earlier runs, which it keeps saving until it is closed. */
export async function openAddressFile(
  datadir: string | undefined,
): Promise<SavedFile & { book: AddressBook }> {
  let book = new AddressBook();
  if (datadir === undefined) return { ...NOT_SAVED, book };
  const path = join(datadir, 'peers.json');
  try {
    book = AddressBook.fromJSON(JSON.parse(await readFile(path, 'utf8')));
  } catch (error) {
    if (!mayReplace(path, error)) return { ...NOT_SAVED, book };
  }
  return { ...keepSaved(path, () => JSON.stringify(book), MAX_UNSAVED_MS), book };
}
