// Coins as they are stored. docs/storage.md describes the bytes, which later releases must keep reading.
import type { Outpoint, TxOutput } from '@coinparts/btc-transaction';
import { BuildMessage, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import type { StoreChange, StoreRow } from './chain-store.ts';
import { damaged } from './store-error.ts';

const WIDE_INDEX = 0xff;
const SLAB_SIZE = 2048;
/** The most that a stored coin has besides its script: height, amount, kind and length. */
export const COIN_OVERHEAD = 5 + 8 + 1 + 3;
/** A longer script can never be spent, so it makes no coin. */
export const MAX_SCRIPT_SIZE = 10_000;

interface Template {
  readonly start: readonly number[];
  readonly size: number;
  readonly end: readonly number[];
}

/** Scripts that are stored as their hash or key alone, numbered from 1. */
const TEMPLATES: readonly Template[] = [
  { start: [0x76, 0xa9, 20], size: 20, end: [0x88, 0xac] },
  { start: [0xa9, 20], size: 20, end: [0x87] },
  { start: [0x00, 20], size: 20, end: [] },
  { start: [0x00, 32], size: 32, end: [] },
  { start: [0x51, 32], size: 32, end: [] },
];

function nibbleAt(hex: string, at: number): number {
  const code = hex.charCodeAt(at);
  return (code & 15) + 9 * (code >> 6);
}

/** Keys sort as Core's UTXO hash wants them: by txid in wire order, then by index. The txid must be valid hex. */
export function coinKey({ txid, vout }: Outpoint): Uint8Array {
  const key = new Uint8Array(vout < WIDE_INDEX ? 33 : 37);
  for (let i = 0; i < 32; i++) key[31 - i] = (nibbleAt(txid, 2 * i) << 4) | nibbleAt(txid, 2 * i + 1);
  key[32] = Math.min(vout, WIDE_INDEX);
  for (let i = 33; i < key.length; i++) key[i] = vout >>> (8 * (36 - i));
  return key;
}

/** The key of another output of the same transaction. It may be `key` itself, changed. */
export function siblingKey(key: Uint8Array, txid: string, vout: number): Uint8Array {
  if (vout >= WIDE_INDEX || key.length > 33) return coinKey({ txid, vout });
  key[32] = vout;
  return key;
}

function outpointOf(key: Uint8Array): Outpoint {
  let vout = 0;
  for (let i = key.length === 33 ? 32 : 33; i < key.length; i++) vout = 256 * vout + (key[i] as number);
  return { txid: toReversedHex(key.subarray(0, 32)), vout };
}

/** LEB128. Every valid amount is below 2^53. */
function writeNumber(bytes: Uint8Array, start: number, value: number): number {
  let at = start;
  let left = value;
  for (; left >= 128; left = Math.floor(left / 128)) bytes[at++] = 128 | (left & 127);
  bytes[at++] = left;
  return at;
}

function readNumber(parser: ParseMessage): number {
  let value = 0;
  for (let scale = 1; scale < 2 ** 53; scale *= 128) {
    const byte = parser.readUInt8();
    value += (byte & 127) * scale;
    if (byte < 128) return value;
  }
  parser.fail('too-large', 'a number has too many digits');
  return 0;
}

function fits(script: Uint8Array, { start, size, end }: Template): boolean {
  if (script.length !== start.length + size + end.length) return false;
  for (let i = 0; i < start.length; i++) if (script[i] !== start[i]) return false;
  for (let i = 0; i < end.length; i++) if (script[start.length + size + i] !== end[i]) return false;
  return true;
}

/** 1 for P2PKH, 2 for P2SH, 3 for P2WPKH, 4 for P2WSH, 5 for P2TR, and 0 for any other script. */
export function kindOf(script: Uint8Array): number {
  for (let i = 0; i < TEMPLATES.length; i++) if (fits(script, TEMPLATES[i] as Template)) return i + 1;
  return 0;
}

/** Writes a coin at `start`, where its script's length and `COIN_OVERHEAD` must be free. Gives its end. */
export function writeCoin(
  bytes: Uint8Array,
  start: number,
  { value, scriptPubKey }: TxOutput,
  height: number,
  coinbase: boolean,
): number {
  let at = writeNumber(bytes, writeNumber(bytes, start, 2 * height + Number(coinbase)), Number(value));
  const kind = kindOf(scriptPubKey);
  bytes[at++] = kind;
  if (kind === 0) {
    const script = new BuildMessage(3 + scriptPubKey.length).putVarBytes(scriptPubKey).view();
    bytes.set(script, at);
    return at + script.length;
  }
  const template = TEMPLATES[kind - 1] as Template;
  const from = template.start.length;
  for (let i = 0; i < template.size; i++) bytes[at + i] = scriptPubKey[from + i] as number;
  return at + template.size;
}

let slab = /* @__PURE__ */ new ArrayBuffer(0);
let slabUsed = SLAB_SIZE;

/** Short scripts share a small buffer: one of its own would cost more than all else that a coin needs. */
function allocateScript(length: number): Uint8Array {
  if (slabUsed + length > SLAB_SIZE) [slab, slabUsed] = [new ArrayBuffer(SLAB_SIZE), 0];
  slabUsed += length;
  return new Uint8Array(slab, slabUsed - length, length);
}

/** Reads the hash or key of a script whose `kind` is from 1 to 5, and gives the whole script. */
export function readTemplate(parser: ParseMessage, kind: number): Uint8Array {
  const { start, size, end } = TEMPLATES[kind - 1] as Template;
  const script = allocateScript(start.length + size + end.length);
  const { bytes, offset } = parser;
  if (!parser.skip(size)) return script;
  let at = 0;
  for (const byte of start) script[at++] = byte;
  for (let i = 0; i < size; i++) script[at++] = bytes[offset + i] as number;
  for (const byte of end) script[at++] = byte;
  return script;
}

function readCoin(parser: ParseMessage, { txid, vout }: Outpoint): ChainCoin {
  const code = readNumber(parser);
  const value = BigInt(readNumber(parser));
  const kind = parser.readUInt8();
  if (kind > TEMPLATES.length) parser.fail('invalid-value', `there is no script of kind ${kind}`);
  const scriptPubKey =
    kind > 0 && kind <= TEMPLATES.length ? readTemplate(parser, kind) : new Uint8Array(parser.readVarBytes());
  return { txid, vout, value, scriptPubKey, height: Math.floor(code / 2), coinbase: code % 2 === 1 };
}

export function decodeCoin(bytes: Uint8Array, outpoint: Outpoint): ChainCoin {
  const parser = new ParseMessage(bytes);
  const coin = readCoin(parser, outpoint);
  if (parser.hasFailed || parser.remaining > 0) throw damaged(`coin ${coin.txid}:${coin.vout} is unreadable`);
  return coin;
}

export function decodeCoinRows(rows: readonly StoreRow[]): ChainCoin[] {
  return rows.map(({ key, value }) => decodeCoin(value, outpointOf(key)));
}

function roomFor(coins: readonly ChainCoin[]): number {
  return coins.reduce((size, { scriptPubKey }) => size + COIN_OVERHEAD + scriptPubKey.length, 0);
}

export function encodeCoinRows(coins: readonly ChainCoin[]): (StoreRow & StoreChange)[] {
  const buffer = new ArrayBuffer(roomFor(coins));
  const bytes = new Uint8Array(buffer);
  let end = 0;
  return coins.map((coin) => {
    const start = end;
    end = writeCoin(bytes, start, coin, coin.height, coin.coinbase);
    return { table: 'coins', key: coinKey(coin), value: new Uint8Array(buffer, start, end - start) };
  });
}

/** Undo data: the coins that a block spends, in order. Its inputs say where each belongs. */
export function encodeUndo(spent: readonly ChainCoin[]): Uint8Array {
  const count = new BuildMessage().putCompactSize(spent.length).view();
  const bytes = new Uint8Array(count.length + roomFor(spent));
  bytes.set(count);
  let end = count.length;
  for (const coin of spent) end = writeCoin(bytes, end, coin, coin.height, coin.coinbase);
  return bytes.subarray(0, end);
}

export function decodeUndo(bytes: Uint8Array, inputs: readonly Outpoint[]): ChainCoin[] {
  const parser = new ParseMessage(bytes);
  const count = parser.readCompactSize();
  const coins = inputs.map((input) => readCoin(parser, input));
  if (parser.hasFailed || parser.remaining > 0 || count !== inputs.length)
    throw damaged("a block's undo data does not fit its inputs");
  return coins;
}
