// mempool.jsonl: a line with the format, then a line for each transaction, parents first.
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { Mempool, MempoolEntry } from '@coinparts/btc-blockchain';
import { Transaction } from '@coinparts/btc-transaction';
import { warn } from '../io/terminal.ts';
import { keepSaved, mayReplace, NOT_SAVED, type SavedFile } from './saved-file.ts';

const FORMAT = 1;
const MAX_UNSAVED_MS = 30 * 60_000;
const LINES_PER_WRITE = 1000;

interface Saved {
  readonly tx: Transaction;
  /** When it first came, in seconds. */
  readonly time: number;
  /** It is the user's own, and no peer has fetched it yet. */
  readonly unsent: boolean;
}

function* toLines(entries: readonly MempoolEntry[], unsent: ReadonlySet<string>): Generator<string> {
  yield `${JSON.stringify({ format: FORMAT })}\n`;
  const toLine = ({ tx, time }: MempoolEntry): string =>
    `${JSON.stringify({ time, unsent: unsent.has(tx.txid) || undefined, hex: tx.toHex() })}\n`;
  for (let at = 0; at < entries.length; at += LINES_PER_WRITE)
    yield entries
      .slice(at, at + LINES_PER_WRITE)
      .map(toLine)
      .join('');
}

function parseLine(line: string): Saved | undefined {
  try {
    const { hex, time, unsent } = JSON.parse(line);
    return Number.isSafeInteger(time) && time >= 0
      ? { tx: Transaction.decode(hex), time, unsent: unsent === true }
      : undefined;
  } catch {
    return undefined;
  }
}

/** Throws if the file is not of our format. A damaged line gives nothing. */
async function* readSaved(path: string): AsyncGenerator<Saved | undefined> {
  const file = await open(path);
  try {
    let isFirst = true;
    for await (const line of file.readLines()) {
      if (!isFirst) yield parseLine(line);
      else if (JSON.parse(line)?.format !== FORMAT) throw new Error(`expected a mempool of format ${FORMAT}`);
      isFirst = false;
    }
  } finally {
    await file.close();
  }
}

/** Each transaction is judged afresh. One that is refused alone gets another try with each of its children. */
async function restore(
  path: string,
  mempool: Mempool,
  unsent: Set<string>,
  signal?: AbortSignal,
): Promise<void> {
  const refused = new Map<string, Transaction>();
  let count = 0;
  for await (const saved of readSaved(path)) {
    if (signal?.aborted) return;
    count++;
    if (!saved) continue;
    const { tx, time } = saved;
    const parents = tx.getPrevout().flatMap((txid) => refused.get(txid) ?? []);
    const { valid } = await (parents.length > 0
      ? mempool.addPackage([...parents, tx], { time, hold: false })
      : mempool.add(tx, { time, hold: false }));
    if (valid) for (const { txid } of parents) refused.delete(txid);
    else refused.set(tx.txid, tx);
    if (saved.unsent) unsent.add(tx.txid);
  }
  if (count > 0) warn(`Restored ${mempool.size} of the ${count} saved transactions to the mempool`);
}

/**
 * Fills the mempool from the last run's file, and keeps saving it until it is closed. `unsent` holds the txids
 * of the user's own transactions that no peer has fetched, and is filled and saved likewise.
 */
export async function openMempoolFile(
  datadir: string | undefined,
  mempool: Mempool,
  { unsent, signal }: { unsent: Set<string>; signal?: AbortSignal },
): Promise<SavedFile> {
  if (datadir === undefined) return NOT_SAVED;
  const path = join(datadir, 'mempool.jsonl');
  try {
    await restore(path, mempool, unsent, signal);
  } catch (error) {
    if (!mayReplace(path, error)) return NOT_SAVED;
  }
  // To save now would lose the part that was not read.
  if (signal?.aborted) return NOT_SAVED;
  return keepSaved(path, () => toLines(mempool.entries(), new Set(unsent)), MAX_UNSAVED_MS);
}
