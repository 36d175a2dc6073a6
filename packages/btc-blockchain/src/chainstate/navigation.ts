// Finding one's place in a chain, and the blocks after it.
import type { BloomFilter, Transaction } from '@coinparts/btc-transaction';
import { requireInteger, requireList, toHash } from '../block/arguments.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import type { IndexRecord } from '../stores/records.ts';
import type { BranchTip } from './chain-reader.ts';
import type { ChainAccess } from './stored-chain-reader.ts';
import type { BlockId, View } from './view.ts';

/** A block's time may be this far from the truth. */
const TIME_SLACK = 2 * 60 * 60;
/** No list leads to invalid branches, so they are looked for this far back from the end of each valid one. */
const INVALID_SEARCH_DEPTH = 2016;

export interface ScannedBlock {
  readonly entry: ChainEntry;
  /** Those that match. Undefined, not empty, where the block is not there to search: in SPV mode, or pruned. */
  readonly transactions: readonly Transaction[] | undefined;
}

export async function mainChainHeight(view: View, id: BlockId): Promise<number> {
  const { entry } = await view.require(id);
  if (await view.isMainChain(entry)) return entry.height;
  throw new RangeError(`block ${id} is not on the main chain`);
}

export async function ancestorOf(view: View, id: BlockId, height: number): Promise<ChainEntry | undefined> {
  const record = await view.require(id);
  if (!Number.isInteger(height)) throw new RangeError('height: expected a whole number');
  return height >= 0 && height <= record.entry.height
    ? (await view.ancestor(record, height)).entry
    : undefined;
}

export async function ancestorsOf(view: View, id: BlockId, count: number): Promise<ChainEntry[]> {
  return (await view.ancestors(await view.require(id), requireInteger(count, 'count', 0))).map(
    ({ entry }) => entry,
  );
}

/** Ten steps of one, then steps that double, down to genesis. */
export async function locatorOf(view: View, id: BlockId | undefined): Promise<string[]> {
  const known = id === undefined ? undefined : await view.resolve(id);
  const start = known ?? (await view.get(view.state.tip.hash));
  const hashes = [start.entry.hash];
  for (let record = start, step = 1; record.entry.height > 0; ) {
    if (hashes.length > 11) step *= 2;
    record = await view.ancestor(record, Math.max(record.entry.height - step, 0));
    hashes.push(record.entry.hash);
  }
  return !known && typeof id === 'string' ? [toHash(id), ...hashes] : hashes;
}

/** As in Core: the first that is on the main chain, or the tip for one that is ahead of it, or else genesis. */
export async function findLocator(view: View, locator: readonly string[]): Promise<ChainEntry> {
  const { tip, genesisHash } = view.state;
  for (const hash of requireList(locator, 'locator')) {
    const record = await view.find(toHash(hash, 'locator'));
    if (record && (await view.isMainChain(record.entry))) return record.entry;
    if (record && (await view.descendsFrom(record, tip))) return tip;
  }
  return (await view.get(genesisHash)).entry;
}

export async function entriesAfter(
  view: View,
  locator: readonly string[],
  { stop, limit = 2000 }: { stop?: string; limit?: number },
): Promise<ChainEntry[]> {
  const from = await findLocator(view, locator);
  const last = stop ? toHash(stop, 'stop') : undefined;
  const length = Math.min(requireInteger(limit, 'limit', 0), view.state.tip.height - from.height);
  const rows = await view.mainChainRows(Array.from({ length }, (_, i) => from.height + 1 + i));
  const wanted = rows.slice(0, rows.findIndex(({ hash }) => hash === last) + 1 || length);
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

function statusOf({ failure, arrival, hasUndo }: IndexRecord): BranchTip['status'] {
  if (failure) return 'invalid';
  if (arrival === 0) return 'headers-only';
  return hasUndo ? 'valid-fork' : 'valid-headers';
}

export async function chainTips(view: View, heads: Iterable<string>): Promise<BranchTip[]> {
  const tip = await view.get(view.state.tip.hash);
  const tips: BranchTip[] = [{ entry: tip.entry, branchLength: 0, status: 'active' }];
  const ends = new Map<string, IndexRecord>();
  const noteEnd = (record: IndexRecord): boolean => {
    if (record.children.length === 0 && record.entry.hash !== tip.entry.hash)
      ends.set(record.entry.hash, record);
    return true;
  };
  const searched = new Set<string>();
  for (const head of [tip.entry.hash, ...heads]) {
    let record = await view.get(head);
    noteEnd(record);
    const floor = record.entry.height - INVALID_SEARCH_DEPTH;
    for (; !searched.has(record.entry.hash); record = await view.get(record.entry.prevBlock)) {
      searched.add(record.entry.hash);
      for (const child of record.children)
        if (!searched.has(child) && (await view.get(child)).failure) await view.walk(child, noteEnd);
      const isFar =
        record.entry.height <= floor || (head !== tip.entry.hash && (await view.isMainChain(record.entry)));
      if (isFar || record.entry.isGenesis()) break;
    }
  }
  for (const record of ends.values()) {
    const branchLength = record.entry.height - (await view.findFork(record, tip)).entry.height;
    tips.push({ entry: record.entry, branchLength, status: statusOf(record) });
  }
  return tips.sort((a, b) => b.entry.height - a.entry.height);
}

export async function* scanBlocks(
  access: ChainAccess,
  filter: BloomFilter,
  start: BlockId,
): AsyncGenerator<ScannedBlock, void, void> {
  const [first, tip] = await access.read(
    async (view) => [await mainChainHeight(view, start), view.state.tip] as const,
  );
  for (let height = first; height <= tip.height; height++) {
    yield await access.read(async (view) => {
      const record = await view.ancestor(await view.require(tip.hash), height);
      const block = record.hasBlock ? await view.block(record) : undefined;
      return { entry: record.entry, transactions: block?.transactions.filter((tx) => tx.isWatched(filter)) };
    });
  }
}
