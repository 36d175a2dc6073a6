import { decodeScriptNumber, Opcode, parseScript } from '@coinparts/btc-script';
import { Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import {
  array,
  BuildMessage,
  type Codec,
  type CodecDefinition,
  compactSizeLength,
  defineCodec,
  ParseMessage,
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

const skippedTransaction: CodecDefinition<void> = {
  minSize: 10,
  read: (parser) => Transaction.skip(parser),
  write: () => {},
};

const parts = /* @__PURE__ */ struct({
  header: blockHeaderCodec,
  transactions: /* @__PURE__ */ array(skippedTransaction, { max: MAX_BLOCK_SIZE / 40 }),
});

/** An immutable block. That it exists says nothing of whether it is valid. */
export class Block implements BlockFields {
  readonly header: BlockHeader;
  declare readonly transactions: readonly Transaction[];
  /** A decoded block keeps its bytes until `transactions` is first read, which a chain never has to do. */
  #body: Uint8Array | readonly Transaction[];

  private constructor(header: BlockHeader, body: Uint8Array | readonly Transaction[]) {
    this.header = header;
    this.#body = body;
    // On the block itself, so that spreading it gives its fields.
    Object.defineProperty(this, 'transactions', { enumerable: true, get: () => this.#transactions() });
    Object.freeze(this);
  }

  /** Reads one block and nothing else, or throws a `DecodeError`. */
  static decode(bytesOrHex: Uint8Array | string): Block {
    return blockCodec.decode(bytesOrHex);
  }

  /** From its parts, or from another installed copy's block. The header is taken as it is. */
  static from(fields: BlockFields): Block {
    if (fields instanceof Block) return fields;
    if (fields?.header && Array.isArray(fields.transactions)) {
      const header = BlockHeader.from(fields.header);
      return new Block(header, Object.freeze(fields.transactions.map((tx) => Transaction.from(tx))));
    }
    throw new TypeError('expected a Block or its header and transactions; use Block.decode for bytes or hex');
  }

  /** @internal Gives nothing if the parser has failed. */
  static read(parser: ParseMessage): Block | undefined {
    const start = parser.offset;
    const { header } = parts.read(parser);
    if (parser.offset - start > MAX_BLOCK_SIZE)
      parser.fail('too-large', `the block is over the limit of ${MAX_BLOCK_SIZE} bytes`, start);
    return parser.hasFailed ? undefined : new Block(header, parser.bytes.slice(start, parser.offset));
  }

  /** @internal Its own bytes, if it has no transactions built yet. */
  static unreadBytesOf(block: Block): Uint8Array | undefined {
    return block.#body instanceof Uint8Array ? block.#body : undefined;
  }

  get hash(): string {
    return this.header.hash;
  }

  get size(): number {
    return Block.unreadBytesOf(this)?.length ?? this.#measure((tx) => tx.size);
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
    const bytes = options.witness === false ? undefined : Block.unreadBytesOf(this);
    if (bytes) return void builder.putBytes(bytes);
    this.header.write(builder);
    builder.putCompactSize(this.transactions.length);
    for (const tx of this.transactions) tx.write(builder, options);
  }

  /** @internal */
  [/* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom')](): BlockFields {
    return { ...this };
  }

  #transactions(): readonly Transaction[] {
    if (this.#body instanceof Uint8Array) {
      const parser = new ParseMessage(this.#body);
      parser.skip(HEADER_SIZE);
      const length = parser.readCompactSize();
      this.#body = Object.freeze(Array.from({ length }, () => Transaction.read(parser) as Transaction));
    }
    return this.#body;
  }

  #measure(sizeOf: (tx: Transaction) => number): number {
    const start = HEADER_SIZE + compactSizeLength(this.transactions.length);
    return this.transactions.reduce((sum, tx) => sum + sizeOf(tx), start);
  }
}

export const blockCodec: Codec<Block> = /* @__PURE__ */ defineCodec({
  minSize: HEADER_SIZE + 1,
  read: (parser) => Block.read(parser) as Block,
  write: (builder, block) => block.write(builder),
});
