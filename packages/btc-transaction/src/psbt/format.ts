// A PSBT as bytes, in version 0 (BIP174) or 2 (BIP370).
import { BuildMessage, DecodeError, isBytes, ParseMessage } from '@coinparts/crypto-binary';
import { bytesOfText, unreadable } from '../input/text.ts';
import type { Outpoint } from '../types.ts';
import { GlobalField, InputField, OutputField } from './fields.ts';
import { decodeValue, idOf, type PsbtField, PsbtMap, type StoredEntry } from './psbt-map.ts';

const MAGIC = [0x70, 0x73, 0x62, 0x74, 0xff];
/** As Core's limit for a file. */
const MAX_SIZE = 100_000_000;
/** Far more inputs, or outputs, than a block can hold. */
const MAX_MAPS = 200_000;
const MAX_FIELDS = 1_000_000;

/** All that a PSBT holds. */
export interface PsbtMaps {
  readonly global: PsbtMap;
  readonly inputs: readonly PsbtMap[];
  readonly outputs: readonly PsbtMap[];
}

type Table = Readonly<Record<string, unknown>>;

function fieldsOf(table: Table): PsbtField<unknown>[] {
  return Object.values(table) as PsbtField<unknown>[];
}

export function isPsbt(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, index) => bytes[index] === byte);
}

export function invalid(field: string, detail: string, offset?: number): DecodeError {
  return new DecodeError({ code: 'invalid-value', field, offset, detail });
}

function checkEntry(
  entry: StoredEntry,
  field: PsbtField<unknown>,
  name: string,
  keyAt: number,
  valueAt: number,
): void {
  const { checkKey = ({ length }) => (length > 0 ? 'this type takes none' : undefined) } = field;
  const fault = checkKey(entry.key);
  if (fault) throw invalid(`${name}.${field.name}`, `its key data is wrong: ${fault}`, keyAt);
  try {
    decodeValue(entry, field);
  } catch (error) {
    if (!DecodeError.is(error)) throw error;
    const detail = error.message.replace(/ \(at offset \d+\)$/, '');
    const offset = valueAt + error.offset;
    throw new DecodeError({ code: error.code, field: `${name}.${field.name}`, offset, detail });
  }
}

class MapReader {
  readonly parser: ParseMessage;
  #fieldCount = 0;

  constructor(bytes: Uint8Array) {
    this.parser = new ParseMessage(bytes);
  }

