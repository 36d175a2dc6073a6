// Takes blocks and headers in.
import { FlatBlock } from '../block/flat-block.ts';
import type { BlockHeader } from '../block/header.ts';
import type { MerkleBlock, MerkleMatch } from '../block/merkle-block.ts';
import { complete, markInvalid } from '../chainstate/tree.ts';
import type { Update } from '../chainstate/update.ts';
import type { BlockViolation } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { findWorkViolation } from '../consensus/header-rules.ts';
import { PendingBlock } from './block-queue.ts';
import { UNKNOWN_PARENT } from './headers.ts';
import type { ChainParts } from './parts.ts';
import { commitAndFollow } from './reorganize.ts';

/** What became of a block. `side-chain` is any block that was stored but not connected. */
export type AddResult =
  | {
      readonly status: 'connected' | 'side-chain' | 'duplicate';
      readonly entry: ChainEntry;
      readonly reason?: undefined;
    }
  | ({ readonly status: 'orphan' | 'invalid'; readonly entry?: undefined } & BlockViolation);

/** `matches` are proved to be in the block of `entry`. Without an entry there are none. */
export type MerkleResult = AddResult & { readonly matches: readonly MerkleMatch[] };

export interface HeadersResult {
  /** One for each header that passed, known ones too. */
  readonly entries: readonly ChainEntry[];
  /** Why the header at `entries.length` was refused. Those after it were not looked at. */
  readonly refused?: BlockViolation;
}

async function refuse(
  parts: ChainParts,
  update: Update,
  hash: string,
  violation: BlockViolation,
): Promise<AddResult> {
  update.events.push(['invalid', { hash, ...violation }]);
  await commitAndFollow(parts, update);
  return { status: 'invalid', ...violation };
}

/** For a block that has passed the checks that need no chain. */
async function acceptBlock(parts: ChainParts, pending: PendingBlock): Promise<AddResult> {
  const { database, headers, orphans, params, emitter } = parts;
  const { header, hash } = pending.block;
  const update = database.begin();
  const { spv } = update.state;
  const known = await update.findHeader(header);
  const wasConnected = known !== undefined && (await update.isMainChain(known.entry));
  const isDuplicate = known !== undefined && (spv || wasConnected || known.transactionCount > 0);
  const record = await headers.accept(update, header);
  if (record === UNKNOWN_PARENT) {
    orphans.add(pending.block);
    return { status: 'orphan', ...record };
  }
  if ('reason' in record) return refuse(parts, update, hash, record);

  const { entry } = record;
  // Only a copy that has passed these checks may be connected, so a duplicate is read from the store.
  const atHand = new Map<string, PendingBlock>();
  if (!isDuplicate) {
    const broken = pending.checkInContext(
      entry.height,
      (await update.get(entry.prevBlock)).medianTime,
      params,
    );
    // The fault of a mutated block may lie in this copy alone.
    if (broken && !broken.mutated) await markInvalid(update, entry, broken.reason);
    if (broken) return refuse(parts, update, hash, broken);
    atHand.set(hash, pending);
  }
  const { block } = pending;
  if (!isDuplicate && !spv) {
    const { bytes, count } = FlatBlock.of(block);
    await database.append('blocks', hash, bytes);
    update.put(record, { hasBlock: true, transactionCount: count });
    await complete(update, entry);
  }

  const failure = (await commitAndFollow(parts, update, { atHand, isNew: (each) => each === hash })).get(
    hash,
  );
  if (failure) return { status: 'invalid', ...failure };
  if (!wasConnected && (await database.view().isMainChain(entry))) return { status: 'connected', entry };
  emitter.emit(isDuplicate ? 'exists' : 'competitor', { entry, block });
  return { status: isDuplicate ? 'duplicate' : 'side-chain', entry };
}

/** Adds the orphans that waited for these blocks, and then theirs. */
async function resolveOrphans(parts: ChainParts, hashes: string[]): Promise<void> {
  const { database, orphans, emitter } = parts;
  for (const parent of hashes) {
    const waiting = orphans.childrenOf(parent);
    if (waiting.length === 0 || !(await database.view().find(parent))) continue;
    for (const hash of waiting) {
      const block = orphans.take(hash);
      if (!block) continue;
      const { status, entry } = await acceptBlock(parts, new PendingBlock(block));
      if (status === 'connected' || status === 'side-chain')
        emitter.emit('resolved', { block, entry, status });
      hashes.push(hash);
    }
  }
}

export async function addBlock(parts: ChainParts, pending: PendingBlock): Promise<AddResult> {
  const { hash } = pending.block;
  const broken = await pending.checkAlone(parts.params, parts.runner);
  // As in Core, this marks no header: some unknown way to change a block under its hash must not split the chain.
  if (broken) return refuse(parts, parts.database.begin(), hash, broken);
  const result = await acceptBlock(parts, pending);
  await resolveOrphans(parts, [hash]);
  return result;
}

export async function addHeaders(parts: ChainParts, list: readonly BlockHeader[]): Promise<HeadersResult> {
  const { database, headers, params } = parts;
  const update = database.begin();
  const entries: ChainEntry[] = [];
  const added = new Set<string>();
  let refused: BlockViolation | undefined;
  for (const header of list) {
    const isKnown = (await update.findHeader(header)) !== undefined;
    const outcome = (!isKnown && findWorkViolation(header, params)) || (await headers.accept(update, header));
    if ('reason' in outcome) {
      refused = outcome;
      if (outcome !== UNKNOWN_PARENT) update.events.push(['invalid', { hash: header.hash, ...outcome }]);
      break;
    }
    entries.push(outcome.entry);
    if (!isKnown) added.add(header.hash);
  }
  await commitAndFollow(parts, update, {
    atHand: new Map(),
    isNew: (hash) => update.state.spv && added.has(hash),
  });
  await resolveOrphans(parts, [...added]);
  return { entries, ...(refused && { refused }) };
}

export async function addMerkleBlock(parts: ChainParts, block: MerkleBlock): Promise<MerkleResult> {
  const { database } = parts;
  const matches = block.getMatches();
  if (!matches) {
    const broken = {
      reason: 'bad-txnmrklroot',
      message: 'Its proof is not of its header.',
      mutated: true,
    } as const;
    return { ...(await refuse(parts, database.begin(), block.hash, broken)), matches: [] };
  }
  const isKnown = await database.view().findHeader(block.header);
  const { entries, refused } = await addHeaders(parts, [block.header]);
  if (refused) return { status: refused === UNKNOWN_PARENT ? 'orphan' : 'invalid', ...refused, matches: [] };
  const entry = entries[0] as ChainEntry;
  const status = (await database.view().isMainChain(entry)) ? 'connected' : 'side-chain';
  return { status: isKnown ? 'duplicate' : status, entry, matches };
}
