// Coins as they are stored. docs/storage.md describes the bytes, which later releases must keep reading.
import type { Outpoint } from '@coinparts/btc-transaction';
import { BuildMessage, ParseMessage, toReversedHex } from '@coinparts/crypto-binary';
import type { ChainCoin } from '../consensus/spend-rules.ts';
import { damaged } from './store-error.ts';

const WIDE_INDEX = 0xff;

/** Scripts that are stored as their hash or key alone, numbered from 1. */
const TEMPLATES = [
  { start: [0x76, 0xa9, 20], size: 20, end: [0x88, 0xac] },
  { start: [0xa9, 20], size: 20, end: [0x87] },
  { start: [0x00, 20], size: 20, end: [] },
  { start: [0x00, 32], size: 32, end: [] },
  { start: [0x51, 32], size: 32, end: [] },
] as const;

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

export function outpointOf(key: Uint8Array): Outpoint {
  const index = key.subarray(key.length === 33 ? 32 : 33);
  return { txid: toReversedHex(key.subarray(0, 32)), vout: index.reduce((sum, byte) => sum * 256 + byte, 0) };
}

/** LEB128. Every valid amount is below 2^53. */
function putNumber(builder: BuildMessage, value: number): void {
  let left = value;
  for (; left >= 128; left = Math.floor(left / 128)) builder.putUInt8(128 + (left % 128));
  builder.putUInt8(left);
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

export function writeCoin(builder: BuildMessage, coin: ChainCoin): BuildMessage {
  const script = coin.scriptPubKey;
  putNumber(builder, 2 * coin.height + Number(coin.coinbase));
  putNumber(builder, Number(coin.value));
  const kind = TEMPLATES.findIndex(
    ({ start, size, end }) =>
      script.length === start.length + size + end.length &&
      start.every((byte, i) => script[i] === byte) &&
      end.every((byte, i) => script[start.length + size + i] === byte),
  );
  const template = TEMPLATES[kind];
  if (!template) return builder.putUInt8(0).putVarBytes(script);
  const { start, size } = template;
  return builder.putUInt8(kind + 1).putBytes(script.subarray(start.length, start.length + size));
}

function readScript(parser: ParseMessage): Uint8Array {
  const kind = parser.readUInt8();
  const template = TEMPLATES[kind - 1];
  if (!template) {
    if (kind !== 0) parser.fail('invalid-value', `there is no script of kind ${kind}`);
    return parser.readVarBytes().slice();
  }
  const { start, size, end } = template;
  const script = new Uint8Array(start.length + size + end.length);
  script.set(start);
  script.set(parser.readBytes(size), start.length);
  script.set(end, start.length + size);
  return script;
}

function readCoin(parser: ParseMessage, { txid, vout }: Outpoint): ChainCoin {
  const code = readNumber(parser);
  const value = BigInt(readNumber(parser));
  const scriptPubKey = readScript(parser);
  return { txid, vout, value, scriptPubKey, height: Math.floor(code / 2), coinbase: code % 2 === 1 };
}

export function decodeCoin(bytes: Uint8Array, outpoint: Outpoint): ChainCoin {
  const parser = new ParseMessage(bytes);
  const coin = readCoin(parser, outpoint);
  if (parser.hasFailed || parser.remaining > 0) throw damaged(`coin ${coin.txid}:${coin.vout} is unreadable`);
  return coin;
}

/** Undo data: the coins that a block spends, in order. Its inputs say where each belongs. */
export function encodeUndo(spent: readonly ChainCoin[]): Uint8Array {
  const builder = new BuildMessage(40 * spent.length + 9).putCompactSize(spent.length);
  for (const coin of spent) writeCoin(builder, coin);
  return builder.view();
}

export function decodeUndo(bytes: Uint8Array, inputs: readonly Outpoint[]): ChainCoin[] {
  const parser = new ParseMessage(bytes);
  const count = parser.readCompactSize();
  const coins = inputs.map((input) => readCoin(parser, input));
  if (parser.hasFailed || parser.remaining > 0 || count !== inputs.length)
    throw damaged("a block's undo data does not fit its inputs");
  return coins;
}
