// The changes that a user asks for outright. Each is durable when it resolves.
import { clearInvalid, markInvalid, trimToTip } from '../chainstate/tree.ts';
import type { Update } from '../chainstate/update.ts';
import type { BlockId, View } from '../chainstate/view.ts';
import type { ChainParts } from './parts.ts';
import { commitAndFollow } from './reorganize.ts';
import { checkBlocks, checkCoins, type VerifyOptions, type VerifyResult } from './verify.ts';

/** Changes the tree of headers, and moves the tip wherever that leads. */
export async function editTree(parts: ChainParts, change: (update: Update) => Promise<void>): Promise<void> {
  const update = parts.database.begin();
  await change(update);
  await commitAndFollow(parts, update);
  await parts.database.flush();
}

export function invalidate(parts: ChainParts, id: BlockId): Promise<void> {
  return editTree(parts, async (update) => {
    const { entry } = await update.require(id);
    if (entry.isGenesis()) throw new RangeError('the genesis block cannot be invalidated');
    await markInvalid(update, entry, 'invalidated');
  });
}

export function reconsider(parts: ChainParts, id: BlockId): Promise<void> {
  return editTree(parts, async (update) => clearInvalid(update, await update.require(id)));
}

export async function reset(parts: ChainParts, findHeight: (view: View) => Promise<number>): Promise<void> {
  const { database, orphans } = parts;
  const retreat = database.begin();
  retreat.setState({ best: (await retreat.require(await findHeight(retreat))).entry.hash });
  await commitAndFollow(parts, retreat);
  const update = database.begin();
  await trimToTip(update);
  update.events.push(['reset', database.state.tip]);
  orphans.purge();
  // Appends pass the cache by, so a deletion that waited there could undo a later one.
  await database.commit(update, 'first');
}

export async function verify(parts: ChainParts, options: VerifyOptions): Promise<VerifyResult> {
  const { database, params } = parts;
  const { blocks, coinCount, suspects } = await checkBlocks(database.view(), params, options);
  const coins = await checkCoins(database, coinCount ?? database.state.coinCount, () => true, options);
  const cleared: string[] = [];
  for (const { hash, height } of suspects) {
    // The chain could not go back that far to try it.
    if (height < database.state.pruneHeight) continue;
    await reconsider(parts, hash);
    if (!(await database.view().get(hash)).failure) cleared.push(hash);
  }
  return { blocks, coins, cleared };
}
