// Why bytes do not decode. A mistake is named only if, once it is undone, they decode to a plausible transaction.
import { parseScript, sighashName } from '@coinparts/btc-script';
import { concatBytes, type DecodeError, isBytes, ParseMessage } from '@coinparts/crypto-binary';
import { inputCodec, outputCodec } from '../codecs.ts';
import { Transaction } from '../transaction.ts';
import { hasDerFrame } from './identify.ts';
import { attempt, bytesOfText, FIELD } from './text.ts';

/** Larger bytes get the decoder's own error, as each trial copies them. */
const MAX_TRIED_SIZE = 400_000;

/** Heights to the next century. A time is no evidence, as most random bytes could be one. */
const MAX_LIKELY_HEIGHT = 5_000_000;

function hasWholePushes(script: Uint8Array): boolean {
  return !Array.from(parseScript(script)).at(-1)?.malformed;
}

/** Some wrong changes decode by chance, but then cut a script short, or give an absurd amount or lock time. */
function isPlausible(tx: Transaction): boolean {
  const { locktime, inputs, outputs } = tx;
  return (
    locktime < MAX_LIKELY_HEIGHT &&
    tx.isSane() &&
    outputs.every(({ scriptPubKey }) => hasWholePushes(scriptPubKey)) &&
    inputs.every(({ scriptSig }) => hasWholePushes(scriptSig))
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

/** The length of one script, where another value makes the whole decode. */
function wrongLength(bytes: Uint8Array): string | undefined {
  const parser = new ParseMessage(bytes);
  const found: string[] = [];
  const tryScript = (name: string): void => {
    const at = parser.offset;
    const [before, after] = [bytes.subarray(0, at), bytes.subarray(at + 1)];
    for (let length = 0; !parser.hasFailed && length < 0xfd; length++) {
      if (decoded(before, [length], after))
        found.push(`The length before ${name} says ${bytes[at]} bytes, but it has ${length}.`);
      else if (decoded(before, [length], bytes.subarray(at)))
        found.push(`The length byte before ${name} is missing.`);
    }
    parser.readVarBytes();
  };
  parser.skip(bytes[4] === 0 ? 6 : 4);
  for (let index = 0, count = parser.readCompactSize(8); index < count; index++) {
    parser.skip(36);
    tryScript(`the scriptSig of input ${index}`);
    parser.skip(4);
  }
  for (let index = 0, count = parser.readCompactSize(8); index < count; index++) {
    parser.skip(8);
    tryScript(`the script of output ${index}`);
  }
  return found.length === 1 ? found[0] : undefined;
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
    (bytes.length <= 4000 ? wrongLength(bytes) : undefined);
  if (mistake) error.message += `. ${mistake}`;
  return error;
}
