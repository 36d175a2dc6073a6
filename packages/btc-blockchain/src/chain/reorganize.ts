// Moves the tip to the best valid block.
import type { Block } from '../block/block.ts';
import type { BlockEvent } from '../chainstate/events.ts';
import { markInvalid } from '../chainstate/tree.ts';
import type { Update } from '../chainstate/update.ts';
import type { View } from '../chainstate/view.ts';
import type { BlockViolation } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { type ChainCoin, inputsOf } from '../consensus/spend-rules.ts';
import { decodeUndo } from '../stores/coin-format.ts';
import type { IndexRecord } from '../stores/records.ts';
import { StoreError } from '../stores/store-error.ts';
import { PendingBlock } from './block-queue.ts';
import { checkSpends, disconnectCoins, readCoins } from './connect.ts';
import type { ChainParts } from './parts.ts';
import { mayBeDamage } from './verify.ts';

/** A decoded block takes about this many times its bytes. */
const DECODED_COST = 8;

interface Failure {
  readonly entry: ChainEntry;
  readonly block: Block;
  readonly violation: BlockViolation;
}

/** What is being added. */
export interface Arrival {
  /** By hash, blocks that have passed all checks that need no coins, and so need not be read from the store. */
  readonly atHand: Map<string, PendingBlock>;
  readonly isNew: (hash: string) => boolean;
}

function addEvents(
  update: Update,
  names: readonly ('block' | 'reconnect' | 'connect' | 'disconnect')[],
  event: BlockEvent,
): void {
  for (const name of names) update.events.push([name, event]);
  update.eventBytes += DECODED_COST * (event.block?.size ?? 0);
}

/** Its coins are decoded only for a listener that reads them. */
function connectEvent(entry: ChainEntry, block: Block, undo: Uint8Array): BlockEvent {
  let spent: ChainCoin[] | undefined;
  return {
    entry,
    block,
    get spent() {
      spent ??= decodeUndo(undo, inputsOf(block));
      return spent;
    },
  };
}

async function stepBack(update: Update): Promise<void> {
  const { tip: entry, spv } = update.state;
  const block = spv ? undefined : await update.block(await update.get(entry.hash));
  addEvents(
    update,
    ['disconnect'],
    block ? { entry, block, spent: await disconnectCoins(update, block) } : { entry },
  );
  update.setTip(await update.get(entry.prevBlock));
}

async function blockFor(view: View, record: IndexRecord, { atHand }: Arrival): Promise<PendingBlock> {
  const pending = atHand.get(record.entry.hash) ?? new PendingBlock(await view.block(record));
  atHand.set(record.entry.hash, pending);
  return pending;
}

/** The block after the tip, on the way to the best one. */
async function nextRecord(view: View): Promise<IndexRecord> {
  return view.ancestor(await view.get(view.state.best), view.state.tip.height + 1);
}

/**
 * Starts on the block after the tip of `view`, while the tip's own `scripts` run. So the runner always has work
 * waiting, and the store finds that block's coins while this thread hashes its witnesses.
 */
async function checkAhead(
  parts: ChainParts,
  view: View,
  arrival: Arrival,
  scripts: Promise<unknown>,
): Promise<void> {
  const { params, runner, queue } = parts;
  const { tip, best, medianTime } = view.state;
  const stored = tip.hash === best ? undefined : await nextRecord(view);
  const next = stored ? await blockFor(view, stored, arrival) : await queue.childOf(tip.hash, scripts);
  if (!next) return;
  const record = stored ?? (await view.findHeader(next.block.header));
  if (!stored && (await next.checkAlone(params, runner))) return;
  // Only a header that has passed its checks earns a block this much work.
  if (!record || record.failure) return;
  const checkInContext = async (): Promise<unknown> =>
    !stored && next.checkInContext(record.entry.height, medianTime, params);
  const [coins, broken] = await Promise.all([readCoins(view, next.block, params), checkInContext()]);
  if (!broken) next.spends = await checkSpends(parts, view, record.entry, next.block, coins);
}

