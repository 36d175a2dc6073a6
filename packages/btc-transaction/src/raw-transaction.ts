import { type BuildMessage, ParseMessage, toHex, toReversedHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { type Layout, parserAt, readInputs, readOutputs, scanWhole } from './layout.ts';
import { keep, scratch } from './memory.ts';
import { requireOptions } from './options.ts';
import type { TransactionFields, TxInput, TxOutput } from './types.ts';
import { Wire } from './wire.ts';

const MARKER_AND_FLAG = 2;

/**
 * The part of `Transaction` that reads bytes: fields, ids and sizes. A bundle that uses only this holds no
 * interpreter and no curve. Scripts and witness items are views of its bytes: never write to them.
 */
export class RawTransaction implements TransactionFields {
  readonly #bytes: Uint8Array;
  readonly #outputsAt: number;
  readonly #witnessAt: number;
  #inputs: readonly TxInput[] | undefined;
  #outputs: readonly TxOutput[] | undefined;
  #txid: string | undefined;
  #wtxid: string | undefined;

  /** `bytes` have been scanned into `layout`. They are copied, so the caller may reuse them. */
  protected constructor(bytes: Uint8Array, layout: Layout) {
    this.#bytes = keep(bytes);
    this.#outputsAt = layout.outputsAt;
    this.#witnessAt = layout.witnessAt;
  }

  /** Reads one transaction and nothing else, or throws a `DecodeError`. */
  static decode(bytesOrHex: Uint8Array | string): RawTransaction {
    const parser = new ParseMessage(bytesOrHex);
    return new RawTransaction(parser.bytes, scanWhole(parser));
  }

  /** @internal One from another installed copy of the package is decoded again. */
  static wireOf(tx: Pick<RawTransaction, 'encode'>): Wire {
    const ours = #bytes in tx ? tx : RawTransaction.decode(tx.encode());
    return new Wire(ours.#bytes, { outputsAt: ours.#outputsAt, witnessAt: ours.#witnessAt });
  }

  get version(): number {
    return parserAt(this.#bytes, 0).readUInt32LE();
  }

  get inputs(): readonly TxInput[] {
    this.#inputs ??= Object.freeze(readInputs(this.#bytes, this.#witnessAt));
    return this.#inputs;
  }

  get outputs(): readonly TxOutput[] {
    this.#outputs ??= Object.freeze(readOutputs(this.#bytes, this.#outputsAt));
    return this.#outputs;
  }

  get locktime(): number {
    return parserAt(this.#bytes, this.size - 4).readUInt32LE();
  }

  get txid(): string {
    this.#txid ??= toReversedHex(hash256(this.#withoutWitness()));
    return this.#txid;
  }

  /** The hash of all the bytes, for a coinbase too. The txid, if there is no witness. */
  get wtxid(): string {
    this.#wtxid ??= this.hasWitness() ? toReversedHex(hash256(this.#bytes)) : this.txid;
    return this.#wtxid;
  }

  get size(): number {
    return this.#bytes.length;
  }

  /** The size without the witnesses, the marker and the flag. */
  get baseSize(): number {
    return this.hasWitness() ? this.#witnessAt - MARKER_AND_FLAG + 4 : this.size;
  }

  get weight(): number {
    return 3 * this.baseSize + this.size;
  }

  get vsize(): number {
    return Math.ceil(this.weight / 4);
  }

  hasWitness(): boolean {
    return this.#witnessAt !== 0;
  }

  /** A fresh copy of the bytes. */
  encode(options: { witness?: boolean } = {}): Uint8Array {
    const { witness = true } = requireOptions(options);
    return (witness ? this.#bytes : this.#withoutWitness()).slice();
  }

  /** The bytes as hex, which is what `sendrawtransaction` and Esplora take. */
  toHex(options: { witness?: boolean } = {}): string {
    return toHex(this.encode(options));
  }

  /** Appends the bytes to a larger message. */
  write(builder: BuildMessage, { witness = true }: { witness?: boolean } = {}): void {
    builder.putBytes(witness ? this.#bytes : this.#withoutWitness());
  }

  /** Good until the scratch builder is next used. */
  #withoutWitness(): Uint8Array {
    const bytes = this.#bytes;
    if (!this.hasWitness()) return bytes;
    const stripped = scratch()
      .putBytes(bytes.subarray(MARKER_AND_FLAG, this.#witnessAt + 4))
      .view();
    for (let i = 0; i < 4; i++) {
      stripped[i] = bytes[i] as number;
      stripped[stripped.length - 4 + i] = bytes[bytes.length - 4 + i] as number;
    }
    return stripped;
  }
}
