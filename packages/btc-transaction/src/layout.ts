// Decoding in two steps: one pass checks the bytes and allocates nothing, and fields are built when read.
import { hashHex, ParseMessage } from '@coinparts/crypto-binary';
import type { TxInput, TxOutput } from './types.ts';

/** Twice what a block can hold, so that an oversized transaction still gets Core's reason. */
export const MAX_TRANSACTION_SIZE = 8_000_000;

const MIN_INPUT_SIZE = 41;
const MIN_OUTPUT_SIZE = 9;
const NO_WITNESS: readonly Uint8Array[] = /* @__PURE__ */ Object.freeze([]);

/** Offsets from the start of a transaction. */
export interface Layout {
  readonly size: number;
  readonly outputsAt: number;
  /** 0 if there is no witness. */
  readonly witnessAt: number;
}

function skipField(parser: ParseMessage, field: string, size: number): boolean {
  if (parser.skip(size)) return true;
  parser.failedIn(field);
  return false;
}

function skipInput(parser: ParseMessage): boolean {
  return (
    skipField(parser, 'txid', 32) &&
    skipField(parser, 'vout', 4) &&
    skipField(parser, 'scriptSig', parser.readCompactSize()) &&
    skipField(parser, 'sequence', 4)
  );
}

function skipOutput(parser: ParseMessage): boolean {
  return skipField(parser, 'value', 8) && skipField(parser, 'scriptPubKey', parser.readCompactSize());
}

function skipItem(parser: ParseMessage): boolean {
  return parser.skip(parser.readCompactSize());
}

function skipWitness(parser: ParseMessage): boolean {
  return skipList(parser, 'witness', parser.readCount(1), skipItem);
}

function skipList(
  parser: ParseMessage,
  field: string,
  count: number,
  skip: (parser: ParseMessage) => boolean,
): boolean {
  for (let i = 0; i < count; i++) {
    if (skip(parser)) continue;
    parser.failedIn(i);
    break;
  }
  parser.failedIn(field);
  return !parser.hasFailed;
}

/**
 * Moves past one transaction, or fails the parser. With `allowWitness`, a zero where the number of inputs
 * would be, followed by anything but zero, is the segwit marker and flag (BIP144).
 */
export function scan(parser: ParseMessage, allowWitness: boolean): Layout | undefined {
  const start = parser.offset;
  if (parser.hasFailed || !skipField(parser, 'version', 4)) return undefined;
  const flag = allowWitness && parser.bytes[start + 4] === 0 ? (parser.bytes[start + 5] ?? 0) : 0;
  if (flag > 1) parser.fail('unknown-flag', `the segwit flag is ${flag}, not 1`, start + 5);
  if (flag > 0 && !skipField(parser, 'flag', 2)) return undefined;

  const inputCount = parser.readCount(MIN_INPUT_SIZE);
  if (!skipList(parser, 'inputs', inputCount, skipInput)) return undefined;
  const outputsAt = parser.offset - start;
  if (!skipList(parser, 'outputs', parser.readCount(MIN_OUTPUT_SIZE), skipOutput)) return undefined;

  const witnessAt = flag === 0 ? 0 : parser.offset - start;
  if (flag !== 0) {
    if (!skipList(parser, 'inputs', inputCount, skipWitness)) return undefined;
    if (parser.offset - start - witnessAt === inputCount) {
      parser.fail(
        'superfluous-witness',
        'the segwit marker is set, but every witness is empty',
        start + witnessAt,
      );
      parser.failedIn('witness');
      return undefined;
    }
  }
  if (!skipField(parser, 'locktime', 4)) return undefined;
  const size = parser.offset - start;
  if (size <= MAX_TRANSACTION_SIZE) return { size, outputsAt, witnessAt };
  parser.fail(
    'too-large',
    `${size} bytes are over the limit of ${MAX_TRANSACTION_SIZE} for a transaction`,
    start,
  );
  return undefined;
}

/**
 * The layout of bytes that are one transaction and nothing else. Like Core's RPC, this also reads a
 * transaction with no inputs, whose empty list looks like the marker; the network's reading comes first.
 */
export function scanWhole(parser: ParseMessage): Layout {
  const layout = scan(parser, true);
  if (layout && parser.remaining === 0) return layout;
  const again = new ParseMessage(parser.bytes);
  const withoutInputs = parser.bytes[4] === 0 && scan(again, false);
  if (!withoutInputs || again.remaining > 0) parser.finish();
  return withoutInputs as Layout;
}

export function parserAt(bytes: Uint8Array, offset: number): ParseMessage {
  const parser = new ParseMessage(bytes);
  parser.offset = offset;
  return parser;
}

// These read scanned bytes. They spell out what codecs.ts composes, which is several times faster.

function readList<T>(parser: ParseMessage, readItem: (parser: ParseMessage) => T): readonly T[] {
  const items = new Array<T>(parser.readCompactSize());
  for (let i = 0; i < items.length; i++) items[i] = readItem(parser);
  return items;
}

function readItem(parser: ParseMessage): Uint8Array {
  return parser.readVarBytes();
}

function readOutput(parser: ParseMessage): TxOutput {
  return Object.freeze({ value: parser.readInt64LE(), scriptPubKey: parser.readVarBytes() });
}

export function readWitness(parser: ParseMessage): readonly Uint8Array[] {
  return readList(parser, readItem);
}

export function readInputs(bytes: Uint8Array, witnessAt: number): readonly TxInput[] {
  const witnesses = witnessAt === 0 ? undefined : parserAt(bytes, witnessAt);
  return readList(parserAt(bytes, witnesses ? 6 : 4), (parser) =>
    Object.freeze({
      txid: hashHex.read(parser),
      vout: parser.readUInt32LE(),
      scriptSig: parser.readVarBytes(),
      sequence: parser.readUInt32LE(),
      witness: witnesses ? Object.freeze(readWitness(witnesses)) : NO_WITNESS,
    }),
  );
}

export function readOutputs(bytes: Uint8Array, outputsAt: number): readonly TxOutput[] {
  return readList(parserAt(bytes, outputsAt), readOutput);
}
