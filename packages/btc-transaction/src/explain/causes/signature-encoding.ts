// Signatures that are written wrongly: DER, the sighash byte, high S, and Schnorr's size.
import { type ScriptErrorCode, ScriptFlag, sighashName } from '@coinparts/btc-script';
import { concatBytes, fromHex } from '@coinparts/crypto-binary';
import type { Attempt, Finding, Trials } from '../attempt.ts';
import type { Request } from '../context.ts';
import { encodeDer, readDer, withLowS } from '../der.ts';
import {
  hexTextIn,
  type Items,
  isEcdsaSignature,
  isSchnorrSignature,
  maybeSignature,
  withoutLength,
} from '../items.ts';
import { assemble } from '../layout.ts';
import { counted, hexByte, shortHex } from '../wording.ts';

const code = 'signature-encoding';
const DER_ADVICE = "Encode it with your curve library's DER encoder, with a low S.";
export const FORK_ID = 0x40;
export const HASH_TYPES = [1, 2, 3, 0x81, 0x82, 0x83];
const ENCODING_ERRORS: readonly ScriptErrorCode[] = [
  'SIG_DER',
  'SIG_HIGH_S',
  'SIG_HASHTYPE',
  'SCHNORR_SIG_SIZE',
  'SCHNORR_SIG_HASHTYPE',
];

export interface Miswritten {
  /** The end of "The signature ...". */
  readonly fault: string;
  readonly advice: string;
  /** What may have been meant, the most likely first. */
  readonly meant: Items;
}

interface Reading extends Miswritten {
  /** The one of `meant` that is valid for one of the keys. */
  readonly valid: () => Uint8Array | undefined;
}

function isForkType(byte: number): boolean {
  return (byte & FORK_ID) !== 0 && sighashName(byte ^ FORK_ID) !== undefined;
}

/** For a signature with a sighash byte that is not defined, and that no other byte makes valid. */
function undefinedType(byte: number): Finding {
  const advice = 'Sign again with a sighash type of Bitcoin, such as SIGHASH_ALL, which is 01.';
  const ends = `The signature ends in ${hexByte(byte)}`;
  return isForkType(byte)
    ? {
        code: 'wrong-sighash-type',
        problem: `${ends}, which has SIGHASH_FORKID: it was made for Bitcoin Cash or another fork.`,
        advice,
      }
    : { code, problem: `${ends}, which is no sighash type.`, advice };
}

function miswrittenDer(item: Uint8Array, flags: number): Miswritten | undefined {
  const der = readDer(item);
  const low = der && withLowS(der.compact);
  if (!der || !low) return undefined;
  const { rest } = der;
  const isHigh = low !== der.compact && (flags & ScriptFlag.LOW_S) !== 0;
  const [marked = 0] = rest;
  const isDefined = rest.length === 1 && sighashName(marked) !== undefined;
  const meant = (isDefined ? [marked] : HASH_TYPES).map((type) =>
    encodeDer(isHigh ? low : der.compact, type),
  );
  const typeAdvice = 'Append the sighash type to the DER as one byte, 01 for SIGHASH_ALL.';
  if (der.fault) return { fault: der.fault, advice: DER_ADVICE, meant };
  if (rest.length === 0) return { fault: 'lacks the sighash byte at its end', advice: typeAdvice, meant };
  const type = rest.at(-1) as number;
  if (rest.length === 2 && sighashName(type) && !sighashName(marked)) {
    const shifted = withLowS(concatBytes([der.compact.subarray(0, 32), item.subarray(-33, -1)]));
    return {
      fault: 'is not strict DER (BIP66). It has one byte more than the lengths of its R and S account for',
      advice: DER_ADVICE,
      meant: [shifted ?? low, low].map((compact) => encodeDer(compact, type)),
    };
  }
  if (rest.length > 1)
    return {
      fault: `ends in the ${rest.length} bytes ${shortHex(rest)}, where one sighash byte belongs`,
      advice: typeAdvice,
      meant,
    };
  if (!isDefined)
    return {
      fault: `ends in ${hexByte(marked)}, which is no sighash type of ECDSA`,
      advice: typeAdvice,
      meant,
    };
  const advice = "Replace S by the curve's order minus S, which many libraries call normalizing.";
  return isHigh ? { fault: 'has a high S, which nodes do not relay (BIP146)', advice, meant } : undefined;
}

