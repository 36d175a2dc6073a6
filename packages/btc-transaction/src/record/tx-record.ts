import { toTxid, toUint32 } from '../coins.ts';
import type { CoinSources, FilledTransaction } from '../filled-transaction.ts';
import { requireOptions } from '../options.ts';
import { Transaction } from '../transaction.ts';
import type { Coin, TransactionFields } from '../types.ts';
import { readExtended, writeExtended } from './extended.ts';
import type { RecordFields, RecordPosition } from './fields.ts';
import { recordFromJSON, recordToJSON, type TxRecordJSON } from './record-json.ts';

export interface TxRecordOptions extends RecordPosition {
  /** Any of the coins that it spends. */
  readonly coins?: CoinSources;
}

function optionalCount(value: number | undefined, field: string): number | undefined {
  return value === undefined ? undefined : toUint32(value, field);
}

function fromFields(fields: RecordFields): TxRecord {
  return new TxRecord(fields.tx, { ...fields, coins: fields.coins.filter((coin) => coin !== undefined) });
}

/** A transaction as a wallet keeps it: with its block, or when it was first seen, and its coins. Immutable. */
export class TxRecord implements RecordPosition {
  readonly tx: Transaction;
  /** The transaction with the coins that the record holds. */
  readonly filled: FilledTransaction;
  readonly block: string | undefined;
  readonly height: number | undefined;
  readonly index: number | undefined;
  readonly time: number | undefined;
  readonly firstSeen: number | undefined;
  readonly changeIndex: number | undefined;

  constructor(tx: TransactionFields, options: TxRecordOptions = {}) {
    this.tx = Transaction.from(tx);
    this.filled = this.tx.fillCoins(requireOptions(options).coins ?? []);
    this.block = options.block === undefined ? undefined : toTxid(options.block, 'block');
    this.height = optionalCount(options.height, 'height');
    this.index = optionalCount(options.index, 'index');
    this.time = optionalCount(options.time, 'time');
    this.firstSeen = optionalCount(options.firstSeen, 'firstSeen');
    this.changeIndex = optionalCount(options.changeIndex, 'changeIndex');
    Object.freeze(this);
  }

  /** Reads bcoin's extended format, with its coins if it has them, or throws a `DecodeError`. */
  static fromExtended(bytesOrHex: Uint8Array | string): TxRecord {
    return fromFields(readExtended(bytesOrHex));
  }

  static fromJSON(json: TxRecordJSON): TxRecord {
    return fromFields(recordFromJSON(json));
  }

  /** A new record, confirmed in this block. */
  setBlock(
    { hash, height, time }: { readonly hash: string; readonly height: number; readonly time: number },
    index?: number,
  ): TxRecord {
    const position = {
      block: toTxid(hash, 'hash'),
      height: toUint32(height, 'height'),
      time: toUint32(time, 'time'),
      index,
    };
    return fromFields({ ...this.#fields, ...position, firstSeen: undefined });
  }

  /** A new record, unconfirmed and first seen `now`, in seconds. */
  unsetBlock(now: number = Math.floor(Date.now() / 1000)): TxRecord {
    return fromFields({
      tx: this.tx,
      coins: this.filled.coins,
      changeIndex: this.changeIndex,
      firstSeen: now,
    });
  }

  /** 0 while unconfirmed. At least 1 otherwise, even if `tipHeight` lags behind its block. */
  getConfirmations(tipHeight: number): number {
    return this.height === undefined ? 0 : Math.max(1, toUint32(tipHeight, 'tipHeight') - this.height + 1);
  }

  /** Its outputs as coins, with its height and version. */
  toCoins(): Coin[] {
    const { height, tx } = this;
    return tx
      .toCoins(height === undefined ? {} : { height })
      .map((coin) => ({ ...coin, version: tx.version }));
  }

  toExtended({ coins = false }: { coins?: boolean } = {}): Uint8Array {
    return writeExtended(this.#fields, coins);
  }

  toJSON(): TxRecordJSON {
    return recordToJSON(this.#fields);
  }

  get #fields(): RecordFields {
    return { ...this, coins: this.filled.coins };
  }
}
