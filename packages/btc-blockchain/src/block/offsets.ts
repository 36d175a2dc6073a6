// Where each field of a block lies in its bytes.
import { ParseMessage } from '@coinparts/crypto-binary';
import { HEADER_SIZE } from './header.ts';

export const MARKER_AND_FLAG = 2;
const OUTPOINT_SIZE = 36;
const [MIN_INPUT_SIZE, MIN_OUTPUT_SIZE] = [41, 9];

/** Inputs and outputs are numbered through the whole block, from the coinbase's. */
export interface Offsets {
  /** For each transaction: where it starts, and the numbers of its first input and output. One more gives the ends. */
  readonly txAt: Int32Array;
  readonly firstInput: Int32Array;
  readonly firstOutput: Int32Array;
  /** For each transaction, where its witnesses start, or 0 if it has none. */
  readonly witnessAt: Int32Array;
  /** `INPUT_FIELDS` for each input: its outpoint, its scriptSig, its sequence, and its last witness item's two ends. */
  readonly inputs: Int32Array;
  /** `OUTPUT_FIELDS` for each output: its value, and its script's two ends. */
  readonly outputs: Int32Array;
  /** The block's size without witnesses. */
  readonly baseSize: number;
}

export const [INPUT_FIELDS, OUTPUT_FIELDS] = [5, 3];

// Room for as many as the largest block so far could have. Lists that grow would leave much garbage.
let inputs = /* @__PURE__ */ new Int32Array(0);
let outputs = inputs;

function readInputs(parser: ParseMessage, into: Int32Array, first: number): number {
  const end = first + parser.readCompactSize();
  for (let at = INPUT_FIELDS * first; at < INPUT_FIELDS * end; at += INPUT_FIELDS) {
    into[at] = parser.offset;
    parser.skip(OUTPOINT_SIZE);
    const size = parser.readCompactSize();
    into[at + 1] = parser.offset;
    into[at + 2] = parser.offset + size;
    parser.skip(size + 4);
  }
  return end;
}

function readOutputs(parser: ParseMessage, into: Int32Array, first: number): number {
  const end = first + parser.readCompactSize();
  for (let at = OUTPUT_FIELDS * first; at < OUTPUT_FIELDS * end; at += OUTPUT_FIELDS) {
    into[at] = parser.offset;
    parser.skip(8);
    const size = parser.readCompactSize();
    into[at + 1] = parser.offset;
    into[at + 2] = parser.offset + size;
    parser.skip(size);
  }
  return end;
}

function readWitnesses(
  parser: ParseMessage,
  into: Int32Array,
  first: number,
  end: number,
  hasWitness: boolean,
): void {
  for (let at = INPUT_FIELDS * first; at < INPUT_FIELDS * end; at += INPUT_FIELDS) {
    let size = 0;
    for (let items = hasWitness ? parser.readCompactSize() : 0; items > 0; items--) {
      size = parser.readCompactSize();
      parser.skip(size);
    }
    into[at + 3] = parser.offset - size;
    into[at + 4] = parser.offset;
  }
}

/**
 * For bytes that are known to be a block. If it was built from `transactions`, those say which have witnesses: one
 * with no inputs can have bytes that look like the marker and the flag (BIP144).
 */
export function findOffsets(bytes: Uint8Array, transactions?: readonly { hasWitness(): boolean }[]): Offsets {
  if (inputs.length < (INPUT_FIELDS * bytes.length) / MIN_INPUT_SIZE) {
    inputs = new Int32Array(INPUT_FIELDS * Math.ceil(bytes.length / MIN_INPUT_SIZE));
  }
  if (outputs.length < (OUTPUT_FIELDS * bytes.length) / MIN_OUTPUT_SIZE) {
    outputs = new Int32Array(OUTPUT_FIELDS * Math.ceil(bytes.length / MIN_OUTPUT_SIZE));
  }
  const parser = new ParseMessage(bytes);
  parser.skip(HEADER_SIZE);
  const count = parser.readCompactSize();
  const txAt = new Int32Array(count + 1);
  const [firstInput, firstOutput, witnessAt] = [txAt.slice(), txAt.slice(), txAt.slice(1)];
  let baseSize = bytes.length;
  for (let tx = 0; tx < count; tx++) {
    const start = parser.offset;
    const hasWitness = transactions?.[tx]?.hasWitness() ?? (bytes[start + 4] === 0 && bytes[start + 5] !== 0);
    txAt[tx] = start;
    parser.skip(hasWitness ? 4 + MARKER_AND_FLAG : 4);
    const end = readInputs(parser, inputs, firstInput[tx] as number);
    firstInput[tx + 1] = end;
    firstOutput[tx + 1] = readOutputs(parser, outputs, firstOutput[tx] as number);
    const outputsEnd = parser.offset;
    readWitnesses(parser, inputs, firstInput[tx] as number, end, hasWitness);
    if (hasWitness) {
      witnessAt[tx] = outputsEnd;
      baseSize -= MARKER_AND_FLAG + parser.offset - outputsEnd;
    }
    parser.skip(4);
  }
  txAt[count] = parser.offset;
  parser.finish();
  return {
    txAt,
    firstInput,
    firstOutput,
    witnessAt,
    inputs: inputs.slice(0, INPUT_FIELDS * (firstInput[count] as number)),
    outputs: outputs.slice(0, OUTPUT_FIELDS * (firstOutput[count] as number)),
    baseSize,
  };
}