/** r and s side by side, perhaps with a recovery id before or after them, and the sighash byte. */
function miswrittenCompact(item: Uint8Array): Miswritten | undefined {
  if (item.length < 64 || item.length > 66 || !maybeSignature(item)) return undefined;
  const readings = [item.subarray(0, 64), item.subarray(1, 65)].flatMap(
    (compact) => (compact.length === 64 && withLowS(compact)) || [],
  );
  return {
    fault: `is not DER: it has ${item.length} bytes, as a Schnorr signature or a bare R and S would`,
    advice: 'This script needs ECDSA, encoded as DER and followed by the sighash byte.',
    meant: HASH_TYPES.flatMap((type) => readings.map((compact) => encodeDer(compact, type))),
  };
}

function miswrittenSchnorr(item: Uint8Array): Miswritten | undefined {
  const bare = item.subarray(0, 64);
  const advice =
    'A Schnorr signature has 64 bytes, and a sighash byte only for a type other than SIGHASH_DEFAULT (BIP341).';
  if (isEcdsaSignature(item))
    return {
      fault: 'is ECDSA, in DER, but taproot takes only Schnorr signatures',
      advice: `Sign again with Schnorr (BIP340). ${advice}`,
      meant: [],
    };
  if (item.length === 64 || (item.length === 65 && sighashName(item[64] as number))) return undefined;
  if (item.length === 63) {
    const meant = [0, 32].map((at) =>
      concatBytes([item.subarray(0, at), Uint8Array.of(0), item.subarray(at)]),
    );
    return { fault: 'has 63 bytes', advice: `${advice} Keep the leading zeros of both its halves.`, meant };
  }
  if (!maybeSignature(item) || item.length < 64) return undefined;
  const meant = [bare, ...HASH_TYPES.map((type) => concatBytes([bare, Uint8Array.of(type)]))];
  if (item.length > 65) return { fault: `has ${item.length} bytes`, advice, meant };
  const fault =
    item[64] === 0
      ? 'has the byte 00 appended'
      : `ends in ${hexByte(item[64] as number)}, which is no sighash type`;
  return { fault, advice, meant };
}

function miswritten(item: Uint8Array, isSchnorr: boolean, flags: number): Miswritten | undefined {
  const isSignature = isSchnorr ? isSchnorrSignature : isEcdsaSignature;
  const read = (bytes: Uint8Array): Miswritten | undefined =>
    isSchnorr
      ? miswrittenSchnorr(bytes)
      : isEcdsaSignature(bytes)
        ? miswrittenDer(bytes, flags)
        : miswrittenCompact(bytes);
  const text = hexTextIn(item);
  const inner = text ? fromHex(text) : withoutLength(item);
  const direct = read(item);
  // One in 256 Schnorr signatures starts with the byte 40 by chance.
  const isWrapped = inner && isSignature(inner) && (direct || !isSignature(item));
  if (!isWrapped || (isSchnorr && item.length === 65 && item[64] === 0)) return direct;
  const meant = read(inner)?.meant ?? [inner];
  if (text) return { fault: 'is hex text', advice: 'Decode it to bytes.', meant };
  return {
    fault: 'has its length written in front of it twice',
    advice: 'Pass the bare signature: serializing adds the length.',
    meant,
  };
}

/** What is wrong with how a signature is written, if anything. */
export function readMiswritten(
  trials: Trials,
  item: Uint8Array,
  request: Request,
  keys: Items,
): Reading | undefined {
  const found = miswritten(item, request.version === 'taproot', trials.flags);
  const isValid = (signature: Uint8Array): boolean =>
    keys.some((key) => trials.isSignedBy(signature, key, request));
  return found && { ...found, valid: () => found.meant.find(isValid) };
}

