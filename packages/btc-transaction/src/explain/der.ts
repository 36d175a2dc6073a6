// Reads the DER that signers really write, and says which rule of BIP66 it breaks.
import { concatBytes, fromHex, toHex } from '@coinparts/crypto-binary';

const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

export interface DerSignature {
  /** r and s, as 64 bytes. */
  readonly compact: Uint8Array;
  /** What follows s. It should be the one byte of the sighash type. */
  readonly rest: Uint8Array;
  /** The first rule that it breaks, as the end of "The signature ...". */
  readonly fault?: string;
}

function withoutZeros(number: Uint8Array): Uint8Array {
  const first = number.findIndex((byte) => byte !== 0);
  return number.subarray(first < 0 ? number.length : first);
}

function integerFault(name: string, [first = 0, second]: Uint8Array): string | undefined {
  if (first >= 0x80)
    return `has a negative ${name}: a number whose top bit is set needs a zero byte in front`;
  const isPadded = first === 0 && second !== undefined && second < 0x80;
  return isPadded ? `has a needless zero byte in front of its ${name}` : undefined;
}

/** A tag and a length, which BER also allows as 81 and one byte. */
function headerAt(item: Uint8Array, at: number): { tag?: number; length: number; end: number } {
  const size = item[at + 1] === 0x81 ? 3 : 2;
  return { tag: item[at], length: item[at + size - 1] ?? 0, end: at + size };
}

export function readDer(item: Uint8Array): DerSignature | undefined {
  if (item.length < 8 || item.length > 100) return undefined;
  const outer = headerAt(item, 0);
  const rHeader = headerAt(item, outer.end);
  const sHeader = headerAt(item, rHeader.end + rHeader.length);
  const end = sHeader.end + sHeader.length;
  const r = item.subarray(rHeader.end, rHeader.end + rHeader.length);
  const s = item.subarray(sHeader.end, end);
  const numbers = [r, s].map(withoutZeros);
  if (end > item.length || numbers.some(({ length }) => length === 0 || length > 32)) return undefined;
  const isFramed = outer.length === end - outer.end;
  const wrongTags = [outer.tag !== 0x30, rHeader.tag !== 2, sHeader.tag !== 2].filter(Boolean).length;
  if (wrongTags > (isFramed ? 1 : 0)) return undefined;

  const compact = new Uint8Array(64);
  for (const [at, number] of numbers.entries()) compact.set(number, 32 * (at + 1) - number.length);
  let fault = integerFault('R', r) ?? integerFault('S', s);
  if (end !== 6 + r.length + s.length) fault = 'writes a length in two bytes, where one will do';
  if (!isFramed) fault = `gives its length as ${outer.length}, but R and S take ${end - outer.end} bytes`;
  if (wrongTags > 0) fault = 'has a wrong tag: it must start with 30, and R and S each with 02';
  return { compact, rest: item.subarray(end), fault: fault && `is not strict DER (BIP66). It ${fault}` };
}

/** Strict DER, and the sighash type. */
export function encodeDer(compact: Uint8Array, hashType: number): Uint8Array {
  const integers = [compact.subarray(0, 32), compact.subarray(32)].flatMap((padded) => {
    const number = withoutZeros(padded);
    const sign = (number[0] ?? 0x80) >= 0x80 ? [0] : [];
    return [2, sign.length + number.length, ...sign, ...number];
  });
  return Uint8Array.of(0x30, integers.length, ...integers, hashType);
}

/** The same signature with the lower of its two values of s, or nothing if r or s is out of range. */
export function withLowS(compact: Uint8Array): Uint8Array | undefined {
  const [r = 0n, s = 0n] = [0, 32].map((at) => BigInt(`0x${toHex(compact.subarray(at, at + 32))}`));
  if (r === 0n || s === 0n || r >= ORDER || s >= ORDER) return undefined;
  if (s <= ORDER >> 1n) return compact;
  return concatBytes([compact.subarray(0, 32), fromHex((ORDER - s).toString(16).padStart(64, '0'))]);
}
