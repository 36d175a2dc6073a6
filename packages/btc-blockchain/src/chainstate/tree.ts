// Changes to the tree of headers: which are known, complete or invalid, and so which is best.
import type { ChainEntry } from '../consensus/entry.ts';
import type { IndexRecord } from '../stores/records.ts';
import type { Draft } from './draft.ts';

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
  draft: Draft,
  parent: IndexRecord,
  entry: ChainEntry,
  medianTime: number,
): Promise<IndexRecord> {
  // Two equal jumps in a row merge into one, as digits carry in a skew-binary number.
  const far = await draft.get(parent.skip);
  const record =
    parent.entry.height - parent.skipHeight === parent.skipHeight - far.skipHeight
      ? newRecord(entry, medianTime, far.skip, far.skipHeight)
      : newRecord(entry, medianTime, parent.entry.hash, parent.entry.height);
  draft.put(parent, { children: [...parent.children, entry.hash] });
  draft.setHead(parent.entry.hash, false);
  draft.setHead(entry.hash, true);
  if (entry.chainwork > draft.state.bestHeader.chainwork) draft.setState({ bestHeader: entry });
  return draft.put(record);
}

/** If its parent is complete, marks a block that has arrived as complete too, and those that waited for it. */
export async function complete(draft: Draft, { hash, prevBlock }: ChainEntry): Promise<void> {
  if ((await draft.get(prevBlock)).arrival === 0) return;
  let best = await draft.get(draft.state.best);
  let { arrivals } = draft.state;
  await draft.walk(hash, (waiting) => {
    if (!waiting.hasBlock && !draft.state.spv) return false;
    const record = draft.put(waiting, { arrival: ++arrivals });
    if (!record.failure && isBetter(record, best)) best = record;
    return true;
  });
  draft.setState({ arrivals, best: best.entry.hash });
}

async function lastComplete(draft: Draft, head: IndexRecord): Promise<IndexRecord> {
  let record = head;
  while (record.arrival === 0) {
    const far = await draft.get(record.skip);
    record = far.arrival === 0 ? far : await draft.get(record.entry.prevBlock);
  }
  return record;
}

/** Chooses the best header and the best complete block afresh. */
export async function chooseBest(draft: Draft): Promise<void> {
  let best = await draft.get(draft.state.genesisHash);
  let bestHeader = best.entry;
  for (const hash of draft.heads) {
    const head = await draft.get(hash);
    if (head.entry.chainwork > bestHeader.chainwork) bestHeader = head.entry;
    const candidate = head.entry.chainwork < best.entry.chainwork ? best : await lastComplete(draft, head);
    if (isBetter(candidate, best)) best = candidate;
  }
  draft.setState({
    best: best.entry.hash,
    bestHeader: bestHeader.chainwork > best.entry.chainwork ? bestHeader : best.entry,
  });
}

/** Marks a block and its descendants invalid. The tip is left for the caller to move. */
export async function condemn(draft: Draft, { hash, prevBlock }: ChainEntry, reason: string): Promise<void> {
  if (!(await draft.get(prevBlock)).failure) draft.setHead(prevBlock, true);
  await draft.walk(hash, (record) => {
    const isRoot = record.entry.hash === hash;
    if (isRoot || !record.failure) draft.put(record, { failure: isRoot ? reason : INHERITED });
    draft.setHead(record.entry.hash, false);
    return !record.failure;
  });
  await chooseBest(draft);
}

/** Clears the marks on a block, its ancestors and its descendants, and on what was invalid only through them. */
export async function pardon(draft: Draft, target: IndexRecord): Promise<void> {
  const cleared = new Set<string>();
  await draft.walk(target.entry.hash, ({ entry, failure }) => {
    if (failure) cleared.add(entry.hash);
    return true;
  });
  let root = target;
  for (let above = target; above.failure; above = await draft.get(above.entry.prevBlock)) {
    cleared.add(above.entry.hash);
    root = above;
  }
  await draft.walk(root.entry.hash, (record) => {
    const { entry, failure } = record;
    if (!failure) return true;
    if (failure !== INHERITED && !cleared.has(entry.hash)) return false;
    draft.put(record, { failure: '' });
    draft.setHead(entry.prevBlock, false);
    draft.setHead(entry.hash, true);
    return true;
  });
  await chooseBest(draft);
}

/** Deletes all that follows the tip, and every valid side chain. */
export async function trimToTip(draft: Draft): Promise<void> {
  const tip = await draft.get(draft.state.tip.hash);
  const roots = new Set(tip.children);
  for (const hash of draft.heads) {
    const head = await draft.get(hash);
    const { height } = (await draft.findFork(head, tip)).entry;
    if (height < head.entry.height) roots.add((await draft.ancestor(head, height + 1)).entry.hash);
    draft.setHead(hash, false);
  }
  for (const root of roots) {
    const parent = await draft.get((await draft.get(root)).entry.prevBlock);
    draft.put(parent, { children: parent.children.filter((child) => child !== root) });
    await draft.walk(root, (record) => {
      draft.dropBlock(record);
      draft.records.set(record.entry.hash, undefined);
      return true;
    });
  }
  draft.setHead(tip.entry.hash, true);
  draft.setState({ best: tip.entry.hash, bestHeader: tip.entry });
}

/** Drops all but the last `keep` blocks of the main chain, and the branches that could replace them. */
export async function prune(draft: Draft, keep: number): Promise<void> {
  const { tip, pruneHeight, spv } = draft.state;
  const from = Math.max(pruneHeight, 1);
  const count = Math.min(tip.height + 1 - keep - from, MAX_PRUNED_AT_ONCE);
  if (spv || count <= 0) return;
  for (const { hash } of await draft.mainChainRows(Array.from({ length: count }, (_, i) => from + i))) {
    const record = await draft.get(hash);
    draft.dropBlock(record);
    for (const sibling of (await draft.get(record.entry.prevBlock)).children) {
      await draft.walk(sibling, (stale) => {
        if (sibling !== hash) draft.dropBlock(stale);
        return sibling !== hash;
      });
    }
  }
  draft.setState({ pruneHeight: from + count });
}
