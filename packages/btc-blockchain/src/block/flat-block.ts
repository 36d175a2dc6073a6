import { Transaction } from '@coinparts/btc-transaction';
import { fromReversedHex, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import { Block } from './block.ts';
import { type HashParts, hashParts } from './merkle.ts';
import { findOffsets, INPUT_FIELDS, MARKER_AND_FLAG, type Offsets, OUTPUT_FIELDS } from './offsets.ts';

const NOTHING = /* @__PURE__ */ new Uint8Array(0);
const flattened = /* @__PURE__ */ new WeakMap<Block, FlatBlock>();

/** Used again for each block, as every large buffer brings the next full garbage collection nearer. */
let spare = NOTHING;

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
  readonly view: DataView;
  /** How many transactions it has. */
  readonly count: number;
  readonly inputCount: number;
  readonly outputCount: number;
  readonly baseSize: Offsets['baseSize'];
  readonly txAt: Offsets['txAt'];
  readonly firstInput: Offsets['firstInput'];
  readonly firstOutput: Offsets['firstOutput'];
  /** A chain puts its runner's here, if that has a faster one. */
  hashParts: HashParts = hashParts;
  readonly #offsets: Offsets;
  readonly #buffer: ArrayBufferLike;
  /** Unless the block came as bytes. */
  readonly #transactions: readonly Transaction[] | undefined;
  #first: Transaction | undefined;
  #txids: Uint8Array | undefined;
  #wtxids: Uint8Array | undefined;

  private constructor(block: Block) {
    const unread = Block.unreadBytesOf(block);
    this.bytes = unread ?? block.encode();
    this.#buffer = this.bytes.buffer;
    this.view = new DataView(this.#buffer, this.bytes.byteOffset);
    this.#transactions = unread ? undefined : block.transactions;
    const offsets = findOffsets(this.bytes, this.#transactions);
    this.#offsets = offsets;
    this.baseSize = offsets.baseSize;
    this.txAt = offsets.txAt;
    this.firstInput = offsets.firstInput;
    this.firstOutput = offsets.firstOutput;
    this.count = offsets.witnessAt.length;
    this.inputCount = offsets.inputs.length / INPUT_FIELDS;
    this.outputCount = offsets.outputs.length / OUTPUT_FIELDS;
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

  /** The transactions that a quick look does not clear. */
  notCleared(isPlain: (flat: FlatBlock, tx: number, height: number) => boolean, height = 0): Transaction[] {
    const others: Transaction[] = [];
    for (let tx = 0; tx < this.count; tx++) if (!isPlain(this, tx, height)) others.push(this.transaction(tx));
    return others;
  }

  slice(start: number, end: number): Uint8Array {
    return new Uint8Array(this.#buffer, this.bytes.byteOffset + start, end - start);
  }

  uint32(at: number): number {
    return this.view.getUint32(at, true);
  }

  version(tx: number): number {
    return this.uint32(this.txAt[tx] as number);
  }

  locktime(tx: number): number {
    return this.uint32((this.txAt[tx + 1] as number) - 4);
  }

  outpointAt(input: number): number {
    return this.#ofInput(input, 0);
  }

  vout(input: number): number {
    return this.uint32(this.outpointAt(input) + 32);
  }

  scriptSig(input: number): Uint8Array {
    const at = this.#ofInput(input, 1);
    const end = this.#ofInput(input, 2);
    return at === end ? NOTHING : this.slice(at, end);
  }

  sequence(input: number): number {
    return this.uint32(this.#ofInput(input, 2));
  }

  /** Empty if there is none. */
  lastWitnessItem(input: number): Uint8Array {
    return this.slice(this.#ofInput(input, 3), this.#ofInput(input, 4));
  }

  /** Exact for every valid amount. It reads the bytes as unsigned, so a negative amount gives a huge one. */
  value(output: number): number {
    const at = this.#ofOutput(output, 0);
    return this.uint32(at) + 2 ** 32 * this.uint32(at + 4);
  }

  scriptAt(output: number): number {
    return this.#ofOutput(output, 1);
  }

  scriptEnd(output: number): number {
    return this.#ofOutput(output, 2);
  }

  /** The sum of a transaction's `value`s. */
  outputValue(tx: number): number {
    let sum = 0;
    for (let output = this.firstOutput[tx] as number; output < (this.firstOutput[tx + 1] as number); output++)
      sum += this.value(output);
    return sum;
  }

  #ofInput(input: number, field: number): number {
    return this.#offsets.inputs[INPUT_FIELDS * input + field] as number;
  }

  #ofOutput(output: number, field: number): number {
    return this.#offsets.outputs[OUTPUT_FIELDS * output + field] as number;
  }

  /** In a copy, each version and lock time is moved up to the inputs and outputs, so that all are in one piece. */
  #hashWithoutWitnesses(): Uint8Array {
    if (spare.length < this.bytes.length)
      spare = new Uint8Array(this.bytes.length + (this.bytes.length >> 3));
    const copy = spare;
    copy.set(this.bytes);
    const view = new DataView(copy.buffer);
    const edges = this.#edges();
    for (let tx = 0; tx < this.count; tx++) {
      const witnessAt = this.#offsets.witnessAt[tx] as number;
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
