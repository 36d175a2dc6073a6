// Coins as they are stored. docs/storage.md describes the bytes, which later releases must keep reading.
import type { Outpoint } from '@coinparts/btc-transaction';
import { BuildMessage, fromReversedHex, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import { SCRIPT_FRAMES, ScriptKind, scriptKindOf } from '../block/script-kind.ts';
import type { ChainCoin, Prevout } from '../consensus/spend-rules.ts';
import type { StoreChange, StoreRow } from './chain-store.ts';
import { damaged } from './store-error.ts';

const WIDE_INDEX = 0xff;
const SLAB_SIZE = 2048;
/** The most that a stored coin has besides its script: height, amount, kind and length. */
const COIN_OVERHEAD = 5 + 8 + 1 + 3;
/** A longer script can never be spent, so it makes no coin. */
export const MAX_SCRIPT_SIZE = 10_000;

type Frame = (typeof SCRIPT_FRAMES)[number];

const wideKey = /* @__PURE__ */ new Uint8Array(/* @__PURE__ */ new ArrayBuffer(37));
const shortKey = /* @__PURE__ */ wideKey.subarray(0, 33);

/** Keys sort as Core's UTXO hash wants them: by txid in wire order, then by index. It is good until the next call. */
export function wireCoinKey(wireTxid: Uint8Array, vout: number): Uint8Array {
  wideKey.set(wireTxid);
  wideKey[32] = Math.min(vout, WIDE_INDEX);
  if (vout < WIDE_INDEX) return shortKey;
  for (let i = 33; i < 37; i++) wideKey[i] = vout >>> (8 * (36 - i));
  return wideKey;
}

export function coinKeys(outpoints: readonly Outpoint[]): Uint8Array[] {
  const buffer = new ArrayBuffer(wideKey.length * outpoints.length);
  let [hex, wireTxid]: [string, Uint8Array] = ['', shortKey];
  return outpoints.map(({ txid, vout }, index) => {
    if (txid !== hex) [hex, wireTxid] = [txid, fromReversedHex(txid)];
    const key = wireCoinKey(wireTxid, vout);
    const copy = new Uint8Array(buffer, wideKey.length * index, key.length);
    copy.set(key);
    return copy;
  });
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

const scratch = /* @__PURE__ */ new Uint8Array(COIN_OVERHEAD + MAX_SCRIPT_SIZE);
/** The start of `scratch`, by its length. */
const scratchViews: Uint8Array[] = [];

/** A coin whose script lies in `bytes` from `at` to `end`. It is good until the next call. */
export function encodeCoin(
  height: number,
  coinbase: boolean,
  value: number,
  bytes: Uint8Array,
  at: number,
  end: number,
): Uint8Array {
  const coin = scratch;
  let size = writeNumber(coin, writeNumber(coin, 0, 2 * height + Number(coinbase)), value);
  const kind = scriptKindOf(bytes, at, end);
  coin[size++] = kind;
  if (kind === ScriptKind.other) {
    const script = new BuildMessage(3 + end - at).putVarBytes(bytes.subarray(at, end)).view();
    coin.set(script, size);
    return coin.subarray(0, size + script.length);
  }
  const frame = SCRIPT_FRAMES[kind - 1] as Frame;
  const last = end - frame.end.length;
  for (let i = last - frame.size; i < last; i++) coin[size++] = bytes[i] as number;
  scratchViews[size] ??= coin.subarray(0, size);
  return scratchViews[size] as Uint8Array;
}

let slab = /* @__PURE__ */ new ArrayBuffer(0);
let slabUsed = SLAB_SIZE;

/** Short scripts share a small buffer: one of its own would cost more than all else that a coin needs. */
function allocateScript(length: number): Uint8Array {
  if (slabUsed + length > SLAB_SIZE) [slab, slabUsed] = [new ArrayBuffer(SLAB_SIZE), 0];
  slabUsed += length;
  return new Uint8Array(slab, slabUsed - length, length);
}

/** Reads the hash or key of a script of any `ScriptKind` but `other`, and gives the whole script. */
export function readFramedScript(parser: ParseMessage, kind: number): Uint8Array {
  const { start, size, end } = SCRIPT_FRAMES[kind - 1] as Frame;
  const script = allocateScript(start.length + size + end.length);
  const { bytes, offset } = parser;
  if (!parser.skip(size)) return script;
  let at = 0;
  for (const byte of start) script[at++] = byte;
  for (let i = 0; i < size; i++) script[at++] = bytes[offset + i] as number;
  for (const byte of end) script[at++] = byte;
  return script;
}

function readPrevout(parser: ParseMessage): Prevout {
  const code = readNumber(parser);
  const value = BigInt(readNumber(parser));
  const kind = parser.readUInt8();
  if (kind > SCRIPT_FRAMES.length) parser.fail('invalid-value', `there is no script of kind ${kind}`);
  const isFramed = kind !== ScriptKind.other && !parser.hasFailed;
  const scriptPubKey = isFramed ? readFramedScript(parser, kind) : new Uint8Array(parser.readVarBytes());
  return { value, scriptPubKey, height: Math.floor(code / 2), coinbase: code % 2 === 1 };
}

function toCoin({ txid, vout }: Outpoint, { value, scriptPubKey, height, coinbase }: Prevout): ChainCoin {
  return { txid, vout, value, scriptPubKey, height, coinbase };
}

export function decodePrevout(bytes: Uint8Array): Prevout {
  const parser = new ParseMessage(bytes);
  const prevout = readPrevout(parser);
  if (parser.hasFailed || parser.remaining > 0) throw damaged('a coin is unreadable');
  return prevout;
}

export function decodeCoin(bytes: Uint8Array, outpoint: Outpoint): ChainCoin {
  return toCoin(outpoint, decodePrevout(bytes));
}

export function decodeCoinRows(rows: readonly StoreRow[]): ChainCoin[] {
  return rows.map(({ key, value }) => decodeCoin(value, outpointOf(key)));
}

export function encodeCoinRows(coins: readonly ChainCoin[]): (StoreRow & StoreChange)[] {
  const buffer = new ArrayBuffer(
    coins.reduce((size, coin) => size + COIN_OVERHEAD + coin.scriptPubKey.length, 0),
  );
  let used = 0;
  return coinKeys(coins).map((key, index) => {
    const { height, coinbase, value: amount, scriptPubKey } = coins[index] as ChainCoin;
    const coin = encodeCoin(height, coinbase, Number(amount), scriptPubKey, 0, scriptPubKey.length);
    const value = new Uint8Array(buffer, used, coin.length);
    value.set(coin);
    used += coin.length;
    return { table: 'coins', key, value };
  });
}

/** Undo data: the stored coins that a block spends, in order. Its inputs say where each belongs. */
export function encodeUndo(spent: readonly Uint8Array[]): Uint8Array {
  const builder = new BuildMessage(48 * spent.length + 9).putCompactSize(spent.length);
  for (const coin of spent) builder.putBytes(coin);
  return builder.view();
}

export function decodeUndo(bytes: Uint8Array, inputs: readonly Outpoint[]): ChainCoin[] {
  const parser = new ParseMessage(bytes);
  const count = parser.readCompactSize();
  const coins = inputs.map((input) => toCoin(input, readPrevout(parser)));
  if (parser.hasFailed || parser.remaining > 0 || count !== inputs.length)
    throw damaged("a block's undo data does not fit its inputs");
  return coins;
}
