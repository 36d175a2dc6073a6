import type { Transaction } from '@coinparts/btc-transaction';
import {
  array,
  type Codec,
  defineCodec,
  equalBytes,
  fromReversedHex,
  hashHex,
  struct,
  toBytes,
  toReversedHex,
  uint32LE,
  varBytes,
} from '@coinparts/crypto-binary';
import { requireFunction } from './arguments.ts';
import { Block } from './block.ts';
import { BlockHeader, blockHeaderCodec, type HeaderFields } from './header.ts';
import { hashPair, merkleRows } from './merkle.ts';

/** A full block of the smallest valid transactions. */
const MAX_TRANSACTIONS = 16_666;

export interface MerkleBlockFields {
  readonly header: HeaderFields;
  readonly totalTransactions: number;
  readonly hashes: readonly string[];
  /** One bit for each node visited, depth first: whether a match is at or under it. */
  readonly flags: Uint8Array;
}

export interface MerkleMatch {
  readonly txid: string;
  /** Its position in the block. */
  readonly index: number;
}

function widthAt(total: number, height: number): number {
  return Math.ceil(total / 2 ** height);
}

/** A header with the part of its merkle tree that proves some transactions (BIP37). */
export class MerkleBlock implements MerkleBlockFields {
  readonly header: BlockHeader;
  readonly totalTransactions: number;
  readonly hashes: readonly string[];
  readonly flags: Uint8Array;

  private constructor({ header, totalTransactions, hashes, flags }: MerkleBlockFields) {
    this.header = BlockHeader.from(header);
    this.totalTransactions = totalTransactions;
    this.hashes = Object.freeze([...hashes]);
    this.flags = new Uint8Array(toBytes(flags, 'flags'));
    Object.freeze(this);
  }

  static decode(bytesOrHex: Uint8Array | string): MerkleBlock {
    return merkleBlockCodec.decode(bytesOrHex);
  }

  static from(fields: MerkleBlockFields): MerkleBlock {
    if (fields instanceof MerkleBlock) return fields;
    if (fields?.header && Array.isArray(fields.hashes)) return new MerkleBlock(fields);
    throw new TypeError('expected a MerkleBlock or its fields; use MerkleBlock.decode for bytes or hex');
  }

  /** `isMatch` sees each transaction once, in order. For a bloom filter: `(tx) => tx.isWatched(filter)`. */
  static fromBlock(block: Block, isMatch: (tx: Transaction) => boolean): MerkleBlock {
    requireFunction(isMatch, 'isMatch');
    const { header, transactions } = Block.from(block);
    const matched = transactions.map((tx) => isMatch(tx));
    const rows = merkleRows(transactions.map((tx) => tx.txid));
    const hashes: string[] = [];
    const flags: number[] = [];
    let visited = 0;
    const visit = (height: number, position: number): void => {
      const hash = rows[height]?.[position];
      if (!hash) return;
      const hasMatch = matched.slice(position << height, (position + 1) << height).includes(true);
      flags[visited >> 3] = (flags[visited >> 3] ?? 0) | (Number(hasMatch) << (visited & 7));
      visited++;
      if (height === 0 || !hasMatch) hashes.push(toReversedHex(hash));
      else for (const child of [2 * position, 2 * position + 1]) visit(height - 1, child);
    };
    visit(rows.length - 1, 0);
    return new MerkleBlock({
      header,
      totalTransactions: matched.length,
      hashes,
      flags: Uint8Array.from(flags),
    });
  }

  get hash(): string {
    return this.header.hash;
  }

  /** The transactions that it proves, or nothing if the tree is malformed or does not lead to the header's root. */
  getMatches(): MerkleMatch[] | undefined {
    const { totalTransactions: total, hashes, flags } = this;
    if (total === 0 || total > MAX_TRANSACTIONS || hashes.length > total) return undefined;
    const matches: MerkleMatch[] = [];
    let visited = 0;
    let used = 0;
    const visit = (height: number, index: number): Uint8Array | undefined => {
      const hasMatch = ((flags[visited >> 3] ?? 0) >> (visited & 7)) & 1;
      visited++;
      if (height === 0 || !hasMatch) {
        const txid = hashes[used++];
        if (txid && hasMatch) matches.push({ txid, index });
        return txid ? fromReversedHex(txid) : undefined;
      }
      const left = visit(height - 1, 2 * index);
      if (2 * index + 1 >= widthAt(total, height - 1)) return left && hashPair(left, left);
      const right = left && visit(height - 1, 2 * index + 1);
      // Equal siblings would prove a transaction at a position that it does not have (CVE-2012-2459).
      return left && right && !equalBytes(left, right) ? hashPair(left, right) : undefined;
    };
    const root = visit(32 - Math.clz32(total - 1), 0);
    const isAllUsed = used === hashes.length && Math.ceil(visited / 8) === flags.length;
    return root && isAllUsed && toReversedHex(root) === this.header.merkleRoot ? matches : undefined;
  }

  encode(): Uint8Array {
    return parts.encode(this);
  }
}

const parts = /* @__PURE__ */ struct({
  header: blockHeaderCodec,
  totalTransactions: uint32LE,
  hashes: /* @__PURE__ */ array(hashHex),
  flags: /* @__PURE__ */ varBytes(),
});

export const merkleBlockCodec: Codec<MerkleBlock> = /* @__PURE__ */ defineCodec({
  minSize: 86,
  read(parser) {
    const fields = parts.read(parser);
    return (parser.hasFailed ? undefined : MerkleBlock.from(fields)) as MerkleBlock;
  },
  write: (builder, block) => parts.write(builder, block),
});