  /** Reads up to the separator. Fields of unknown types are kept, and never looked at. */
  read(name: string, fields: readonly PsbtField<unknown>[]): PsbtMap {
    const { parser } = this;
    const entries = new Map<string, StoredEntry>();
    for (;;) {
      const keyAt = parser.offset;
      const whole = new ParseMessage(parser.readVarBytes());
      if (whole.remaining === 0) break;
      const type = whole.readCompactSize();
      if (whole.hasFailed) throw invalid(name, 'a key does not start with a type', keyAt);
      const entry = { type, key: whole.readBytes(whole.remaining), value: parser.readVarBytes() };
      if (++this.#fieldCount > MAX_FIELDS)
        parser.fail('too-large', `it has over ${MAX_FIELDS} fields`, keyAt);
      if (parser.hasFailed) break;
      const id = idOf(type, entry.key);
      if (entries.has(id)) throw invalid(name, 'a key appears twice', keyAt);
      const field = fields.find((each) => each.type === type);
      if (field) checkEntry(entry, field, name, keyAt, parser.offset - entry.value.length);
      entries.set(id, entry);
    }
    parser.failedIn(name);
    parser.check();
    return PsbtMap.of(entries, true);
  }

  readList(name: string, count: number, table: Table, version: number): PsbtMap[] {
    const { parser } = this;
    const fields = fieldsOf(table);
    if (count > Math.min(parser.remaining, MAX_MAPS)) {
      parser.fail(count > MAX_MAPS ? 'too-large' : 'truncated', `${count} ${name} cannot follow`);
      parser.failedIn('psbt');
    }
    parser.check();
    return Array.from({ length: count }, (_, index) => {
      const start = parser.offset;
      const map = this.read(`psbt.${name}[${index}]`, fields);
      checkVersion(map, fields, version, `psbt.${name}[${index}]`, start);
      return map;
    });
  }
}

function checkVersion(
  map: PsbtMap,
  fields: readonly PsbtField<unknown>[],
  version: number,
  name: string,
  start: number,
): void {
  for (const field of fields) {
    if (!field.inVersion2) continue;
    const isThere = map.get(field) !== undefined;
    if (version === 0 && isThere)
      throw invalid(name, `version 0 may not have the ${field.name} field`, start);
    if (version === 2 && !isThere && field.inVersion2 === 'required')
      throw invalid(name, `its ${field.name} is missing`, start);
  }
}

function checkGlobal(global: PsbtMap): number {
  const refuse = (detail: string): DecodeError => invalid('psbt.global', detail, MAGIC.length);
  const version = global.get(GlobalField.version) ?? 0;
  if (version !== 0 && version !== 2) throw refuse(`version ${version} is not 0 or 2`);
  const tx = global.get(GlobalField.unsignedTx);
  if ((version === 0) !== (tx !== undefined))
    throw refuse('version 0, and no other, holds an unsigned transaction');
  if (tx?.hasWitness() || tx?.inputs.some(({ scriptSig }) => scriptSig.length > 0))
    throw refuse('its unsigned transaction has signatures');
  checkVersion(global, fieldsOf(GlobalField), version, 'psbt.global', MAGIC.length);
  return version;
}

/** What each input spends. */
export function outpointsOf({ global, inputs }: PsbtMaps): readonly Outpoint[] {
  return (
    global.get(GlobalField.unsignedTx)?.inputs ??
    inputs.map((map) => ({
      txid: map.get(InputField.txid) as string,
      vout: map.get(InputField.vout) as number,
    }))
  );
}

function checkParents(maps: PsbtMaps): void {
  for (const [index, { txid, vout }] of outpointsOf(maps).entries()) {
    const parent = maps.inputs[index]?.get(InputField.nonWitnessUtxo);
    if (!parent || (parent.txid === txid && vout < parent.outputs.length)) continue;
    const why =
      parent.txid === txid ? `it has no output ${vout}` : `it hashes to ${parent.txid}, not ${txid}`;
    throw invalid(
      `psbt.inputs[${index}]`,
      `its previous transaction does not hold the coin that it spends: ${why}`,
    );
  }
}

function bytesOf(data: Uint8Array | string): Uint8Array {
  if (typeof data !== 'string' && !isBytes(data)) throw new TypeError('psbt: expected bytes, base64 or hex');
  if (data.length > (typeof data === 'string' ? 3 : 1) * MAX_SIZE)
    throw unreadable('psbt', `it is over the limit of ${MAX_SIZE} bytes`, 'too-large');
  if (typeof data === 'string') return bytesOf(bytesOfText(data, 'psbt'));
  // The maps are views, so they get a copy that the caller cannot change.
  if (isPsbt(data)) return new Uint8Array(data);
  const isText = /^(cHNidP|70736274)/.test(new TextDecoder().decode(data.subarray(0, 16)));
  if (isText) return bytesOf(new TextDecoder().decode(data));
  throw unreadable('psbt', 'it does not start as a PSBT does');
}

/** Reads and checks a PSBT given as bytes, base64 or hex, or throws a `DecodeError`. */
export function decodePsbtMaps(data: Uint8Array | string): PsbtMaps {
  const reader = new MapReader(bytesOf(data));
  reader.parser.skip(MAGIC.length);
  const global = reader.read('psbt.global', fieldsOf(GlobalField));
  const version = checkGlobal(global);
  const tx = global.get(GlobalField.unsignedTx);
  const inputCount = tx?.inputs.length ?? (global.get(GlobalField.inputCount) as number);
  const outputCount = tx?.outputs.length ?? (global.get(GlobalField.outputCount) as number);
  const maps = {
    global,
    inputs: reader.readList('inputs', inputCount, InputField, version),
    outputs: reader.readList('outputs', outputCount, OutputField, version),
  };
  reader.parser.finish();
  checkParents(maps);
  return maps;
}

export function encodePsbtMaps({ global, inputs, outputs }: PsbtMaps): Uint8Array {
  const builder = new BuildMessage().putBytes(Uint8Array.from(MAGIC));
  for (const map of [global, ...inputs, ...outputs]) map.write(builder);
  return builder.toBytes();
}
