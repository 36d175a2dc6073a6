// Finding one's place in a chain, and the blocks after it.
import type { ChainEntry } from '../consensus/entry.ts';
import { toHash } from '../consensus/params.ts';
import type { IndexRecord } from '../stores/records.ts';
import type { View } from './view.ts';

/** A block's time may be this far from the truth. */
const TIME_SLACK = 2 * 60 * 60;

/** Ten steps of one, then steps that double, down to genesis. */
export async function locatorOf(view: View, start: IndexRecord): Promise<string[]> {
  const hashes = [start.entry.hash];
  for (let record = start, step = 1; record.entry.height > 0; ) {
    if (hashes.length > 11) step *= 2;
    record = await view.ancestor(record, Math.max(record.entry.height - step, 0));
    hashes.push(record.entry.hash);
  }
  return hashes;
}

/** As in Core: the first that is on the main chain, or the tip for one that is ahead of it, or else genesis. */
export async function findLocator(view: View, locator: readonly string[]): Promise<ChainEntry> {
  const { tip, genesisHash } = view.state;
  for (const hash of locator) {
    const record = await view.find(toHash(hash, 'locator'));
    if (record && (await view.isMainChain(record.entry))) return record.entry;
    if (record && (await view.descendsFrom(record, tip))) return tip;
  }
  return (await view.get(genesisHash)).entry;
}

export async function entriesAfter(
  view: View,
  from: ChainEntry,
  limit: number,
  stop?: string,
): Promise<ChainEntry[]> {
  const length = Math.min(limit, view.state.tip.height - from.height);
  const rows = await view.mainChainRows(Array.from({ length }, (_, i) => from.height + 1 + i));
  const wanted = rows.slice(0, rows.findIndex(({ hash }) => hash === stop) + 1 || length);
  return Promise.all(wanted.map(async ({ hash }) => (await view.get(hash)).entry));
}

/** The blocks that have not arrived, of the first `window` on the way to the best header. Oldest first. */
export async function missingBlocks(view: View, window: number): Promise<ChainEntry[]> {
  const { tip, bestHeader } = view.state;
  const head = await view.get(bestHeader.hash);
  const { height } = (await view.findFork(await view.get(tip.hash), head)).entry;
  // The window starts at the tip's height, or a deep fork's blocks could fill it and still be too few to win.
  const last = await view.ancestor(head, tip.height + window);
  const records = await view.ancestors(last, last.entry.height - height);
  return records
    .filter(({ transactionCount, arrival }) => transactionCount === 0 && arrival === 0)
    .map(({ entry }) => entry)
    .reverse()
    .slice(0, window);
}

/** The last height of the main chain whose blocks were all surely mined before `time`, by their median. */
export async function heightBefore(view: View, time: number): Promise<number> {
  const { tip } = view.state;
  if (time >= tip.time) return tip.height;
  let [low, high] = [0, tip.height];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    const [row] = await view.mainChainRows([middle]);
    if (row && row.medianTime < time - TIME_SLACK) low = middle;
    else high = middle - 1;
  }
  // A median lags by five blocks, and any of those may be later still.
  const recent = await view.ancestors(await view.require(low), 11);
  return Math.max(0, (recent.findLast(({ entry }) => entry.time >= time)?.entry.height ?? low + 1) - 1);
}
