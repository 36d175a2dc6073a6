import { Opcode } from '@coinparts/btc-script';
import {
  BuildMessage,
  DecodeError,
  fromReversedHex,
  ParseMessage,
  toBytes,
  toHex,
  toReversedHex,
} from '@coinparts/crypto-binary';
import { hash256, siphash24 } from '@coinparts/crypto-binary/hash';
import { requireList, toHash } from './arguments.ts';
import { Block } from './block.ts';
import { hashPair, ZERO_HASH } from './merkle.ts';

// BIP158's P and M. Mapped values stay far below 2^53 for any filter that fits in a message.
const REMAINDER_BITS = 19;
const RANGE_PER_ITEM = 784_931n;

function toScripts(scripts: readonly Uint8Array[], field: string): Uint8Array[] {
  return requireList(scripts, field).map((script) => toBytes(script, field));
}

function mapToRange(blockHash: string, scripts: readonly Uint8Array[], count: number): Float64Array {
  const key = fromReversedHex(blockHash, 'blockHash').subarray(0, 16);
  const range = BigInt(count) * RANGE_PER_ITEM;
  return Float64Array.from(scripts, (script) => Number((siphash24(key, script) * range) >> 64n)).sort();
}

/** Golomb-Rice codes of the gaps between sorted values. */
function encodeSet(values: Float64Array): Uint8Array {
  const builder = new BuildMessage().putCompactSize(values.length);
  // The leading 1 marks how many bits are waiting.
  let waiting = 1;
  const put = (bit: number): void => {
    waiting = (waiting << 1) | bit;
    if (waiting < 256) return;
    builder.putUInt8(waiting & 255);
    waiting = 1;
  };
  for (const [index, value] of values.entries()) {
    const gap = value - (values[index - 1] ?? 0);
    for (let quotient = Math.floor(gap / 2 ** REMAINDER_BITS); quotient > 0; quotient--) put(1);
    put(0);
    for (let bit = REMAINDER_BITS - 1; bit >= 0; bit--) put((gap >>> bit) & 1);
  }
  while (waiting > 1) put(0);
  return builder.toBytes();
}

function decodeSet(parser: ParseMessage): Float64Array {
  const values = new Float64Array(parser.readCount(2));
  let byte = 0;
  let left = 0;
  const take = (): number => {
    if (left === 0) byte = parser.readUInt8();
    left = (left + 7) % 8;
    return (byte >> left) & 1;
  };
  for (let index = 0; index < values.length; index++) {
    let gap = 0;
    while (take() === 1) gap++;
    for (let bit = 0; bit < REMAINDER_BITS; bit++) gap = 2 * gap + take();
    values[index] = (values[index - 1] ?? 0) + gap;
  }
  parser.finish();
  return values;
}

/** A basic compact filter (BIP158): the scripts that a block pays to and spends. */
export class BlockFilter {
  readonly blockHash: string;
  readonly #bytes: Uint8Array;
  readonly #values: Float64Array;

  private constructor(blockHash: string, bytes: Uint8Array, values: Float64Array) {
    this.blockHash = blockHash;
    this.#bytes = bytes;
    this.#values = values;
  }

  /** A filter means nothing without the hash of its block, which keys it. */
  static decode(bytesOrHex: Uint8Array | string, blockHash: string): BlockFilter {
    if (!/^[0-9a-f]{64}$/i.test(blockHash))
      throw new DecodeError({
        code: 'invalid-hex',
        field: 'blockHash',
        offset: 0,
        detail: 'expected 64 digits',
      });
    const parser = new ParseMessage(bytesOrHex);
    return new BlockFilter(blockHash.toLowerCase(), parser.bytes.slice(), decodeSet(parser));
  }

  /** `spentScripts` are those of the coins that the block spends. */
  static fromBlock(given: Block, spentScripts: readonly Uint8Array[]): BlockFilter {
    const block = Block.from(given);
    const paid = block.transactions
      .flatMap((tx) => tx.outputs.map(({ scriptPubKey }) => scriptPubKey))
      .filter((script) => script[0] !== Opcode.OP_RETURN);
    const distinct = new Map(
      [...paid, ...toScripts(spentScripts, 'spentScripts')].map((script) => [toHex(script), script]),
    );
    distinct.delete('');
    const values = mapToRange(block.hash, [...distinct.values()], distinct.size);
    return new BlockFilter(block.hash, encodeSet(values), values);
  }

  get hash(): string {
    return toReversedHex(hash256(this.#bytes));
  }

  /** The next link in the chain of filter headers (BIP157). For the genesis block, give no argument. */
  getHeader(previousHeader: string = ZERO_HASH): string {
    return toReversedHex(
      hashPair(hash256(this.#bytes), fromReversedHex(toHash(previousHeader, 'previousHeader'))),
    );
  }

  /** Never false for a script of the block's; true for one in 784,931 others. */
  matchesAny(scripts: readonly Uint8Array[]): boolean {
    const values = this.#values;
    let at = 0;
    return mapToRange(this.blockHash, toScripts(scripts, 'scripts'), values.length).some((wanted) => {
      while (at < values.length && (values[at] as number) < wanted) at++;
      return values[at] === wanted;
    });
  }

  encode(): Uint8Array {
    return this.#bytes.slice();
  }
}
