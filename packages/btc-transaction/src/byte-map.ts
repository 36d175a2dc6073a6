// Which bytes of a transaction are which field (BIP144).
import type { NetworkOption } from '@coinparts/btc-script';
import { DecodeError, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import {
  describeItem,
  describeLockTime,
  describeOutputScript,
  describeScriptSig,
  describeSequence,
} from './field-meanings.ts';
import { RawTransaction } from './raw-transaction.ts';
import { SEQUENCE_FINAL } from './rules/locks.ts';

export interface ByteField {
  /** From the start of the transaction. */
  readonly offset: number;
  /** A view of the bytes that were given. An empty script or witness item has no field but its length. */
  readonly bytes: Uint8Array;
  /** A `count` is the number of things in a list, or of bytes in a script or witness item. */
  readonly kind:
    | 'version'
    | 'marker'
    | 'count'
    | 'outpoint'
    | 'script'
    | 'sequence'
    | 'value'
    | 'witness'
    | 'locktime'
    | 'unreadable';
  /** Such as `Input 0 sequence`. */
  readonly label: string;
  /** The value, and what it does. For `unreadable`, why the bytes do not decode. */
  readonly meaning: string;
  /** The input or output that the field belongs to. */
  readonly input?: number;
  readonly output?: number;
}

type Owner = Pick<ByteField, 'input' | 'output'>;
type Fields<Result = void> = Generator<ByteField, Result, void>;

function* fieldsOf(parser: ParseMessage, hasWitness: boolean, options: NetworkOption): Fields {
  let end = 0;
  /** The field that the parser has just moved past. */
  const field = (kind: ByteField['kind'], name: string, meaning: string, owner: Owner = {}): ByteField => {
    const offset = end;
    end = parser.offset;
    const { input, output } = owner;
    const label =
      input !== undefined
        ? `Input ${input} ${name}`
        : output !== undefined
          ? `Output ${output} ${name}`
          : name;
    return { offset, bytes: parser.bytes.subarray(offset, end), kind, label, meaning, ...owner };
  };
  function* count(name: string, unit: string, owner?: Owner): Fields<number> {
    const value = parser.readCompactSize();
    yield field('count', name, `${value} ${unit}${value === 1 ? '' : 's'}`, owner);
    return value;
  }
  function* sized(
    kind: ByteField['kind'],
    name: string,
    describe: (bytes: Uint8Array) => string,
    owner: Owner,
  ): Fields {
    const length = yield* count(`${name} length`, 'byte', owner);
    if (length > 0) yield field(kind, name, describe(parser.readBytes(length)), owner);
  }

  const version = parser.readUInt32LE();
  yield field('version', 'Version', String(version));
  if (hasWitness) {
    parser.skip(2);
    yield field('marker', 'Segwit marker and flag', 'Witnesses follow the outputs.');
  }
  let areAllFinal = true;
  const inputs = yield* count('Number of inputs', 'input');
  for (let input = 0; input < inputs; input++) {
    yield field('outpoint', 'txid', toReversedHex(parser.readBytes(32)), { input });
    yield field('outpoint', 'output index', String(parser.readUInt32LE()), { input });
    yield* sized('script', 'scriptSig', describeScriptSig, { input });
    const sequence = parser.readUInt32LE();
    areAllFinal &&= sequence === SEQUENCE_FINAL;
    yield field('sequence', 'sequence', describeSequence(sequence, version), { input });
  }
  const outputs = yield* count('Number of outputs', 'output');
  for (let output = 0; output < outputs; output++) {
    yield field('value', 'amount', `${parser.readInt64LE()} sat`, { output });
    yield* sized('script', 'script', (script) => describeOutputScript(script, options), { output });
  }
  for (let input = 0; hasWitness && input < inputs; input++) {
    const items = yield* count('witness size', 'item', { input });
    for (let item = 0; item < items; item++)
      yield* sized('witness', `witness item ${item}`, describeItem, { input });
  }
  yield field('locktime', 'Lock time', describeLockTime(parser.readUInt32LE(), areAllFinal));
}

function tryDecode(bytes: Uint8Array): { hasWitness: boolean; error?: DecodeError } {
  try {
    return { hasWitness: RawTransaction.decode(bytes).hasWitness() };
  } catch (error) {
    if (DecodeError.is(error)) return { hasWitness: bytes[4] === 0 && (bytes[5] ?? 0) !== 0, error };
    throw error;
  }
}

/**
 * The fields of a transaction, in order, one at a time. Together they cover every byte. Bytes that do not
 * decode give the fields that could be read, and then one `unreadable` field with the rest, which is empty if
 * the transaction is merely cut short. `network` is for the addresses in the meanings.
 */
export function* mapTransactionBytes(bytesOrHex: Uint8Array | string, options: NetworkOption = {}): Fields {
  const parser = new ParseMessage(bytesOrHex);
  const { hasWitness, error } = tryDecode(parser.bytes);
  let offset = 0;
  for (const field of fieldsOf(parser, hasWitness, options)) {
    if (parser.hasFailed || (error && parser.offset > error.offset)) break;
    offset = parser.offset;
    yield field;
  }
  if (error)
    yield {
      offset,
      bytes: parser.bytes.subarray(offset),
      kind: 'unreadable',
      label: 'Does not decode',
      meaning: error.message,
    };
}
