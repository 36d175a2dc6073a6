// Why bytes do not decode. A mistake is named only if, once it is undone, they decode to a plausible transaction.
import { sighashName } from '@coinparts/btc-script';
import {
  compactSize,
  concatBytes,
  type DecodeError,
  isBytes,
  ParseMessage,
  toHex,
} from '@coinparts/crypto-binary';
import { inputCodec, outputCodec } from '../codecs.ts';
import { Transaction } from '../transaction.ts';
import { hasDerFrame, parsesAsScript } from './identify.ts';
import { attempt, bytesOfText, FIELD } from './text.ts';

/** Larger bytes get the decoder's own error, as each trial copies them. */
const MAX_TRIED_SIZE = 400_000;
/** The search for one wrong field makes some thousands of trials for each script. */
const MAX_SEARCHED_SIZE = 2000;
const MAX_TRIED_ITEMS = 8;
const MAX_TRIED_LENGTH = 600;

/** Heights to the next century. A time is no evidence, as most random bytes could be one. */
const MAX_LIKELY_HEIGHT = 5_000_000;
const MAX_LIKELY_INDEX = 100_000;

/** Some wrong changes decode by chance, but then cut a script short, or give an absurd number. */
function isPlausible(tx: Transaction): boolean {
  const { locktime, inputs, outputs } = tx;
  return (
    locktime < MAX_LIKELY_HEIGHT &&
    tx.isSane() &&
    outputs.every(({ scriptPubKey }) => parsesAsScript(scriptPubKey)) &&
    inputs.every(({ vout, scriptSig }) => vout < MAX_LIKELY_INDEX && parsesAsScript(scriptSig))
  );
}

function decoded(...parts: (Uint8Array | number[])[]): Transaction | undefined {
  const parser = new ParseMessage(
    concatBytes(parts.map((part) => (isBytes(part) ? part : Uint8Array.from(part)))),
  );
  const tx = Transaction.read(parser);
  return tx && parser.remaining === 0 && isPlausible(tx) ? tx : undefined;
}

function lastNumberOf(bytes: Uint8Array): number {
  return new ParseMessage(bytes.subarray(-4)).readUInt32LE();
}

function hasSignature(tx: Transaction | undefined): boolean {
  return (
    tx?.inputs[0]?.witness.some((item) => hasDerFrame(item) || item.length === 64 || item.length === 65) ??
    false
  );
}

function encodedTwice(bytes: Uint8Array): string | undefined {
  const inner = attempt(() => bytesOfText(new TextDecoder().decode(bytes), FIELD));
  return (
    inner &&
    decoded(inner) &&
    "It was encoded twice: these bytes are the text of the transaction's hex or base64."
  );
}

function wrongMarker(bytes: Uint8Array): string | undefined {
  const version = bytes.subarray(0, 4);
  if (bytes[4] !== 0) {
    const advice =
      'It has witnesses, but lacks the segwit marker and flag: put 0001 after the version (BIP144).';
    return decoded(version, [0, 1], bytes.subarray(4)) && advice;
  }
  const advice =
    'It has the segwit marker and flag, but no witnesses: add them, or take out the 0001 after the version (BIP144).';
  return decoded(version, bytes.subarray(6)) && advice;
}

/** Where the witnesses start, and how many there should be. */
function witnessSection(bytes: Uint8Array): { start: number; count: number } | undefined {
  const parser = new ParseMessage(bytes);
  parser.skip(6);
  const count = parser.readCount(inputCodec.minSize);
  for (let i = 0; i < count; i++) inputCodec.read(parser);
  for (let left = parser.readCount(outputCodec.minSize); left > 0; left--) outputCodec.read(parser);
  return bytes[4] === 0 && bytes[5] === 1 && !parser.hasFailed ? { start: parser.offset, count } : undefined;
}

function wrongWitnesses(bytes: Uint8Array): string | undefined {
  const section = witnessSection(bytes);
  if (!section) return undefined;
  const { start, count } = section;
  const parser = new ParseMessage(bytes.subarray(start, -4));
  let [found, items] = [0, 0];
  for (; parser.remaining > 0 && !parser.hasFailed; found++) {
    for (let left = parser.readCount(1); left > 0; left--, items++) parser.readVarBytes();
  }
  const isWhole = !parser.hasFailed && lastNumberOf(bytes) < MAX_LIKELY_HEIGHT;
  if (isWhole && found === count && items === 0)
    return 'With no witness in it, it must be written with no segwit marker and flag, and no empty witnesses (BIP144).';
  if (isWhole && found !== count)
    return `Its inputs number ${count}, but its witnesses ${found}: each input has exactly one, which is 00 if it is empty (BIP144).`;
  if (decoded(bytes.subarray(0, start), bytes.subarray(start + 4), bytes.subarray(start, start + 4)))
    return 'Its lock time stands before the witnesses, and belongs after them (BIP144).';
  for (let size = 1; count === 1 && size <= 8; size++) {
    if (hasSignature(decoded(bytes.subarray(0, start), [size], bytes.subarray(start))))
      return `Its witness lacks the count of its items: put 0${size} before them (BIP144).`;
    if (hasSignature(decoded(bytes.subarray(0, start), [size], bytes.subarray(start + 1))))
      return `Its witness says that it has ${bytes[start]} items, but has ${size}.`;
  }
  return undefined;
}