export function* signatureEncoding(attempt: Attempt): Generator<Finding> {
  const layout = attempt.soundLayout;
  if (!layout) return;
  const { failure } = attempt;
  const request = attempt.requestFor(layout);
  const keys = attempt.keysOf(layout);
  const all = layout.args.map((item) => readMiswritten(attempt, item, request, keys));
  // Next to a DER signature that is at fault, an item of 64 bytes is more likely data.
  const inDer = layout.args.map((item, at) => (isEcdsaSignature(item) ? all[at] : undefined));
  const readings = inDer.some(Boolean) ? inDer : all;
  const faulty = readings.filter((reading) => reading !== undefined);
  const [first] = faulty;
  if (!first) return;

  const at = readings.indexOf(first);
  const which = layout.args.filter(maybeSignature).length > 1 ? ` in item ${at}` : '';
  const more = faulty.length > 1 ? ` In all, ${faulty.length} signatures are written wrongly.` : '';
  const finding = {
    code,
    problem: `The signature${which} ${first.fault}.${more}`,
    advice: first.advice,
  } as const;
  const withEach = (choose: (reading: Reading) => Uint8Array | undefined) =>
    assemble(
      layout,
      layout.args.map((item, n) => (readings[n] && choose(readings[n])) ?? item),
    );
  const isEvident = ENCODING_ERRORS.includes(failure.code);
  if (first.meant.length === 0) {
    if (isEvident) yield finding;
    return;
  }
  yield { ...finding, solution: withEach(({ meant }) => meant[0]) };
  // A sighash byte that is not defined is hashed as it stands, so the signature may be valid just so.
  const isTypeAlone =
    failure.code === 'SIG_HASHTYPE' &&
    readDer(layout.args[at] as Uint8Array)?.rest.length === 1 &&
    !first.valid();
  if (isTypeAlone) yield undefinedType(layout.args[at]?.at(-1) as number);
  else yield { ...finding, isEvident, solution: withEach(({ valid, meant }) => valid() ?? meant[0]) };
}

/** A signature check that met an item which cannot be read as one. */
export function* unreadableSignature(attempt: Attempt): Generator<Finding> {
  const { failure, soundLayout: layout } = attempt;
  if (failure.code === 'SCHNORR_SIG_HASHTYPE' && attempt.index >= attempt.context.tx.outputs.length) {
    yield {
      code: 'wrong-sighash-type',
      problem: `The signature is marked SIGHASH_SINGLE, but there is no output ${attempt.index} for it to cover.`,
      advice: 'Add that output, or use another sighash type, and sign again.',
    };
  }
  // Blocks allow any sighash byte, but a signature that fails with one was hardly made for them.
  const odd = attempt.suspects.find(
    ({ request }) => request.version !== 'taproot' && !sighashName(request.hashType),
  );
  if (odd) yield undefinedType(odd.request.hashType);
  if (!layout || (failure.code !== 'SIG_DER' && failure.code !== 'SCHNORR_SIG_SIZE')) return;
  const isSchnorr = layout.version === 'taproot';
  const isReadable = isSchnorr ? isSchnorrSignature : isEcdsaSignature;
  const item =
    layout.args.find((arg) => maybeSignature(arg) && !isReadable(arg)) ??
    (layout.args.length === 1 ? layout.args[0] : undefined);
  if (!item || isReadable(item)) return;
  yield {
    code,
    problem: `The ${counted(item.length, 'byte')} in the signature's place cannot be read as one${isSchnorr ? '' : ': they do not have the tags and lengths of DER'}.`,
    advice: isSchnorr
      ? 'Give a Schnorr signature of 64 bytes (BIP340).'
      : 'Give 30, a length, 02, the length of R, R, 02, the length of S, S, and then the sighash byte.',
  };
}
