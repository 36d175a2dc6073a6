// Moves the tip to the best valid block.
import type { Block } from '../block/block.ts';
import type { Draft } from '../chainstate/draft.ts';
import type { BlockEvent } from '../chainstate/events.ts';
import { condemn } from '../chainstate/tree.ts';
import type { BlockViolation } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import type { IndexRecord } from '../stores/records.ts';
import { StoreError } from '../stores/store-error.ts';
import { connectBlock, disconnectBlock, type Engine } from './connect.ts';

/** A decoded block takes about this many times its bytes. */
const DECODED_COST = 8;

interface Failure {
  readonly entry: ChainEntry;
  readonly violation: BlockViolation;
}

/** What is being added: a block, which then need not be read back, or headers. */
export interface Arrival {
  readonly block?: Block;
  readonly isNew: (hash: string) => boolean;
}

function tell(
  draft: Draft,
  names: readonly ('block' | 'reconnect' | 'connect' | 'disconnect')[],
  event: BlockEvent,
): void {
  for (const name of names) draft.events.push([name, event]);
  draft.eventBytes += DECODED_COST * (event.block?.size ?? 0);
}

async function stepBack(draft: Draft): Promise<void> {
  const { tip: entry, spv } = draft.state;
  const block = spv ? undefined : await draft.block(await draft.get(entry.hash));
  tell(
    draft,
    ['disconnect'],
    block ? { entry, block, spent: await disconnectBlock(draft, block) } : { entry },
  );
  draft.setTip(await draft.get(entry.prevBlock));
}

async function stepForward(
  engine: Engine,
  draft: Draft,
  record: IndexRecord,
  arrival: Arrival | undefined,
): Promise<Failure | undefined> {
  const { entry } = record;
  let event: BlockEvent = { entry };
  if (!draft.state.spv) {
    const block = arrival?.block?.hash === entry.hash ? arrival.block : await draft.block(record);
    const outcome = await connectBlock(engine, draft, record, block);
    if ('reason' in outcome) return { entry, violation: outcome };
    event = { entry, block, spent: outcome.spent };
  }
  tell(draft, [arrival?.isNew(entry.hash) ? 'block' : 'reconnect', 'connect'], event);
  draft.setTip(record);
  return undefined;
}

/**
 * Walks to the best block, or stops at the first invalid one. A switch of branches is committed only once
 * the new one has more work, so that one which fails leaves no trace. Only a switch too large for memory
 * is committed in parts; should it then fail, the next walk leads back.
 */
async function walkToBest(engine: Engine, arrival: Arrival | undefined): Promise<Failure | undefined> {
  const { database } = engine;
  let draft = database.draft();
  const oldTip = draft.state.tip;
  const target = await draft.get(draft.state.best);
  const fork = (await draft.findFork(await draft.get(oldTip.hash), target)).entry;
  let isSwitching = fork.hash !== oldTip.hash;

  for (let isBack = isSwitching; draft.state.tip.hash !== target.entry.hash; ) {
    if (isBack) await stepBack(draft);
    else {
      const next = await draft.ancestor(target, draft.state.tip.height + 1);
      const failure = await stepForward(engine, draft, await draft.get(next.entry.hash), arrival);
      if (failure) return failure;
    }
    const { tip, spv } = draft.state;
    // Headers cannot fail here, so a whole batch of them makes one commit.
    const isSafe = tip.hash === target.entry.hash || (!spv && !isBack && tip.chainwork > oldTip.chainwork);
    if (isSafe && isSwitching && !isBack) draft.events.push(['reorganize', { oldTip, newTip: tip, fork }]);
    isSwitching &&= !isSafe;
    isBack &&= tip.hash !== fork.hash;
    if (!isSafe && draft.size < database.draftLimit) continue;
    draft.events.push(['tip', tip]);
    await database.commit(draft);
    draft = database.draft();
  }
  return undefined;
}

async function requireUnpruned(draft: Draft): Promise<void> {
  const { tip, best, pruneHeight } = draft.state;
  if (pruneHeight === 0 || tip.hash === best) return;
  const { height } = (await draft.findFork(await draft.get(tip.hash), await draft.get(best))).entry;
  if (height + 1 >= pruneHeight) return;
  throw new StoreError(
    'pruned',
    `cannot go back to height ${height}: the blocks below ${pruneHeight} are pruned`,
  );
}

/** Commits a change to the tree, then moves the tip wherever that leads. Gives the blocks found invalid. */
export async function commitAndFollow(
  engine: Engine,
  draft: Draft,
  arrival?: Arrival,
): Promise<Map<string, BlockViolation>> {
  const { database } = engine;
  const failures = new Map<string, BlockViolation>();
  await requireUnpruned(draft);
  await database.commit(draft);
  while (database.state.tip.hash !== database.state.best) {
    const failure = await walkToBest(engine, arrival);
    if (!failure) break;
    const { entry, violation } = failure;
    failures.set(entry.hash, violation);
    const marks = database.draft();
    await condemn(marks, entry, violation.reason);
    marks.events.push(['invalid', { hash: entry.hash, ...violation }]);
    await requireUnpruned(marks);
    await database.commit(marks);
  }
  return failures;
}
