// Coins as they are stored. docs/storage.md describes the bytes, which later releases must keep reading.
import type { Outpoint } from '@coinparts/btc-transaction';
import { BuildMessage, fromReversedHex, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import { SCRIPT_FRAMES, ScriptKind, scriptKindOf } from '../block/script-kind.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import { type Prevout, SpentCoins } from '../consensus/spent-coins.ts';
import type { StoreChange, StoreRow } from './chain-store.ts';
import { damaged } from './store-error.ts';

const WIDE_INDEX = 0xff;
const SLAB_SIZE = 2048;
/** The most that a stored coin has besides its script: height, amount, kind and length. */
const COIN_OVERHEAD = 5 + 8 + 1 + 3;
/** A longer script can never be spent, so it makes no coin. */
export const MAX_SCRIPT_SIZE = 10_000;

type Frame = (typeof SCRIPT_FRAMES)[number];

/** A txid, a mark and four bytes of index. Below the mark, an index takes its place. */
export const MAX_KEY_SIZE = 37;

/**
 * Writes the key of a coin whose txid lies in `source` at `at`, and gives its size. Keys sort as Core's UTXO hash
 * wants them: by txid in wire order, then by index.
 */
export function putCoinKey(target: DataView, to: number, source: DataView, at: number, vout: number): number {
  for (let i = 0; i < 32; i += 4) target.setInt32(to + i, source.getInt32(at + i, true), true);
  target.setUint8(to + 32, Math.min(vout, WIDE_INDEX));
  if (vout < WIDE_INDEX) return 33;
  target.setUint32(to + 33, vout);
  return MAX_KEY_SIZE;
}

export function coinKeys(outpoints: readonly Outpoint[]): Uint8Array[] {
  const buffer = new ArrayBuffer(MAX_KEY_SIZE * outpoints.length + 32);
  const [bytes, view] = [new Uint8Array(buffer), new DataView(buffer)];
  // The last txid is kept after the keys.
  const txidAt = buffer.byteLength - 32;
  let hex = '';
  return outpoints.map(({ txid, vout }, index) => {
    if (txid !== hex) bytes.set(fromReversedHex(txid), txidAt);
    hex = txid;
    const to = MAX_KEY_SIZE * index;
    return new Uint8Array(buffer, to, putCoinKey(view, to, view, txidAt, vout));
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

/** Reads the hash or key of a script with this frame, and puts the whole script into `target` at `to`. */
function readIntoFrame(
  parser: ParseMessage,
  { start, size, end }: Frame,
  target: Uint8Array,
  to: number,
): void {
  const { bytes, offset } = parser;
  if (!parser.skip(size)) return;
  let at = to;
  for (let i = 0; i < start.length; i++) target[at++] = start[i] as number;
  for (let i = 0; i < size; i++) target[at++] = bytes[offset + i] as number;
  for (let i = 0; i < end.length; i++) target[at++] = end[i] as number;
}

function lengthOf({ start, size, end }: Frame): number {
  return start.length + size + end.length;
}

/** Reads the hash or key of a script of any `ScriptKind` but `other`, and gives the whole script. */
export function readFramedScript(parser: ParseMessage, kind: number): Uint8Array {
  const frame = SCRIPT_FRAMES[kind - 1] as Frame;
  const script = allocateScript(lengthOf(frame));
  readIntoFrame(parser, frame, script, 0);
  return script;
}

/** After a failure it gives `other`. */
function readKind(parser: ParseMessage): number {
  const kind = parser.readUInt8();
  if (kind > SCRIPT_FRAMES.length) parser.fail('invalid-value', `there is no script of kind ${kind}`);
  return parser.hasFailed ? ScriptKind.other : kind;
}

function readPrevout(parser: ParseMessage): Prevout {
  const code = readNumber(parser);
  const value = BigInt(readNumber(parser));
  const kind = readKind(parser);
  const scriptPubKey =
    kind === ScriptKind.other ? new Uint8Array(parser.readVarBytes()) : readFramedScript(parser, kind);
  return { value, scriptPubKey, height: Math.floor(code / 2), coinbase: code % 2 === 1 };
}

function toCoin({ txid, vout }: Outpoint, { value, scriptPubKey, height, coinbase }: Prevout): ChainCoin {
  return { txid, vout, value, scriptPubKey, height, coinbase };
}

export function decodeCoin(bytes: Uint8Array, outpoint: Outpoint): ChainCoin {
  const parser = new ParseMessage(bytes);
  const prevout = readPrevout(parser);
  if (parser.hasFailed || parser.remaining > 0) throw damaged('a coin is unreadable');
  return toCoin(outpoint, prevout);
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

/**
 * The stored coins that a block spends, in order: as its undo data, where its inputs say where each belongs, and as
 * the rules read them. The undo data is of no use if any is missing.
 */
export function joinSpentCoins(stored: readonly (Uint8Array | undefined)[]): {
  undo: Uint8Array;
  coins: SpentCoins;
} {
  const builder = new BuildMessage(48 * stored.length + 9).putCompactSize(stored.length);
  for (const coin of stored) if (coin) builder.putBytes(coin);
  const undo = builder.view();
  // A script is at most 2 bytes longer than its whole stored coin.
  const coins = new SpentCoins(stored.length, undo.length + 2 * stored.length);
  const parser = new ParseMessage(undo);
  parser.readCompactSize();
  for (const coin of stored) {
    if (!coin) {
      coins.addMissing();
      continue;
    }
    const end = parser.offset + coin.length;
    const code = readNumber(parser);
    const value = readNumber(parser);
    const kind = readKind(parser);
    const frame = kind === ScriptKind.other ? undefined : SCRIPT_FRAMES[kind - 1];
    const size = frame ? frame.size : parser.readCompactSize(MAX_SCRIPT_SIZE);
    if (parser.hasFailed || parser.offset + size !== end) throw damaged('a coin is unreadable');
    const at = coins.add(Math.floor(code / 2), code % 2 === 1, value, frame ? lengthOf(frame) : size);
    if (frame) readIntoFrame(parser, frame, coins.bytes, at);
    else coins.bytes.set(parser.readBytes(size), at);
  }
  return { undo, coins };
}

export function decodeUndo(bytes: Uint8Array, inputs: readonly Outpoint[]): ChainCoin[] {
  const parser = new ParseMessage(bytes);
  const count = parser.readCompactSize();
  const coins = inputs.map((input) => toCoin(input, readPrevout(parser)));
  if (parser.hasFailed || parser.remaining > 0 || count !== inputs.length)
    throw damaged("a block's undo data does not fit its inputs");
  return coins;
}
