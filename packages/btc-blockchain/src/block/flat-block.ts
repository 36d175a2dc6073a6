import type { Transaction } from '@coinparts/btc-transaction';
import { BuildMessage, ParseMessage } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import type { Block } from './block.ts';
import { HEADER_SIZE } from './header.ts';

const OUTPOINT_SIZE = 36;
const VERSION_AND_MARKER = 6;
const NOTHING = /* @__PURE__ */ new Uint8Array(0);
const stripped = /* @__PURE__ */ new BuildMessage(1024);
const flattened = /* @__PURE__ */ new WeakMap<Block, FlatBlock>();

/**
 * A block's bytes, and where each field lies in them. The chain reads this, because making an object, a bigint and
 * hex for every input and output costs more than all the rules together. Inputs and outputs are numbered through
 * the whole block, from the coinbase's.
 */
export class FlatBlock {
  readonly bytes: Uint8Array;
  readonly transactions: readonly Transaction[];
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
  readonly #txAt: number[] = [];
  readonly #outputsEnd: number[] = [];
  readonly #scriptSigAt: number[] = [];
  readonly #sequenceAt: number[] = [];
  /** For each input, where its last witness item starts and ends. */
  readonly #lastItemAt: number[] = [];
  readonly #lastItemEnd: number[] = [];
  readonly #valueAt: number[] = [];
  #txids: Uint8Array | undefined;
  #wtxids: Uint8Array | undefined;

  private constructor(block: Block) {
    this.transactions = block.transactions;
    this.bytes = block.encode();
    this.#buffer = this.bytes.buffer;
    this.#view = new DataView(this.#buffer, this.bytes.byteOffset);
    const parser = new ParseMessage(this.bytes);
    parser.skip(HEADER_SIZE);
    const count = parser.readCompactSize();
    for (let tx = 0; tx < count; tx++)
      this.#readTransaction(parser, (block.transactions[tx] as Transaction).hasWitness());
    this.#txAt.push(parser.offset);
    parser.finish();
  }

  /** Made once for each block. */
  static of(block: Block): FlatBlock {
    const flat = flattened.get(block) ?? new FlatBlock(block);
    flattened.set(block, flat);
    return flat;
  }

  /** In wire order, end to end. */
  get txids(): Uint8Array {
    this.#txids ??= this.#hashEach((tx, start, end, hasWitness) => {
      if (!hasWitness) return hash256(this.slice(start, end));
      const body = this.slice(start + VERSION_AND_MARKER, this.#outputsEnd[tx] as number);
      return hash256(
        stripped.reset().putUInt32LE(this.version(tx)).putBytes(body).putUInt32LE(this.locktime(tx)).view(),
      );
    });
    return this.#txids;
  }

  /** As `txids`. The coinbase's is zeros, as in the witness commitment (BIP141). */
  get wtxids(): Uint8Array {
    this.#wtxids ??= this.#hashEach((tx, start, end, hasWitness) => {
      if (tx === 0) return new Uint8Array(32);
      return hasWitness ? hash256(this.slice(start, end)) : this.txids.subarray(32 * tx, 32 * tx + 32);
    });
    return this.#wtxids;
  }

  slice(start: number, end: number): Uint8Array {
    return new Uint8Array(this.#buffer, this.bytes.byteOffset + start, end - start);
  }

  uint32(at: number): number {
    return this.#view.getUint32(at, true);
  }

  version(tx: number): number {
    return this.uint32(this.#txAt[tx] as number);
  }

  locktime(tx: number): number {
    return this.uint32((this.#txAt[tx + 1] as number) - 4);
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
    this.#txAt.push(parser.offset);
    parser.skip(hasWitness ? VERSION_AND_MARKER : 4);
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
    this.#outputsEnd.push(parser.offset);
    for (let left = inputCount; left > 0; left--) {
      let size = 0;
      for (let items = hasWitness ? parser.readCompactSize() : 0; items > 0; items--) {
        size = parser.readCompactSize();
        parser.skip(size);
      }
      this.#lastItemAt.push(parser.offset - size);
      this.#lastItemEnd.push(parser.offset);
    }
    parser.skip(4);
    this.firstInput.push(this.outpointAt.length);
    this.firstOutput.push(this.scriptAt.length);
  }

  #hashEach(hashOf: (tx: number, start: number, end: number, hasWitness: boolean) => Uint8Array): Uint8Array {
    const hashes = new Uint8Array(new ArrayBuffer(32 * this.transactions.length));
    for (let tx = 0; tx < this.transactions.length; tx++) {
      const hasWitness = (this.transactions[tx] as Transaction).hasWitness();
      hashes.set(hashOf(tx, this.#txAt[tx] as number, this.#txAt[tx + 1] as number, hasWitness), 32 * tx);
    }
    return hashes;
  }
}