/** After a failure, drop the update: it may hold the block's coins. */
async function stepForward(
  parts: ChainParts,
  update: Update,
  arrival: Arrival,
): Promise<Failure | undefined> {
  const record = await nextRecord(update);
  const { entry } = record;
  let event: BlockEvent = { entry };
  if (update.state.spv) update.setTip(record);
  else {
    const pending = await blockFor(update, record, arrival);
    const { block } = pending;
    const spends =
      pending.spends ??
      (await checkSpends(parts, update, entry, block, await readCoins(update, block, parts.params)));
    arrival.atHand.delete(entry.hash);
    if ('reason' in spends) return { entry, block, violation: spends };
    update.rows.merge(spends.rows);
    update.countCoins(spends.growth);
    update.setTip(record);
    // If that fails, it fails again when that block's turn comes.
    await checkAhead(parts, update, arrival, spends.scripts).catch(() => {});
    const violation = await spends.scripts;
    if (violation) return { entry, block, violation };
    if (!record.hasUndo) await parts.database.append('undo', entry.hash, spends.undo);
    update.put(record, { hasUndo: true });
    event = connectEvent(entry, block, spends.undo);
  }
  addEvents(update, [arrival.isNew(entry.hash) ? 'block' : 'reconnect', 'connect'], event);
  return undefined;
}

/**
 * Walks to the best block, or stops at the first invalid one. A switch of branches is committed only once
 * the new one has more work, so that one which fails leaves no trace. Only a switch too large for memory
 * is committed in parts; should it then fail, the next walk leads back.
 */
async function walkToBest(parts: ChainParts, arrival: Arrival): Promise<Failure | undefined> {
  const { database } = parts;
  let update = database.begin();
  const oldTip = update.state.tip;
  const target = await update.get(update.state.best);
  const fork = (await update.findFork(await update.get(oldTip.hash), target)).entry;
  let isSwitching = fork.hash !== oldTip.hash;

  for (let isBack = isSwitching; update.state.tip.hash !== target.entry.hash; ) {
    if (isBack) await stepBack(update);
    else {
      const failure = await stepForward(parts, update, arrival);
      if (failure) return failure;
    }
    const { tip, spv } = update.state;
    // Headers cannot fail here, so a whole batch of them makes one commit.
    const isSafe = tip.hash === target.entry.hash || (!spv && !isBack && tip.chainwork > oldTip.chainwork);
    if (isSafe && isSwitching && !isBack) update.events.push(['reorganize', { oldTip, newTip: tip, fork }]);
    isSwitching &&= !isSafe;
    isBack &&= tip.hash !== fork.hash;
    if (!isSafe && update.size < database.updateLimit) continue;
    update.events.push(['tip', tip]);
    await database.commit(update);
    update = database.begin();
  }
  return undefined;
}

async function requireUnpruned(update: Update): Promise<void> {
  const { tip, best, pruneHeight } = update.state;
  if (pruneHeight === 0 || tip.hash === best) return;
  const { height } = (await update.findFork(await update.get(tip.hash), await update.get(best))).entry;
  if (height + 1 >= pruneHeight) return;
  throw new StoreError(
    'pruned',
    `cannot go back to height ${height}: the blocks below ${pruneHeight} are pruned`,
  );
}

/** Commits a change to the tree, then moves the tip wherever that leads. Gives the blocks found invalid. */
export async function commitAndFollow(
  parts: ChainParts,
  update: Update,
  arrival: Arrival = { atHand: new Map(), isNew: () => false },
): Promise<Map<string, BlockViolation>> {
  const { database } = parts;
  const failures = new Map<string, BlockViolation>();
  await requireUnpruned(update);
  await database.commit(update);
  while (database.state.tip.hash !== database.state.best) {
    const failure = await walkToBest(parts, arrival);
    if (!failure) break;
    const { entry, block, violation } = failure;
    if (mayBeDamage(violation.reason))
      await parts.damageCheck.requireSoundCoins(database, parts.params, block);
    failures.set(entry.hash, violation);
    const marks = database.begin();
    await markInvalid(marks, entry, violation.reason);
    marks.events.push(['invalid', { hash: entry.hash, ...violation }]);
    await requireUnpruned(marks);
    await database.commit(marks);
  }
  return failures;
}
