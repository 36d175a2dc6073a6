// Changes to the tree of headers: which are known, complete or invalid, and so which is best.
import type { ChainEntry } from '../consensus/entry.ts';
import type { IndexRecord } from '../stores/records.ts';
import type { Update } from './update.ts';

/** The failure of a block that is invalid only by descent. */
export const INHERITED = 'bad-prevblk';
/** Bounds one commit when pruning is turned on for a long chain. */
const MAX_PRUNED_AT_ONCE = 10_000;

/** Of two complete blocks, whether the first should be the tip. */
export function isBetter(a: IndexRecord, b: IndexRecord): boolean {
  return a.entry.chainwork === b.entry.chainwork
    ? a.arrival < b.arrival
    : a.entry.chainwork > b.entry.chainwork;
}

export function newRecord(
  entry: ChainEntry,
  medianTime: number,
  skip: string,
  skipHeight: number,
): IndexRecord {
  const unseen = { transactionCount: 0, arrival: 0, hasBlock: false, hasUndo: false, failure: '' };
  return { entry, medianTime, skip, skipHeight, children: [], ...unseen };
}

export async function insertHeader(
  update: Update,
  parent: IndexRecord,
  entry: ChainEntry,
  medianTime: number,
): Promise<IndexRecord> {
  // Two equal jumps in a row merge into one, as digits carry in a skew-binary number.
  const far = await update.get(parent.skip);
  const record =
    parent.entry.height - parent.skipHeight === parent.skipHeight - far.skipHeight
      ? newRecord(entry, medianTime, far.skip, far.skipHeight)
      : newRecord(entry, medianTime, parent.entry.hash, parent.entry.height);
  update.put(parent, { children: [...parent.children, entry.hash] });
  update.setHead(parent.entry.hash, false);
  update.setHead(entry.hash, true);
  if (entry.chainwork > update.state.bestHeader.chainwork) update.setState({ bestHeader: entry });
  return update.put(record);
}

/** If its parent is complete, marks a block that has arrived as complete too, and those that waited for it. */
export async function complete(update: Update, { hash, prevBlock }: ChainEntry): Promise<void> {
  if ((await update.get(prevBlock)).arrival === 0) return;
  let best = await update.get(update.state.best);
  let { arrivals } = update.state;
  await update.walk(hash, (waiting) => {
    if (!waiting.hasBlock && !update.state.spv) return false;
    const record = update.put(waiting, { arrival: ++arrivals });
    if (!record.failure && isBetter(record, best)) best = record;
    return true;
  });
  update.setState({ arrivals, best: best.entry.hash });
}

async function lastComplete(update: Update, head: IndexRecord): Promise<IndexRecord> {
  const base = update.state.snapshotHeight;
  let record = head;
  while (record.arrival === 0) {
    const far = await update.get(record.skip);
    // A snapshot's base is complete, though the blocks before it are not.
    const passesBase = far.entry.height < base && base < record.entry.height;
    record = far.arrival === 0 && !passesBase ? far : await update.get(record.entry.prevBlock);
  }
  return record;
}

/** Chooses the best header and the best complete block afresh. */
export async function chooseBest(update: Update): Promise<void> {
  let best = await update.get(update.state.genesisHash);
  let bestHeader = best.entry;
  for (const hash of update.heads) {
    const head = await update.get(hash);
    if (head.entry.chainwork > bestHeader.chainwork) bestHeader = head.entry;
    const candidate = head.entry.chainwork < best.entry.chainwork ? best : await lastComplete(update, head);
    if (isBetter(candidate, best)) best = candidate;
  }
  update.setState({
    best: best.entry.hash,
    bestHeader: bestHeader.chainwork > best.entry.chainwork ? bestHeader : best.entry,
  });
}

/** Marks a block and its descendants invalid. The tip is left for the caller to move. */
export async function markInvalid(
  update: Update,
  { hash, prevBlock }: ChainEntry,
  reason: string,
): Promise<void> {
  if (!(await update.get(prevBlock)).failure) update.setHead(prevBlock, true);
  await update.walk(hash, (record) => {
    const isRoot = record.entry.hash === hash;
    if (isRoot || !record.failure) update.put(record, { failure: isRoot ? reason : INHERITED });
    update.setHead(record.entry.hash, false);
    return !record.failure;
  });
  await chooseBest(update);
}

/** Clears the marks on a block, its ancestors and its descendants, and on what was invalid only through them. */
export async function clearInvalid(update: Update, target: IndexRecord): Promise<void> {
  const cleared = new Set<string>();
  await update.walk(target.entry.hash, ({ entry, failure }) => {
    if (failure) cleared.add(entry.hash);
    return true;
  });
  let root = target;
  for (let above = target; above.failure; above = await update.get(above.entry.prevBlock)) {
    cleared.add(above.entry.hash);
    root = above;
  }
  await update.walk(root.entry.hash, (record) => {
    const { entry, failure } = record;
    if (!failure) return true;
    if (failure !== INHERITED && !cleared.has(entry.hash)) return false;
    update.put(record, { failure: '' });
    update.setHead(entry.prevBlock, false);
    update.setHead(entry.hash, true);
    return true;
  });
  await chooseBest(update);
}

/** Deletes all that follows the tip, and every valid side chain. */
export async function trimToTip(update: Update): Promise<void> {
  const tip = await update.get(update.state.tip.hash);
  const roots = new Set(tip.children);
  for (const hash of update.heads) {
    const head = await update.get(hash);
    const { height } = (await update.findFork(head, tip)).entry;
    if (height < head.entry.height) roots.add((await update.ancestor(head, height + 1)).entry.hash);
    update.setHead(hash, false);
  }
  for (const root of roots) {
    const parent = await update.get((await update.get(root)).entry.prevBlock);
    update.put(parent, { children: parent.children.filter((child) => child !== root) });
    await update.walk(root, (record) => {
      update.dropBlock(record);
      update.records.set(record.entry.hash, undefined);
      return true;
    });
  }
  update.setHead(tip.entry.hash, true);
  update.setState({ best: tip.entry.hash, bestHeader: tip.entry });
}

/** Drops all but the last `keep` blocks of the main chain, and the branches that could replace them. */
export async function prune(update: Update, keep: number): Promise<void> {
  const { tip, pruneHeight, spv } = update.state;
  const from = Math.max(pruneHeight, 1);
  const count = Math.min(tip.height + 1 - keep - from, MAX_PRUNED_AT_ONCE);
  if (spv || count <= 0) return;
  for (const { hash } of await update.mainChainRows(Array.from({ length: count }, (_, i) => from + i))) {
    const record = await update.get(hash);
    update.dropBlock(record);
    for (const sibling of (await update.get(record.entry.prevBlock)).children) {
      await update.walk(sibling, (stale) => {
        if (sibling !== hash) update.dropBlock(stale);
        return sibling !== hash;
      });
    }
  }
  update.setState({ pruneHeight: from + count });
}
