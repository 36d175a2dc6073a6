import type { Violation } from '@coinparts/btc-transaction/rules';
import { BlockHeader, type HeaderFields } from '../block/header.ts';
import { complete, INHERITED, insertHeader } from '../chainstate/tree.ts';
import type { Update } from '../chainstate/update.ts';
import type { View } from '../chainstate/view.ts';
import { ChainEntry } from '../consensus/entry.ts';
import {
  advance,
  findHeaderViolation,
  findWorkViolation,
  type HeaderContext,
  hasRealBits,
  medianTimeOf,
} from '../consensus/header-rules.ts';
import type { Params } from '../consensus/params.ts';
import type { IndexRecord } from '../stores/records.ts';

export const UNKNOWN_PARENT: Violation = { reason: 'prev-blk-not-found', message: 'Its parent is unknown.' };
const INVALID_PARENT: Violation = { reason: INHERITED, message: 'It follows an invalid block.' };

/** Follows a run of headers under all their rules, in constant memory, and stores none. */
export interface HeaderChecker {
  /** The last header that passed, with its height and the work so far. */
  readonly tip: ChainEntry;
  /** Moves `tip` to this header, unless it breaks a rule. */
  check(header: HeaderFields): Violation | undefined;
}

/** Checks headers against the tree, and adds them to it. */
export class Headers {
  readonly #params: Params;
  /** Headers mostly come in order. A context depends on nothing but a hash, so it never goes stale. */
  #last: HeaderContext | undefined;

  constructor(params: Params) {
    this.#params = params;
  }

  async contextOf(view: View, record: IndexRecord): Promise<HeaderContext> {
    const { entry } = record;
    if (this.#last?.entry.hash === entry.hash) return this.#last;
    const recent = await view.ancestors(record, ChainEntry.MEDIAN_TIMESPAN);
    const first = await view.ancestor(record, entry.height - (entry.height % this.#params.retargetInterval));
    let real = record;
    while (!hasRealBits(real.entry, this.#params)) real = await view.get(real.entry.prevBlock);
    const times = recent.map((each) => each.entry.time).reverse();
    return { entry, times, periodStart: first.entry, realBits: real.entry.bits };
  }

  async checker(view: View, from: IndexRecord): Promise<HeaderChecker> {
    const params = this.#params;
    let context = await this.contextOf(view, from);
    return {
      get tip() {
        return context.entry;
      },
      check(fields) {
        const header = BlockHeader.from(fields);
        const broken =
          findWorkViolation(header, params) ??
          (header.prevBlock === context.entry.hash ? undefined : UNKNOWN_PARENT) ??
          (from.failure ? INVALID_PARENT : undefined) ??
          findHeaderViolation(header, context, params);
        if (!broken) context = advance(context, header, params);
        return broken;
      },
    };
  }

  /** Core's AcceptBlockHeader, less the proof of work. Gives the header's record, new or known. */
  async accept(update: Update, header: BlockHeader): Promise<IndexRecord | Violation> {
    const params = this.#params;
    const known = await update.findHeader(header);
    if (known?.failure)
      return { reason: 'duplicate-invalid', message: `It is known to be invalid: ${known.failure}.` };
    if (known) return known;
    const parent = await update.find(header.prevBlock);
    if (!parent) return UNKNOWN_PARENT;
    const barred = await this.#findParentViolation(update, parent);
    if (barred) return barred;

    const context = await this.contextOf(update, parent);
    const height = parent.entry.height + 1;
    const expected = params.checkpoints.get(height);
    const broken = findHeaderViolation(header, context, params);
    if (expected && broken?.reason === 'checkpoint mismatch')
      update.events.push(['fork', { hash: header.hash, height, expected }]);
    if (broken) return broken;

    const next = advance(context, header, params);
    this.#last = next;
    await insertHeader(update, parent, next.entry, medianTimeOf(next));
    if (update.state.spv) await complete(update, next.entry);
    if (expected) update.events.push(['checkpoint', next.entry]);
    return update.get(header.hash);
  }

  async #findParentViolation(view: View, { entry, failure }: IndexRecord): Promise<Violation | undefined> {
    if (failure) return INVALID_PARENT;
    for (const [height, hash] of this.#params.checkpoints) {
      if (height <= entry.height + 1) break;
      if (height <= view.state.bestHeader.height && (await view.find(hash)))
        return {
          reason: 'bad-fork-prior-to-checkpoint',
          message: `It forks before the checkpoint at ${height}.`,
        };
    }
    return undefined;
  }
}
