import {
  type ChainState,
  encodeMainChainRow,
  encodeRecord,
  hashKey,
  heightKey,
  type IndexRecord,
  stateRows,
} from '../stores/records.ts';
import { RowTable } from '../stores/row-table.ts';
import type { Cache } from './cache.ts';
import type { ChainEvent } from './events.ts';
import type { LruCache } from './lru-cache.ts';
import { View } from './view.ts';

const RECORD_COST = 600;

/** A view with changes of its own. Nobody else sees them until it is committed, and dropping it undoes them. */
export class Update extends View {
  readonly rows: RowTable;
  /** A deleted record is undefined. */
  readonly records = new Map<string, IndexRecord | undefined>();
  readonly events: ChainEvent[] = [];
  /** The memory that the blocks in `events` hold. */
  eventBytes = 0;
  readonly #heads: ReadonlySet<string>;
  readonly headChanges = new Map<string, boolean>();

  constructor(cache: Cache, state: ChainState, cached: LruCache<IndexRecord>, heads: ReadonlySet<string>) {
    const rows = new RowTable();
    super({ read: (table, keys) => cache.read(table, keys, rows) }, state, cached);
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

  setMainChainRow(record: IndexRecord): void {
    this.rows.set('heights', heightKey(record.entry.height), encodeMainChainRow(record));
  }

  /** Moves the tip one block, either way. */
  setTip(record: IndexRecord): void {
    const { entry, medianTime } = record;
    const { height } = this.state.tip;
    if (entry.height < height) this.rows.delete('heights', heightKey(height));
    else this.setMainChainRow(record);
    this.setState({ tip: entry, medianTime });
  }

  /** Deletes a block's bytes and undo data, and keeps its header. */
  dropBlock(record: IndexRecord): void {
    if (!record.hasBlock) return;
    for (const table of ['blocks', 'undo'] as const) this.rows.delete(table, hashKey(record.entry.hash));
    this.put(record, { hasBlock: false, hasUndo: false });
  }

  countCoins(change: number): void {
    const { coinCount } = this.state;
    if (coinCount !== undefined) this.setState({ coinCount: coinCount + change });
  }

  /** All its changes, as rows. `before` is the state that it began from. */
  finish(before: ChainState): RowTable {
    const { rows } = this;
    for (const [hash, record] of this.records) {
      if (record) rows.set('entries', hashKey(hash), encodeRecord(record));
      else rows.delete('entries', hashKey(hash));
    }
    for (const [hash, isHead] of this.headChanges) {
      if (isHead) rows.set('heads', hashKey(hash), new Uint8Array(0), true);
      else rows.delete('heads', hashKey(hash));
    }
    if (this.state !== before)
      for (const { key, value } of stateRows(this.state)) rows.set('meta', key, value);
    return rows;
  }
}
