import {
  type BuildMessage,
  type Codec,
  defineCodec,
  hashHex,
  struct,
  toReversedHex,
  uint32LE,
} from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';

export const HEADER_SIZE = 80;

export interface HeaderFields {
  /** Unsigned, though consensus compares it as signed. */
  readonly version: number;
  readonly prevBlock: string;
  readonly merkleRoot: string;
  /** Seconds since 1970. */
  readonly time: number;
  /** The target, in compact form. */
  readonly bits: number;
  readonly nonce: number;
}

export const headerFields: Codec<HeaderFields> = /* @__PURE__ */ struct({
  version: uint32LE,
  prevBlock: hashHex,
  merkleRoot: hashHex,
  time: uint32LE,
  bits: uint32LE,
  nonce: uint32LE,
});

/** The 80 bytes that are mined. */
export class BlockHeader implements HeaderFields {
  readonly hash: string;
  readonly version: number;
  readonly prevBlock: string;
  readonly merkleRoot: string;
  readonly time: number;
  readonly bits: number;
  readonly nonce: number;

  private constructor(fields: HeaderFields) {
    this.hash = toReversedHex(hash256(headerFields.encode(fields)));
    this.version = fields.version;
    this.prevBlock = fields.prevBlock.toLowerCase();
    this.merkleRoot = fields.merkleRoot.toLowerCase();
    this.time = fields.time;
    this.bits = fields.bits;
    this.nonce = fields.nonce;
    Object.freeze(this);
  }

  static decode(bytesOrHex: Uint8Array | string): BlockHeader {
    return new BlockHeader(headerFields.decode(bytesOrHex));
  }

  /** From plain fields, or from another installed copy's header. The hash is always computed here. */
  static from(fields: HeaderFields): BlockHeader {
    if (fields instanceof BlockHeader) return fields;
    if (typeof fields?.prevBlock === 'string') return new BlockHeader(fields);
    throw new TypeError('expected a BlockHeader or its fields; use BlockHeader.decode for bytes or hex');
  }

  encode(): Uint8Array {
    return headerFields.encode(this);
  }

  write(builder: BuildMessage): void {
    headerFields.write(builder, this);
  }
}

export const blockHeaderCodec: Codec<BlockHeader> = /* @__PURE__ */ defineCodec({
  minSize: HEADER_SIZE,
  read(parser) {
    const fields = headerFields.read(parser);
    return (parser.hasFailed ? undefined : BlockHeader.from(fields)) as BlockHeader;
  },
  write: (builder, header) => headerFields.write(builder, header),
});
