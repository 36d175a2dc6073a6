import type { Outpoint } from '@coinparts/btc-transaction';
import { Block } from '../block/block.ts';
import { isMutated } from '../block/commitments.ts';
import { FlatBlock } from '../block/flat-block.ts';
import type { BlockHeader } from '../block/header.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { requireInteger, toHash } from '../consensus/params.ts';
import { type ChainCoin, inputsOf } from '../consensus/spend-rules.ts';
import type { Prevout } from '../consensus/spent-coins.ts';
import type { StoreReader } from '../stores/chain-store.ts';
import { coinKeys, decodeCoin, decodeUndo } from '../stores/coin-format.ts';
import {
  type ChainState,
  decodeMainChainRow,
  decodeRecord,
  hashKey,
  heightKey,
  type IndexRecord,
  type MainChainRow,
} from '../stores/records.ts';
import { damaged } from '../stores/store-error.ts';
import type { LruCache } from './lru-cache.ts';

/** A block of any branch by its hash, or of the main chain by its height. */
export type BlockId = string | number;

/** Typed reads of one state of the chain. */
export class View {
  state: ChainState;
  readonly #reader: StoreReader;
  readonly #cached: LruCache<IndexRecord> | undefined;

  constructor(reader: StoreReader, state: ChainState, cached?: LruCache<IndexRecord>) {
    this.#reader = reader;
    this.state = state;
    this.#cached = cached;
  }

  async find(hash: string): Promise<IndexRecord | undefined> {
    const known = this.#cached?.get(hash);
    if (known) return known;
    const [bytes] = await this.#reader.read('entries', [hashKey(hash)]);
    const record = bytes && decodeRecord(bytes, hash);
    if (record) this.#cached?.set(hash, record);
    return record;
  }

  /** As `find`, but a new header costs no read: its parent, likely at hand, lists its children. */
  async findHeader({ hash, prevBlock }: BlockHeader): Promise<IndexRecord | undefined> {
    const parent = await this.find(prevBlock);
    return parent && !parent.children.includes(hash) ? undefined : this.find(hash);
  }

  /** For a hash that the store itself refers to. */
  async get(hash: string): Promise<IndexRecord> {
    const record = await this.find(hash);
    if (!record) throw damaged(`the entry of block ${hash} is missing`);
    return record;
  }

  /** For a user's hash or height. */
  async resolve(id: BlockId): Promise<IndexRecord | undefined> {
    if (typeof id !== 'number') return this.find(toHash(id));
    if (requireInteger(id, 'height', 0) > this.state.tip.height) return undefined;
    const [row] = await this.mainChainRows([id]);
    return row && this.get(row.hash);
  }

  async require(id: BlockId): Promise<IndexRecord> {
    const record = await this.resolve(id);
    if (!record) throw new RangeError(`the chain has no block ${id}`);
    return record;
  }

  /** No height may be above the tip's. */
  async mainChainRows(heights: readonly number[]): Promise<MainChainRow[]> {
    if (heights.length === 0) return [];
    const rows = await this.#reader.read('heights', heights.map(heightKey));
    return rows.map((bytes, index) => {
      if (!bytes) throw damaged(`the main chain has no block at height ${heights[index]}`);
      return decodeMainChainRow(bytes);
    });
  }

  async isMainChain({ hash, height }: ChainEntry): Promise<boolean> {
    const { tip } = this.state;
    if (height >= tip.height) return hash === tip.hash;
    return (await this.mainChainRows([height]))[0]?.hash === hash;
  }

  /** `height` is from 0 to the record's own. */
  async ancestor(from: IndexRecord, height: number): Promise<IndexRecord> {
    let record = from;
    while (record.entry.height > height)
      record = await this.get(record.skipHeight >= height ? record.skip : record.entry.prevBlock);
    return record;
  }

  /** A record and those before it, newest first: `count` of them, or down to genesis. */
  async ancestors(from: IndexRecord, count: number): Promise<IndexRecord[]> {
    const records = count > 0 ? [from] : [];
    for (let last = from; records.length < count && last.entry.height > 0; records.push(last))
      last = await this.get(last.entry.prevBlock);
    return records;
  }

  /** Whether `record` is `entry`, or comes after it on its branch. */
  async descendsFrom(record: IndexRecord, entry: ChainEntry): Promise<boolean> {
    return (await this.ancestor(record, entry.height)).entry.hash === entry.hash;
  }

  /** The last block that two branches share. */
  async findFork(first: IndexRecord, second: IndexRecord): Promise<IndexRecord> {
    let a = await this.ancestor(first, second.entry.height);
    let b = await this.ancestor(second, first.entry.height);
    while (a.entry.hash !== b.entry.hash) {
      const isFar = a.skip !== b.skip;
      a = await this.get(isFar ? a.skip : a.entry.prevBlock);
      b = await this.get(isFar ? b.skip : b.entry.prevBlock);
    }
    return a;
  }

  /** Visits a record and its descendants, parents first. Where `visit` gives false, it goes no deeper. */
  async walk(root: string, visit: (record: IndexRecord) => boolean): Promise<void> {
    for (let level = [root]; level.length > 0; ) {
      const next: string[] = [];
      for (const hash of level) {
        const record = await this.get(hash);
        if (visit(record)) for (const child of record.children) next.push(child);
      }
      level = next;
    }
  }

  async coinRows(keys: readonly Uint8Array[]): Promise<(Uint8Array | undefined)[]> {
    return keys.length === 0 ? [] : this.#reader.read('coins', keys);
  }

  async coins(outpoints: readonly Outpoint[]): Promise<(ChainCoin | undefined)[]> {
    const rows = await this.coinRows(coinKeys(outpoints));
    return rows.map((bytes, index) => bytes && decodeCoin(bytes, outpoints[index] as Outpoint));
  }

  /** Adds what a relative time lock counts from (BIP68). */
  async withTimes<T extends Prevout>(coins: readonly (T | undefined)[]): Promise<(T | undefined)[]> {
    const heights = [...new Set(coins.flatMap((coin) => (coin ? [coin.height - 1] : [])))];
    const rows = await this.mainChainRows(heights);
    const times = new Map(heights.map((height, index) => [height + 1, rows[index]?.medianTime]));
    return coins.map((coin) => coin && { ...coin, medianTimeBefore: times.get(coin.height) });
  }

  /** The block of a record that `hasBlock`. Damaged bytes must never be judged as if they were the block. */
  async block({ entry: { hash } }: IndexRecord): Promise<Block> {
    const [bytes] = await this.#reader.read('blocks', [hashKey(hash)]);
    if (!bytes) throw damaged(`block ${hash} is missing`);
    let block: Block;
    try {
      block = Block.decode(bytes);
    } catch (cause) {
      throw damaged(`block ${hash} is unreadable`, cause);
    }
    const segwit = FlatBlock.of(block).first?.hasWitness() ?? false;
    if (block.hash !== hash || isMutated(block, { segwit })) throw damaged(`block ${hash} has changed`);
    return block;
  }

  /** The coins that a block spent, if its record `hasUndo`. */
  async spentCoins(block: Block): Promise<ChainCoin[]> {
    const [bytes] = await this.#reader.read('undo', [hashKey(block.hash)]);
    if (!bytes) throw damaged(`the undo data of block ${block.hash} is missing`);
    return decodeUndo(bytes, inputsOf(block));
  }
}
