import { decodeScriptNumber, Opcode, parseScript } from '@coinparts/btc-script';
import { Transaction, type TransactionFields, transactionCodec } from '@coinparts/btc-transaction';
import {
  array,
  BuildMessage,
  type Codec,
  compactSizeLength,
  defineCodec,
  struct,
} from '@coinparts/crypto-binary';
import { requireOptions } from './arguments.ts';
import { BlockHeader, blockHeaderCodec, HEADER_SIZE, type HeaderFields } from './header.ts';

/** Twice what is valid, so that an oversized block still gets Core's reason. */
export const MAX_BLOCK_SIZE = 8_000_000;

export interface BlockFields {
  readonly header: HeaderFields;
  readonly transactions: readonly TransactionFields[];
}

/** An immutable block. That it exists says nothing of whether it is valid. */
export class Block implements BlockFields {
  readonly header: BlockHeader;
  readonly transactions: readonly Transaction[];

  private constructor({ header, transactions }: BlockFields) {
    this.header = BlockHeader.from(header);
    this.transactions = Object.freeze(transactions.map((tx) => Transaction.from(tx)));
    Object.freeze(this);
  }

  /** Reads one block and nothing else, or throws a `DecodeError`. */
  static decode(bytesOrHex: Uint8Array | string): Block {
    return blockCodec.decode(bytesOrHex);
  }

  /** From its parts, or from another installed copy's block. The header is taken as it is. */
  static from(fields: BlockFields): Block {
    if (fields instanceof Block) return fields;
    if (fields?.header && Array.isArray(fields.transactions)) return new Block(fields);
    throw new TypeError('expected a Block or its header and transactions; use Block.decode for bytes or hex');
  }

  get hash(): string {
    return this.header.hash;
  }

  get size(): number {
    return this.#measure((tx) => tx.size);
  }

  /** The size without witnesses. */
  get baseSize(): number {
    return this.#measure((tx) => tx.baseSize);
  }

  get weight(): number {
    return 3 * this.baseSize + this.size;
  }

  /** The height that the coinbase claims (BIP34). Old blocks start with other data, so it is only a hint. */
  getCoinbaseHeight(): number | undefined {
    const script = this.transactions[0]?.inputs[0]?.scriptSig;
    const [first] = script && this.header.version >= 2 ? parseScript(script) : [];
    if (!first) return undefined;
    if (first.opcode >= Opcode.OP_1 && first.opcode <= Opcode.OP_16) return first.opcode - Opcode.OP_1 + 1;
    const height = first.data && first.data.length <= 4 ? decodeScriptNumber(first.data) : -1;
    return height >= 0 ? height : undefined;
  }

  encode(options: { witness?: boolean } = {}): Uint8Array {
    const builder = new BuildMessage(requireOptions(options).witness === false ? this.baseSize : this.size);
    this.write(builder, options);
    return builder.view();
  }

  /** Appends the bytes to a larger message. */
  write(builder: BuildMessage, options: { witness?: boolean } = {}): void {
    this.header.write(builder);
    builder.putCompactSize(this.transactions.length);
    for (const tx of this.transactions) tx.write(builder, options);
  }

  #measure(sizeOf: (tx: Transaction) => number): number {
    const start = HEADER_SIZE + compactSizeLength(this.transactions.length);
    return this.transactions.reduce((sum, tx) => sum + sizeOf(tx), start);
  }
}

const parts = /* @__PURE__ */ struct({
  header: blockHeaderCodec,
  transactions: /* @__PURE__ */ array(transactionCodec, { max: MAX_BLOCK_SIZE / 40 }),
});

export const blockCodec: Codec<Block> = /* @__PURE__ */ defineCodec({
  minSize: HEADER_SIZE + 1,
  read(parser) {
    const start = parser.offset;
    const fields = parts.read(parser);
    if (parser.offset - start > MAX_BLOCK_SIZE)
      parser.fail('too-large', `the block is over the limit of ${MAX_BLOCK_SIZE} bytes`, start);
    return (parser.hasFailed ? undefined : Block.from(fields)) as Block;
  },
  write: (builder, block) => block.write(builder),
});
