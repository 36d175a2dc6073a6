// Every function here takes a signature as a script holds it: DER, then one byte of sighash type.
import { fromHex, toBytes, toHex } from '@coinparts/crypto-binary';

const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

/** Where the integer at `at` ends, or -1 unless it is positive and has no needless zero. */
function strictIntegerEnd(signature: Uint8Array, at: number): number {
  const length = signature[at + 1] ?? 0;
  const first = signature[at + 2] ?? 0;
  if (signature[at] !== 0x02 || length === 0 || first >= 0x80) return -1;
  return length > 1 && first === 0 && (signature[at + 3] ?? 0) < 0x80 ? -1 : at + 2 + length;
}

/** Whether a signature, with its sighash byte at the end, is encoded as BIP66 asks. */
export function isStrictDer(signatureOrHex: Uint8Array | string): boolean {
  const signature = toBytes(signatureOrHex, 'signature');
  const { length } = signature;
  if (length < 9 || length > 73 || signature[0] !== 0x30 || signature[1] !== length - 3) return false;
  const afterR = strictIntegerEnd(signature, 2);
  return afterR > 0 && strictIntegerEnd(signature, afterR) === length - 1;
}

function scalarAt(compact: Uint8Array, at: number): bigint {
  return BigInt(`0x${toHex(compact.subarray(at, at + 32))}`);
}

/** Copies the integer at `from` into 32 bytes of `compact`. Returns where it ends, or -1. */
function readLaxInteger(signature: Uint8Array, from: number, compact: Uint8Array, to: number): number {
  const limit = signature.length - 1;
  if (from < 0 || from + 2 > limit || signature[from] !== 0x02) return -1;
  let length = signature[from + 1] as number;
  let at = from + 2;
  if (length >= 0x80) {
    const lengthEnd = at + length - 0x80;
    if (lengthEnd > limit) return -1;
    for (length = 0; at < lengthEnd; at++) length = length * 256 + (signature[at] as number);
  }
  const end = at + length;
  if (end > limit) return -1;
  while (at < end && signature[at] === 0) at++;
  if (end - at > 32) return -1;
  for (; at < end; at++) compact[to + 32 - (end - at)] = signature[at] as number;
  // Only a number that starts with ff can reach the order of the curve.
  return compact[to] === 0xff && scalarAt(compact, to) >= ORDER ? -1 : end;
}

/**
 * r and s as 64 bytes, read as forgivingly as blocks from before BIP66 need: the outer length, padding,
 * signs and trailing bytes are all ignored. Nothing if it cannot be read or either number overflows.
 */
export function parseLaxDer(signature: Uint8Array): Uint8Array | undefined {
  if (signature[0] !== 0x30) return undefined;
  const outerLength = signature[1] ?? 0;
  const compact = new Uint8Array(64);
  const afterR = readLaxInteger(signature, outerLength < 0x80 ? 2 : 2 + outerLength - 0x80, compact, 0);
  return readLaxInteger(signature, afterR, compact, 32) < 0 ? undefined : compact;
}

export function hasHighS(compact: Uint8Array): boolean {
  const top = compact[32] as number;
  return top === 0x7f ? scalarAt(compact, 32) > ORDER >> 1n : top > 0x7f;
}

function isZeroAt(compact: Uint8Array, at: number): boolean {
  for (let i = at; i < at + 32; i++) if (compact[i] !== 0) return false;
  return true;
}

/** The form that a `SignatureVerifier` takes, or nothing for a signature that can never verify. */
export function normalizeSignature(signature: Uint8Array): Uint8Array | undefined {
  const compact = parseLaxDer(signature);
  if (!compact || isZeroAt(compact, 0) || isZeroAt(compact, 32)) return undefined;
  if (hasHighS(compact))
    compact.set(fromHex((ORDER - scalarAt(compact, 32)).toString(16).padStart(64, '0')), 32);
  return compact;
}
