import { ParseMessage } from '@coinparts/crypto-binary';
import { type Layout, readWitness } from './layout.ts';
import type { TxInput } from './types.ts';

export const OUTPOINT_SIZE = 36;

/**
 * A transaction's parts, where they lie in its bytes. Script checks read it and not `inputs` and `outputs`,
 * whose hex and bigints they would only have to turn into bytes again.
 */
export class Wire {
  readonly bytes: Uint8Array;
  readonly version: number;
  readonly locktime: number;
  readonly inputCount: number;
  readonly outputCount: number;
  /** Where each input starts, and then where the last one ends. */
  readonly inputsAt: number[];
  /** Where the first output starts, and where the last one ends. */
  readonly outputsStart: number;
  readonly outputsEnd: number;
  readonly #parser: ParseMessage;
  readonly #witnessesAt: number[] = [];
  #outputsAt: number[] | undefined;

  /** `bytes` have been scanned into `layout`. */
  constructor(bytes: Uint8Array, { outputsAt, witnessAt }: Omit<Layout, 'size'>) {
    this.bytes = bytes;
    this.#parser = new ParseMessage(bytes);
    this.version = this.#seek(0).readUInt32LE();
    this.locktime = this.#seek(bytes.length - 4).readUInt32LE();
    const parser = this.#seek(witnessAt === 0 ? 4 : 6);
    this.inputCount = parser.readCompactSize();
    this.inputsAt = this.#offsetsOf(this.inputCount, OUTPOINT_SIZE, 4);
    this.outputCount = this.#seek(outputsAt).readCompactSize();
    this.outputsStart = parser.offset;
    this.outputsEnd = witnessAt || bytes.length - 4;
    if (witnessAt === 0) return;
    this.#witnessesAt = new Array(this.inputCount).fill(witnessAt);
    this.#seek(witnessAt);
    for (let index = 1; index < this.inputCount; index++) {
      for (let items = parser.readCompactSize(); items > 0; items--) parser.skip(parser.readCompactSize());
      this.#witnessesAt[index] = parser.offset;
    }
  }

  inputAt(index: number): number {
    const at = index < this.inputCount ? this.inputsAt[index] : undefined;
    if (at === undefined)
      throw new RangeError(`there is no input ${index}: the transaction has ${this.inputCount}`);
    return at;
  }

  sequence(index: number): number {
    return this.#seek((this.inputsAt[index + 1] as number) - 4).readUInt32LE();
  }

  scriptSig(index: number): Uint8Array {
    return this.#seek(this.inputAt(index) + OUTPOINT_SIZE).readVarBytes();
  }

  witness(index: number): TxInput['witness'] {
    const at = this.#witnessesAt[index];
    return at === undefined ? [] : readWitness(this.#seek(at));
  }

  /** One output's bytes, if there is such an output. */
  output(index: number): Uint8Array | undefined {
    if (index >= this.outputCount) return undefined;
    this.#seek(this.outputsStart);
    this.#outputsAt ??= this.#offsetsOf(this.outputCount, 8, 0);
    return this.bytes.subarray(this.#outputsAt[index], this.#outputsAt[index + 1]);
  }

  #seek(offset: number): ParseMessage {
    this.#parser.offset = offset;
    return this.#parser;
  }

  /** Inputs and outputs are each a script with a fixed number of bytes before it and after it. */
  #offsetsOf(count: number, before: number, after: number): number[] {
    const parser = this.#parser;
    const offsets = new Array<number>(count + 1);
    for (let index = 0; index < count; index++) {
      offsets[index] = parser.offset;
      parser.skip(before);
      parser.skip(parser.readCompactSize() + after);
    }
    offsets[count] = parser.offset;
    return offsets;
  }
}
