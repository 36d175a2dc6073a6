import { Transaction } from '@coinparts/btc-transaction';
import { fromReversedHex, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import { Block } from './block.ts';
import { HEADER_SIZE } from './header.ts';
import { type HashParts, hashParts } from './merkle.ts';

const OUTPOINT_SIZE = 36;
const MARKER_AND_FLAG = 2;
const NOTHING = /* @__PURE__ */ new Uint8Array(0);
const flattened = /* @__PURE__ */ new WeakMap<Block, FlatBlock>();

function joinIds(transactions: readonly Transaction[], id: 'txid' | 'wtxid'): Uint8Array {
  const ids = new Uint8Array(32 * transactions.length);
  for (let tx = 0; tx < transactions.length; tx++)
    ids.set(fromReversedHex((transactions[tx] as Transaction)[id]), 32 * tx);
  return ids;
}

/**
 * A block's bytes, and where each field lies in them. The chain reads this, because making an object, a bigint and
 * hex for every input and output costs more than all the rules together. Inputs and outputs are numbered through
 * the whole block, from the coinbase's.
 */
export class FlatBlock {
  readonly bytes: Uint8Array;
  /** How many transactions it has. */
  readonly count: number;
  /** The block's size without witnesses. */
  baseSize: number;
  /** A chain puts its runner's here, if that has a faster one. */
  hashParts: HashParts = hashParts;
  /** Where each transaction starts, and then where the last one ends. */
  readonly txAt: number[] = [];
  /** For each transaction the number of its first input and of its first output, and then how many there are in all. */
  readonly firstInput: number[] = [0];
  readonly firstOutput: number[] = [0];
  /** For each input, where its outpoint starts. */
  readonly outpointAt: number[] = [];
  /** For each output, where its script starts and ends. */
  readonly scriptAt: number[] = [];
  readonly scriptEnd: number[] = [];
  readonly #buffer: ArrayBufferLike;
  readonly #view: DataView;
  /** Unless the block came as bytes. */
  readonly #transactions: readonly Transaction[] | undefined;
  /** For each transaction, where its witnesses start, or 0 if it has none. */
  readonly #witnessAt: number[] = [];
  readonly #scriptSigAt: number[] = [];
  readonly #sequenceAt: number[] = [];
  /** For each input, where its last witness item starts and ends. */
  readonly #lastItemAt: number[] = [];
  readonly #lastItemEnd: number[] = [];
  readonly #valueAt: number[] = [];
  #first: Transaction | undefined;
  #txids: Uint8Array | undefined;
  #wtxids: Uint8Array | undefined;

  private constructor(block: Block) {
    const unread = Block.unreadBytesOf(block);
    const bytes = unread ?? block.encode();
    this.bytes = bytes;
    this.baseSize = bytes.length;
    this.#transactions = unread ? undefined : block.transactions;
    this.#buffer = bytes.buffer;
    this.#view = new DataView(this.#buffer, bytes.byteOffset);
    const parser = new ParseMessage(bytes);
    parser.skip(HEADER_SIZE);
    this.count = parser.readCompactSize();
    for (let tx = 0; tx < this.count; tx++) {
      // One that was built with no inputs can have bytes that look like the marker and the flag (BIP144).
      const isMarked = bytes[parser.offset + 4] === 0 && bytes[parser.offset + 5] !== 0;
      this.#readTransaction(parser, this.#transactions?.[tx]?.hasWitness() ?? isMarked);
    }
    this.txAt.push(parser.offset);
    parser.finish();
  }

  /** Made once for each block. */
  static of(block: Block): FlatBlock {
    const flat = flattened.get(block) ?? new FlatBlock(block);
    flattened.set(block, flat);
    return flat;
  }

  /** In wire order, end to end. Transactions that are objects mostly come from a mempool, and know their ids. */
  get txids(): Uint8Array {
    this.#txids ??= this.#transactions ? joinIds(this.#transactions, 'txid') : this.#hashWithoutWitnesses();
    return this.#txids;
  }

  /** As `txids`. The coinbase's is zeros, as in the witness commitment (BIP141). */
  get wtxids(): Uint8Array {
    if (this.#wtxids) return this.#wtxids;
    if (!this.hasWitness()) this.#wtxids = this.txids.slice();
    else if (this.#transactions) this.#wtxids = joinIds(this.#transactions, 'wtxid');
    else this.#wtxids = this.#hash(this.bytes, this.#edges());
    return this.#wtxids.fill(0, 0, 32);
  }

  get weight(): number {
    return 3 * this.baseSize + this.bytes.length;
  }

  /** Whether any transaction has one. */
  hasWitness(): boolean {
    return this.baseSize < this.bytes.length;
  }

  /** Nothing if the block is empty. */
  get first(): Transaction | undefined {
    this.#first ??= this.count > 0 ? this.transaction(0) : undefined;
    return this.#first;
  }

  /** As an object, which may be made anew each time. */
  transaction(tx: number): Transaction {
    const bytes = this.slice(this.txAt[tx] as number, this.txAt[tx + 1] as number);
    return this.#transactions?.[tx] ?? (Transaction.read(new ParseMessage(bytes)) as Transaction);
  }

  /** In display order, like `Transaction`'s. */
  id(tx: number, kind: 'txid' | 'wtxid'): string {
    if (this.#transactions) return (this.#transactions[tx] as Transaction)[kind];
    return toReversedHex(new Uint8Array((kind === 'txid' ? this.txids : this.wtxids).buffer, 32 * tx, 32));
  }

  /** The transactions that `test` picks by their numbers. */
  filter(test: (tx: number) => boolean): Transaction[] {
    const picked: Transaction[] = [];
    for (let tx = 0; tx < this.count; tx++) if (test(tx)) picked.push(this.transaction(tx));
    return picked;
  }

  slice(start: number, end: number): Uint8Array {
    return new Uint8Array(this.#buffer, this.bytes.byteOffset + start, end - start);
  }

  uint32(at: number): number {
    return this.#view.getUint32(at, true);
  }

  version(tx: number): number {
    return this.uint32(this.txAt[tx] as number);
  }

  locktime(tx: number): number {
    return this.uint32((this.txAt[tx + 1] as number) - 4);
  }

  vout(input: number): number {
    return this.uint32((this.outpointAt[input] as number) + 32);
  }

  sequence(input: number): number {
    return this.uint32(this.#sequenceAt[input] as number);
  }

  scriptSig(input: number): Uint8Array {
    const at = this.#scriptSigAt[input] as number;
    const end = this.#sequenceAt[input] as number;
    return at === end ? NOTHING : this.slice(at, end);
  }

  /** Empty if there is none. */
  lastWitnessItem(input: number): Uint8Array {
    return this.slice(this.#lastItemAt[input] as number, this.#lastItemEnd[input] as number);
  }

  /** Exact for every valid amount. It reads the bytes as unsigned, so a negative amount gives a huge one. */
  value(output: number): number {
    const at = this.#valueAt[output] as number;
    return this.uint32(at) + 2 ** 32 * this.uint32(at + 4);
  }

  /** The sum of a transaction's `value`s. */
  outputValue(tx: number): number {
    let sum = 0;
    for (let output = this.firstOutput[tx] as number; output < (this.firstOutput[tx + 1] as number); output++)
      sum += this.value(output);
    return sum;
  }

  #readTransaction(parser: ParseMessage, hasWitness: boolean): void {
    this.txAt.push(parser.offset);
    parser.skip(hasWitness ? 4 + MARKER_AND_FLAG : 4);
    const inputCount = parser.readCompactSize();
    for (let left = inputCount; left > 0; left--) {
      this.outpointAt.push(parser.offset);
      parser.skip(OUTPOINT_SIZE);
      const size = parser.readCompactSize();
      this.#scriptSigAt.push(parser.offset);
      this.#sequenceAt.push(parser.offset + size);
      parser.skip(size + 4);
    }
    for (let left = parser.readCompactSize(); left > 0; left--) {
      this.#valueAt.push(parser.offset);
      parser.skip(8);
      const size = parser.readCompactSize();
      this.scriptAt.push(parser.offset);
      this.scriptEnd.push(parser.offset + size);
      parser.skip(size);
    }
    const witnessAt = parser.offset;
    this.#witnessAt.push(hasWitness ? witnessAt : 0);
    for (let left = inputCount; left > 0; left--) {
      let size = 0;
      for (let items = hasWitness ? parser.readCompactSize() : 0; items > 0; items--) {
        size = parser.readCompactSize();
        parser.skip(size);
      }
      this.#lastItemAt.push(parser.offset - size);
      this.#lastItemEnd.push(parser.offset);
    }
    if (hasWitness) this.baseSize -= MARKER_AND_FLAG + parser.offset - witnessAt;
    parser.skip(4);
    this.firstInput.push(this.outpointAt.length);
    this.firstOutput.push(this.scriptAt.length);
  }

  /** In a copy, each version and lock time is moved up to the inputs and outputs, so that all are in one piece. */
  #hashWithoutWitnesses(): Uint8Array {
    const copy = this.bytes.slice();
    const view = new DataView(copy.buffer);
    const edges = this.#edges();
    for (let tx = 0; tx < this.count; tx++) {
      const witnessAt = this.#witnessAt[tx] as number;
      if (witnessAt === 0) continue;
      const start = (this.txAt[tx] as number) + MARKER_AND_FLAG;
      view.setUint32(start, this.version(tx), true);
      view.setUint32(witnessAt, this.locktime(tx), true);
      edges[2 * tx] = start;
      edges[2 * tx + 1] = witnessAt + 4;
    }
    return this.#hash(copy, edges);
  }

  #edges(): Int32Array {
    const edges = new Int32Array(2 * this.count);
    for (let i = 0; i < edges.length; i++) edges[i] = this.txAt[(i + 1) >> 1] as number;
    return edges;
  }

  /** Copied, so that the digests are sure to fill a buffer of their own. */
  #hash(bytes: Uint8Array, edges: Int32Array): Uint8Array {
    return new Uint8Array(this.hashParts(bytes, edges));
  }
}