function wrongEnd(bytes: Uint8Array): string | undefined {
  if (sighashName(lastNumberOf(bytes)) && decoded(bytes.subarray(0, -4)))
    return 'Its last 4 bytes are a sighash type, which belongs only in what is hashed for signing: take them off.';
  return (
    decoded(bytes, [0, 0, 0, 0]) &&
    'It ends without its lock time: add those 4 bytes, which are 00000000 for none.'
  );
}

/** Some chains, such as Peercoin, have a time after the version. */
function otherChain(bytes: Uint8Array): string | undefined {
  const advice =
    "It has 4 more bytes after the version, as some other coins' transactions do: it is not Bitcoin's.";
  return decoded(bytes.subarray(0, 4), bytes.subarray(8)) && advice;
}

/** Where the fields of a small transaction lie, as far as its bytes follow the format. */
function* fieldsOf(
  bytes: Uint8Array,
): Generator<{ kind: 'index' | 'script' | 'sequence' | 'amount'; at: number; owner: string }> {
  const parser = new ParseMessage(bytes);
  parser.skip(bytes[4] === 0 ? 6 : 4);
  for (const side of ['input', 'output']) {
    for (let index = 0, count = parser.readCompactSize(MAX_TRIED_ITEMS); index < count; index++) {
      const owner = `${side} ${index}`;
      if (side === 'input') parser.skip(32);
      if (parser.hasFailed) return;
      yield { kind: side === 'input' ? 'index' : 'amount', at: parser.offset, owner };
      if (!parser.skip(side === 'input' ? 4 : 8)) return;
      yield { kind: 'script', at: parser.offset, owner };
      parser.readVarBytes();
      if (side === 'output' || parser.hasFailed) continue;
      yield { kind: 'sequence', at: parser.offset, owner };
      parser.skip(4);
    }
  }
}

function* wrongLengths(bytes: Uint8Array, at: number, owner: string): Generator<string> {
  const name = `the ${owner.startsWith('input') ? 'scriptSig' : 'script'} of ${owner}`;
  const before = bytes.subarray(0, at);
  for (let length = 0; length < Math.min(bytes.length - at, MAX_TRIED_LENGTH); length++) {
    const written = compactSize.encode(length);
    const form = length < 0xfd ? '' : `, which is written ${toHex(written)}`;
    if (decoded(before, written, bytes.subarray(at)))
      yield `The length before ${name} is missing: it has ${length} bytes${form}.`;
    else if (decoded(before, written, bytes.subarray(at + 1)))
      yield `The length before ${name} says ${bytes[at]} bytes, but it has ${length}${form}.`;
    else if (form && bytes[at] === 0xfd && decoded(before, written, bytes.subarray(at + 3)))
      yield `The length before ${name} is wrong: it has ${length} bytes${form}.`;
  }
}

/** One field that is missing, short or wrong, where just one such change makes the whole decode. */
function wrongField(bytes: Uint8Array): string | undefined {
  const found: string[] = [];
  const decodesWith = (at: number, count: number, byte: number): unknown =>
    decoded(bytes.subarray(0, at), new Uint8Array(count).fill(byte), bytes.subarray(at));
  for (const { kind, at, owner } of fieldsOf(bytes)) {
    if (kind === 'script') found.push(...wrongLengths(bytes, at, owner));
    else if (kind === 'sequence' && decodesWith(at, 4, 0xff))
      found.push(`The sequence of ${owner} is missing: it is 4 bytes, such as fdffffff.`);
    else if (kind === 'index' && decodesWith(at + 1, 3, 0))
      found.push(`The output index of ${owner} has 1 byte, and needs 4.`);
    else if (kind === 'amount' && decodesWith(at + 4, 4, 0))
      found.push(`The amount of ${owner} has 4 bytes, and needs 8.`);
  }
  return found.length === 1 ? found[0] : undefined;
}

/** Beside other mistakes nothing decodes, but the opcodes around a hash still show where an output's script ends. */
function wrongHashScript(bytes: Uint8Array): string | undefined {
  for (const { kind, at, owner } of fieldsOf(bytes)) {
    const rest = kind === 'script' ? toHex(bytes.subarray(at + 1, at + 26)) : '';
    const [script, push] = /^76a9(14)?.{40}88ac/.exec(rest) ?? /^a9(14).{40}87/.exec(rest) ?? [];
    if (!script || script.length / 2 === bytes[at] || owner.startsWith('input')) continue;
    const lack = push ? '' : ', and it lacks the byte 14 that pushes its hash';
    return `The length before the script of ${owner} says ${bytes[at]} bytes, but it has ${script.length / 2}${lack}.`;
  }
  return undefined;
}

/** The decoder's error, with the mistake after it if one can be shown. */
export function withMistake(error: DecodeError, bytes: Uint8Array): DecodeError {
  if (bytes.length > MAX_TRIED_SIZE) return error;
  const mistake =
    encodedTwice(bytes) ??
    wrongEnd(bytes) ??
    wrongMarker(bytes) ??
    wrongWitnesses(bytes) ??
    otherChain(bytes) ??
    wrongHashScript(bytes) ??
    (bytes.length <= MAX_SEARCHED_SIZE ? wrongField(bytes) : undefined);
  if (mistake) error.message += `. ${mistake}`;
  return error;
}
