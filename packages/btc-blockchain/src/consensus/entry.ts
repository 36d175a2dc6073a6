import { BuildMessage, fromReversedHex, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import { BlockHeader, type HeaderFields, headerFields } from '../block/header.ts';
import { bitsToWork } from '../block/proof-of-work.ts';
import { requireInteger, toHash } from './params.ts';

const BRAND = /* @__PURE__ */ Symbol.for('coinparts.ChainEntry');
const ENTRY_SIZE = 116;
const SIGNAL_BITS = 0x1fffffff;
/** The top three bits of a version that signals (BIP9). */
export const VERSION_BITS_TOP = 0x20000000;

export interface ChainEntryFields extends HeaderFields {
  readonly height: number;
  /** The work of this block and all before it. */
  readonly chainwork: bigint;
}

export interface ChainEntryJSON extends Omit<HeaderFields, 'time'> {
  readonly hash: string;
  readonly ts: number;
  readonly height: number;
  /** 64 hex digits. */
  readonly chainwork: string;
}

function workToHex(work: bigint): string {
  return work.toString(16).padStart(64, '0');
}

/** A header at its place in a chain. It is plain data: questions about its neighbours go to the `Chain`. */
export class ChainEntry implements ChainEntryFields {
  static readonly MAX_CHAINWORK: bigint = 1n << 256n;
  /** How many blocks a median time is taken over. */
  static readonly MEDIAN_TIMESPAN: number = 11;

  readonly header: BlockHeader;
  readonly hash: string;
  readonly version: number;
  readonly prevBlock: string;
  readonly merkleRoot: string;
  readonly time: number;
  readonly bits: number;
  readonly nonce: number;
  readonly height: number;
  readonly chainwork: bigint;

  private constructor(header: BlockHeader, height: number, chainwork: bigint) {
    this.header = header;
    this.hash = header.hash;
    this.version = header.version;
    this.prevBlock = header.prevBlock;
    this.merkleRoot = header.merkleRoot;
    this.time = header.time;
    this.bits = header.bits;
    this.nonce = header.nonce;
    this.height = height;
    this.chainwork = chainwork;
    Object.freeze(this);
  }

  static from(fields: ChainEntryFields): ChainEntry {
    const { height, chainwork } = fields;
    if (typeof chainwork !== 'bigint' || chainwork < 0n || chainwork >= ChainEntry.MAX_CHAINWORK)
      throw new RangeError('chainwork: expected a bigint of at most 256 bits');
    return new ChainEntry(
      BlockHeader.from(fields),
      requireInteger(height, 'height', 0, 0xffffffff),
      chainwork,
    );
  }

  /** The entry that follows `previous`. Without one, the header is a genesis block's. */
  static fromHeader(fields: HeaderFields, previous?: ChainEntry): ChainEntry {
    const header = BlockHeader.from(fields);
    if (previous && previous.hash !== header.prevBlock)
      throw new RangeError(`block ${header.hash} does not follow ${previous.hash}`);
    const work = (previous?.chainwork ?? 0n) + bitsToWork(header.bits);
    return new ChainEntry(header, previous ? previous.height + 1 : 0, work);
  }

  /** Reads 116 bytes: the header, the height and the chainwork, both little-endian. */
  static decode(bytesOrHex: Uint8Array | string): ChainEntry {
    const parser = new ParseMessage(bytesOrHex);
    const entry = ChainEntry.read(parser);
    parser.finish();
    return entry;
  }

  /** @internal Throws if the bytes are short. */
  static read(parser: ParseMessage): ChainEntry {
    const fields = headerFields.read(parser);
    const height = parser.readUInt32LE();
    const work = parser.readBytes(32);
    parser.check();
    return new ChainEntry(BlockHeader.from(fields), height, BigInt(`0x${toReversedHex(work)}`));
  }

  static fromJSON(json: ChainEntryJSON): ChainEntry {
    const chainwork = BigInt(`0x${toHash(json.chainwork, 'chainwork')}`);
    const entry = ChainEntry.from({ ...json, time: json.ts, chainwork });
    if (entry.hash === toHash(json.hash)) return entry;
    throw new RangeError('the fields do not hash to the stated hash');
  }

  /** Unlike `instanceof`, this also knows one from another installed copy of the package. */
  static isChainEntry(value: unknown): value is ChainEntry {
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  /** @internal */
  get [BRAND](): boolean {
    return true;
  }

  /** The work of this block alone. */
  getProof(): bigint {
    return bitsToWork(this.bits);
  }

  isGenesis(): boolean {
    return this.height === 0;
  }

  /** Whether its version signals this bit (BIP9). */
  hasBit(bit: number): boolean {
    return (this.#signals() & (1 << requireInteger(bit, 'bit', 0, 28))) !== 0;
  }

  /** Whether it signals a bit that none of these deployments has. Miners who roll the version do. */
  hasUnknown(deployments: Readonly<Record<string, { readonly bit: number }>> = {}): boolean {
    return Object.values(deployments).reduce((left, { bit }) => left & ~(1 << bit), this.#signals()) !== 0;
  }

  encode(): Uint8Array {
    const builder = new BuildMessage(ENTRY_SIZE);
    this.header.write(builder);
    return builder
      .putUInt32LE(this.height)
      .putBytes(fromReversedHex(workToHex(this.chainwork)))
      .view();
  }

  /** The inventory item that announces it. */
  toInv(): { type: 2; hash: string } {
    return { type: 2, hash: this.hash };
  }

  toJSON(): ChainEntryJSON {
    const { hash, version, prevBlock, merkleRoot, time: ts, bits, nonce, height } = this;
    return {
      hash,
      version,
      prevBlock,
      merkleRoot,
      ts,
      bits,
      nonce,
      height,
      chainwork: workToHex(this.chainwork),
    };
  }

  /** Its JSON with the version in hex. It is what `console.log` shows in Node.js. */
  inspect(): Record<string, unknown> {
    return { ...this.toJSON(), version: this.version.toString(16).padStart(8, '0') };
  }

  /** @internal */
  [/* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.inspect();
  }

  #signals(): number {
    return (this.version & ~SIGNAL_BITS) === VERSION_BITS_TOP ? this.version & SIGNAL_BITS : 0;
  }
}
