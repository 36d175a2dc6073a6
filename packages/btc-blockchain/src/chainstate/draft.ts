import type { StoreReader } from '../stores/chain-store.ts';
import { Overlay } from '../stores/overlay.ts';
import {
  type ChainState,
  encodeMainChainRow,
  hashKey,
  heightKey,
  type IndexRecord,
} from '../stores/records.ts';
import type { ChainEvent } from './events.ts';
import type { Recent } from './recent.ts';
import { View } from './view.ts';

const RECORD_COST = 600;

/** A change in the making. It sees its own writes; nobody else does until it is committed, if ever. */
export class Draft extends View {
  readonly rows: Overlay;
  /** A deleted record is undefined. */
  readonly records = new Map<string, IndexRecord | undefined>();
  readonly events: ChainEvent[] = [];
  /** The memory that the blocks in `events` hold. */
  eventBytes = 0;
  mustFlush = false;
  readonly #heads: ReadonlySet<string>;
  readonly headChanges = new Map<string, boolean>();

  constructor(
    below: StoreReader,
    state: ChainState,
    recent: Recent<IndexRecord>,
    heads: ReadonlySet<string>,
  ) {
    const rows = new Overlay(below);
    super(rows, state, recent);
    this.rows = rows;
    this.#heads = heads;
  }

  /** In bytes, roughly. */
  get size(): number {
    return this.rows.size + this.eventBytes + RECORD_COST * (this.records.size + this.events.length);
  }

  /** Every valid header is one of these, or an ancestor of one. */
  get heads(): string[] {
    return [...new Set([...this.#heads, ...this.headChanges.keys()])].filter(
      (hash) => this.headChanges.get(hash) ?? true,
    );
  }

  override async find(hash: string): Promise<IndexRecord | undefined> {
    return this.records.has(hash) ? this.records.get(hash) : super.find(hash);
  }

  /** `record` must be the latest version. */
  put(record: IndexRecord, changes: Partial<IndexRecord> = {}): IndexRecord {
    const changed = { ...record, ...changes };
    this.records.set(record.entry.hash, changed);
    return changed;
  }

  setState(changes: Partial<ChainState>): void {
    this.state = { ...this.state, ...changes };
  }

  setHead(hash: string, isHead: boolean): void {
    if (isHead === this.#heads.has(hash)) this.headChanges.delete(hash);
    else this.headChanges.set(hash, isHead);
  }

  /** Moves the tip one block, either way. */
  setTip(record: IndexRecord): void {
    const { entry, medianTime } = record;
    const { height } = this.state.tip;
    if (entry.height < height) this.rows.set('heights', heightKey(height), undefined);
    else this.rows.set('heights', heightKey(entry.height), encodeMainChainRow(record));
    this.setState({ tip: entry, medianTime });
  }

  /** Deletes a block's bytes and undo data, and keeps its header. */
  dropBlock(record: IndexRecord): void {
    if (!record.hasBlock) return;
    for (const table of ['blocks', 'undo'] as const)
      this.rows.set(table, hashKey(record.entry.hash), undefined);
    this.put(record, { hasBlock: false, hasUndo: false });
    // Appends pass the cache by, so a deletion that waited there could undo a later one.
    this.mustFlush = true;
  }
}
