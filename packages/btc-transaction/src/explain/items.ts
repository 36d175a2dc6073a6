// What the items of a scriptSig or a witness look like. A shape only picks what to try: it proves nothing.
import { buildScript, convertPublicKey, Opcode, parseScript } from '@coinparts/btc-script';
import { concatBytes, equalBytes } from '@coinparts/crypto-binary';
import type { TxInput } from '../types.ts';
import { readDer } from './der.ts';

/** What unlocks a coin. */
export type Solution = Pick<TxInput, 'scriptSig' | 'witness'>;
export type Items = readonly Uint8Array[];

export const EMPTY = /* @__PURE__ */ new Uint8Array(0);
/** More than any script can take from its stack. */
const MAX_ITEMS = 1003;
/** OP_EQUAL, OP_CHECKSIG and their VERIFY forms. */
const CHECKS = [0x87, 0x88, 0xac, 0xad];

export function sizeOf({ scriptSig, witness }: Solution): number {
  return witness.reduce((size, { length }) => size + length + 1, scriptSig.length);
}

/** What a script pushes, or nothing if it does anything else. */
export function pushesOf(script: Uint8Array): Uint8Array[] | undefined {
  const items: Uint8Array[] = [];
  for (const { opcode, data } of parseScript(script)) {
    if (data) items.push(data);
    else if (opcode === Opcode.OP_1NEGATE) items.push(Uint8Array.of(0x81));
    else if (opcode >= Opcode.OP_1 && opcode <= Opcode.OP_16)
      items.push(Uint8Array.of(opcode - Opcode.OP_1 + 1));
    else return undefined;
    if (items.length > MAX_ITEMS) return undefined;
  }
  return items;
}

/** The witness if there is one, and otherwise what the scriptSig pushes. */
export function itemsOf({ scriptSig, witness }: Solution): Items {
  return witness.length > 0 ? witness : (pushesOf(scriptSig) ?? []);
}

/** The inverse of `itemsOf`. */
export function withItems({ scriptSig, witness }: Solution, items: Items): Solution {
  return witness.length > 0 ? { scriptSig, witness: items } : { scriptSig: buildScript(items), witness };
}

export function equalItems(a: Items, b: Items): boolean {
  return a.length === b.length && a.every((item, at) => equalBytes(item, b[at] as Uint8Array));
}

export function includesItem(items: Items, wanted: Uint8Array): boolean {
  return items.some((item) => equalBytes(item, wanted));
}

export function isKey({ length, 0: prefix }: Uint8Array): boolean {
  return length === 33 ? prefix === 2 || prefix === 3 : length === 65 && prefix === 4;
}

/** The standard forms of a key that may be x-only, lack its prefix, or have the wrong one. */
export function formsOfKey(item: Uint8Array): Uint8Array[] {
  if (![32, 33, 64, 65].includes(item.length)) return [];
  const x = item.subarray(item.length % 32, (item.length % 32) + 32);
  return [2, 3].flatMap((prefix) => {
    const compressed = concatBytes([Uint8Array.of(prefix), x]);
    const uncompressed = convertPublicKey(compressed, { compressed: false });
    return uncompressed ? [compressed, uncompressed] : [];
  });
}

export function xOnly(key: Uint8Array): Uint8Array {
  return key.length === 32 ? key : key.subarray(1, 33);
}

export function isControlBlock({ length, 0: first = 0 }: Uint8Array): boolean {
  return length >= 33 && length <= 33 + 128 * 32 && length % 32 === 1 && (first & 0xfe) === 0xc0;
}

/** A taproot witness, and its annex apart (BIP341). */
export function splitAnnex(witness: Items): { items: Items; annex?: Uint8Array } {
  const annex = witness.length > 1 && witness.at(-1)?.[0] === 0x50 ? witness.at(-1) : undefined;
  return annex ? { items: witness.slice(0, -1), annex } : { items: witness };
}

export function isEcdsaSignature(item: Uint8Array): boolean {
  return readDer(item) !== undefined;
}

export function isSchnorrSignature({ length }: Uint8Array): boolean {
  return length === 64 || length === 65;
}

/** Of either kind, however badly it is encoded. */
export function maybeSignature(item: Uint8Array): boolean {
  if (isEcdsaSignature(item)) return true;
  const isUncompressedKey = isKey(item) && convertPublicKey(item, { compressed: true });
  return item.length >= 60 && item.length <= 80 && !isUncompressedKey && !looksLikeScript(item);
}

/** Strict enough that a signature, a key or a hash hardly ever passes for one. */
export function looksLikeScript(item: Uint8Array): boolean {
  if (isKey(item) || isEcdsaSignature(item)) return false;
  let last = 0;
  let checksKeyOrHash = false;
  for (const { opcode, malformed } of parseScript(item)) {
    if (malformed || opcode > Opcode.OP_CHECKSIGADD) return false;
    checksKeyOrHash ||= [20, 32, 33].includes(last) && CHECKS.includes(opcode);
    last = opcode;
  }
  return last >= Opcode.OP_1 && (checksKeyOrHash || ![20, 32, 33, 64, 65].includes(item.length));
}

/** The pushes of a script that have one of these sizes. */
export function dataIn(script: Uint8Array, sizes: readonly number[]): Uint8Array[] {
  const found: Uint8Array[] = [];
  for (const { data } of parseScript(script)) if (data && sizes.includes(data.length)) found.push(data);
  return found;
}

export function hasOpcode(script: Uint8Array, ...opcodes: number[]): boolean {
  for (const { opcode } of parseScript(script)) if (opcodes.includes(opcode)) return true;
  return false;
}

/** The item as text, if it is hex that was never decoded. */
export function hexTextIn(item: Uint8Array): string | undefined {
  const text = item.length >= 40 && item.length <= 20_000 ? new TextDecoder().decode(item) : '';
  return /^(?:[0-9a-f]{2})+$/i.test(text) ? text : undefined;
}

/** The item without the length, or the push opcode, that was written in front of it. */
export function withoutLength(item: Uint8Array): Uint8Array | undefined {
  const { length, 0: first, 1: low = 0, 2: high = 0 } = item;
  if (length > 20 && first === length - 1) return item.subarray(1);
  if (length > 77 && first === Opcode.OP_PUSHDATA1 && low === length - 2) return item.subarray(2);
  const isWide = first === Opcode.OP_PUSHDATA2 || first === 0xfd;
  return length > 255 && isWide && low + 256 * high === length - 3 ? item.subarray(3) : undefined;
}
