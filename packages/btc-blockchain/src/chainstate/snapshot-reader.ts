import { MAX_MONEY } from '@coinparts/btc-transaction/rules';
import { isBytes, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import {
  readAmount,
  readScript,
  readSnapshotHeader,
  readVarint,
  SNAPSHOT_HEADER_SIZE,
  SnapshotError,
  type SnapshotHeader,
} from './snapshot-format.ts';

export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/** A transaction has at most 1,000,000 bytes of outputs, and each takes 9 or more. */
const [MAX_GROUP_BYTES, MAX_GROUP_COINS] = [4_000_000, 200_000];
const BATCH_COINS = 2048;

function isAfter(txid: Uint8Array, previous: Uint8Array): boolean {
  let i = 0;
  while (i < 32 && txid[i] === previous[i]) i++;
  return (txid[i] ?? 0) > (previous[i] ?? 0);
}

/** Reads a snapshot from chunks of any size, in constant memory. */
export class SnapshotReader {
  readonly #chunks: Iterator<Uint8Array> | AsyncIterator<Uint8Array>;
  /** It holds a whole group or the end of the file, so no group has to be read in parts. */
  readonly #window = new Uint8Array(2 * MAX_GROUP_BYTES);
  #parser = new ParseMessage(new Uint8Array(0));
  /** What is left of the last chunk. */
  #rest: Uint8Array = new Uint8Array(0);
  #hasEnded = false;
  /** How much of the file lies before the window. */
  #passed = 0;
  #lastTxid: Uint8Array | undefined;

  constructor(chunks: Chunks) {
    const source = (isBytes(chunks) ? [chunks] : chunks) as Partial<
      Iterable<Uint8Array> & AsyncIterable<Uint8Array>
    >;
    const iterator =
      typeof source === 'object' && (source?.[Symbol.asyncIterator]?.() ?? source?.[Symbol.iterator]?.());
    if (!iterator) throw new TypeError("chunks: expected an iterable of bytes, such as a file's read stream");
    this.#chunks = iterator;
  }

  async readHeader(): Promise<SnapshotHeader> {
    await this.#fill(SNAPSHOT_HEADER_SIZE);
    const header = readSnapshotHeader(this.#parser.bytes);
    this.#parser.skip(SNAPSHOT_HEADER_SIZE);
    return header;
  }

  /** The coins, by txid in wire order and then by index. A batch is good until the next is asked for. */
  async *readCoins(total: number, baseHeight: number): AsyncGenerator<ChainCoin[]> {
    for (let left = total; left > 0; ) {
      if (!this.#holdsGroup()) await this.#fill(this.#window.length);
      const coins: ChainCoin[] = [];
      do left -= this.#readGroup(coins, left, baseHeight);
      while (left > 0 && coins.length < BATCH_COINS && this.#holdsGroup());
      yield coins;
    }
    if (this.#parser.remaining === 0) await this.#fill(1);
    if (this.#parser.remaining > 0) this.#refuse(`it goes on after its ${total} coins`, this.#parser.offset);
  }

  /** Lets the source of the chunks clean up. */
  async close(): Promise<void> {
    if (!this.#hasEnded) await this.#chunks.return?.();
  }

  #holdsGroup(): boolean {
    return this.#hasEnded || this.#parser.remaining >= MAX_GROUP_BYTES;
  }

  /** Moves what is unread to the start of the window, and reads until that has `size` bytes. */
  async #fill(size: number): Promise<void> {
    const { offset, bytes } = this.#parser;
    this.#window.copyWithin(0, offset, bytes.length);
    this.#passed += offset;
    let length = bytes.length - offset;
    while (length < size && !this.#hasEnded) {
      if (this.#rest.length === 0) {
        const { done, value } = await this.#chunks.next();
        if (!done && !isBytes(value))
          throw new TypeError(`chunks: expected each to be bytes, got ${typeof value}`);
        this.#hasEnded = done === true;
        if (!done) this.#rest = value;
      }
      const taken = this.#rest.subarray(0, size - length);
      this.#window.set(taken, length);
      this.#rest = this.#rest.subarray(taken.length);
      length += taken.length;
    }
    this.#parser = new ParseMessage(this.#window.subarray(0, length));
  }

  /** Adds the coins of one transaction to `coins`, and gives their number. */
  #readGroup(coins: ChainCoin[], left: number, baseHeight: number): number {
    const parser = this.#parser;
    const start = parser.offset;
    const refuse = (why: string): void => parser.fail('invalid-value', why, start);
    const wireTxid = parser.readBytes(32);
    const txid = toReversedHex(wireTxid);
    // The hash is made on the way, so the order is part of it. Core always writes this one.
    if (this.#lastTxid && !isAfter(wireTxid, this.#lastTxid)) refuse('a txid is repeated or out of order');
    this.#lastTxid = wireTxid.slice();
    const count = parser.readCompactSize(MAX_GROUP_COINS);
    if (count === 0) refuse('a transaction has no coins');
    if (count > left) refuse('it has more coins than its header says');

    const group: ChainCoin[] = [];
    while (group.length < count && !parser.hasFailed) {
      const vout = parser.readCompactSize(0xfffffffe);
      const code = readVarint(parser);
      const value = readAmount(parser);
      const height = Math.floor(code / 2);
      if (height < 1 || height > baseHeight)
        refuse(`a coin has height ${height}, and the base ${baseHeight}`);
      if (value > MAX_MONEY) refuse('a coin is worth over 21 million BTC');
      group.push({ txid, vout, value, scriptPubKey: readScript(parser), height, coinbase: code % 2 === 1 });
    }
    if (count > 1) group.sort((a, b) => a.vout - b.vout);
    for (const [index, coin] of group.entries()) {
      if (coin.vout === group[index + 1]?.vout) refuse('a coin is repeated');
      coins.push(coin);
    }
    const { failure } = parser;
    if (failure?.code === 'truncated')
      this.#refuse(
        this.#hasEnded ? `it is cut off, ${left} coins short` : 'a transaction is too large',
        start,
      );
    if (failure) this.#refuse(failure.detail, failure.offset);
    return count;
  }

  #refuse(why: string, offset: number): never {
    throw new SnapshotError(
      'malformed',
      `the snapshot is malformed at byte ${this.#passed + offset}: ${why}`,
    );
  }
}
