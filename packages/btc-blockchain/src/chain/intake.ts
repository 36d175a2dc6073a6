// Takes blocks and headers in. Each method runs as one task of `Database.change`.
import type { Block } from '../block/block.ts';
import type { BlockHeader } from '../block/header.ts';
import type { MerkleBlock, MerkleMatch } from '../block/merkle-block.ts';
import type { Draft } from '../chainstate/draft.ts';
import type { Emitter } from '../chainstate/events.ts';
import { complete, condemn } from '../chainstate/tree.ts';
import { type BlockViolation, findContextViolation, withWitnessNonce } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { findWorkViolation } from '../consensus/header-rules.ts';
import type { Engine } from './connect.ts';
import { type Headers, UNKNOWN_PARENT } from './headers.ts';
import type { Orphans } from './orphans.ts';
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

export interface IntakeParts extends Engine {
  readonly headers: Headers;
  readonly orphans: Orphans;
  readonly emitter: Emitter;
}

export class Intake {
  readonly #parts: IntakeParts;

  constructor(parts: IntakeParts) {
    this.#parts = parts;
  }

  /** `broken` is what the checks that need no chain found. */
  async addBlock(block: Block, broken: BlockViolation | undefined): Promise<AddResult> {
    if (broken) return this.#refuse(this.#parts.database.draft(), block.hash, broken, false);
    const result = await this.#accept(block);
    await this.#resolveOrphans([block.hash]);
    return result;
  }

  async addHeaders(list: readonly BlockHeader[]): Promise<HeadersResult> {
    const { database, headers, params } = this.#parts;
    const draft = database.draft();
    const entries: ChainEntry[] = [];
    const added = new Set<string>();
    let refused: BlockViolation | undefined;
    for (const header of list) {
      const isKnown = (await draft.findHeader(header)) !== undefined;
      const outcome =
        (!isKnown && findWorkViolation(header, params)) || (await headers.accept(draft, header));
      if ('reason' in outcome) {
        refused = outcome;
        if (outcome !== UNKNOWN_PARENT) draft.events.push(['invalid', { hash: header.hash, ...outcome }]);
        break;
      }
      entries.push(outcome.entry);
      if (!isKnown) added.add(header.hash);
    }
    await commitAndFollow(this.#parts, draft, { isNew: (hash) => draft.state.spv && added.has(hash) });
    await this.#resolveOrphans([...added]);
    return { entries, ...(refused && { refused }) };
  }

  async addMerkleBlock(block: MerkleBlock): Promise<MerkleResult> {
    const { database } = this.#parts;
    const matches = block.getMatches();
    if (!matches) {
      const broken = {
        reason: 'bad-txnmrklroot',
        message: 'Its proof is not of its header.',
        mutated: true,
      } as const;
      return { ...(await this.#refuse(database.draft(), block.hash, broken)), matches: [] };
    }
    const isKnown = await database.draft().findHeader(block.header);
    const { entries, refused } = await this.addHeaders([block.header]);
    if (refused)
      return { status: refused === UNKNOWN_PARENT ? 'orphan' : 'invalid', ...refused, matches: [] };
    const entry = entries[0] as ChainEntry;
    const status = (await database.draft().isMainChain(entry)) ? 'connected' : 'side-chain';
    return { status: isKnown ? 'duplicate' : status, entry, matches };
  }

  async #accept(given: Block): Promise<AddResult> {
    const { database, headers, orphans, params, emitter } = this.#parts;
    const { hash } = given;
    const draft = database.draft();
    const known = await draft.findHeader(given.header);
    const wasConnected = known !== undefined && (await draft.isMainChain(known.entry));
    const isDuplicate = known !== undefined && (draft.state.spv || known.transactionCount > 0);
    const record = await headers.accept(draft, given.header);
    if (record === UNKNOWN_PARENT) {
      orphans.add(given);
      return { status: 'orphan', ...record };
    }
    if ('reason' in record) return this.#refuse(draft, hash, record);

    const { entry } = record;
    // Only a copy that has passed these checks may be connected, so a duplicate is read from the store.
    let block: Block | undefined;
    if (!isDuplicate) {
      block = withWitnessNonce(given, entry.height, params);
      const { medianTime } = await draft.get(entry.prevBlock);
      const broken = findContextViolation(block, entry.height, medianTime, params);
      if (broken) return this.#refuse(draft, hash, broken);
    }
    if (block && !draft.state.spv) {
      await database.append('blocks', hash, block.encode());
      draft.put(record, { hasBlock: true, transactionCount: block.transactions.length });
      await complete(draft, entry);
    }

    const failures = await commitAndFollow(this.#parts, draft, { block, isNew: (each) => each === hash });
    const failure = failures.get(hash);
    if (failure) return { status: 'invalid', ...failure };
    if (!wasConnected && (await database.draft().isMainChain(entry))) return { status: 'connected', entry };
    emitter.emit(isDuplicate ? 'exists' : 'competitor', { entry, block: block ?? given });
    return { status: isDuplicate ? 'duplicate' : 'side-chain', entry };
  }

  /** Marks the header invalid if it is in the tree, unless the fault may lie in this copy alone. */
  async #refuse(
    draft: Draft,
    hash: string,
    violation: BlockViolation,
    mayMark = !violation.mutated,
  ): Promise<AddResult> {
    const record = mayMark ? await draft.find(hash) : undefined;
    if (record && !record.failure && record.transactionCount === 0)
      await condemn(draft, record.entry, violation.reason);
    draft.events.push(['invalid', { hash, ...violation }]);
    await commitAndFollow(this.#parts, draft);
    return { status: 'invalid', ...violation };
  }

  /** Adds the orphans that waited for these blocks, and then theirs. */
  async #resolveOrphans(hashes: string[]): Promise<void> {
    const { database, orphans, emitter } = this.#parts;
    for (const parent of hashes) {
      const waiting = orphans.childrenOf(parent);
      if (waiting.length === 0 || !(await database.draft().find(parent))) continue;
      for (const hash of waiting) {
        const block = orphans.take(hash);
        if (!block) continue;
        const { status, entry } = await this.#accept(block);
        if (status === 'connected' || status === 'side-chain')
          emitter.emit('resolved', { block, entry, status });
        hashes.push(hash);
      }
    }
  }
}
