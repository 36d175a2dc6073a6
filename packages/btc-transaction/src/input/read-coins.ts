import { isBytes, ParseMessage } from '@coinparts/crypto-binary';
import { toCoin } from '../coins.ts';
import { btcField, mapList } from '../json.ts';
import { Transaction } from '../transaction.ts';
import type { Coin, CoinLike } from '../types.ts';
import {
  asDecodeError,
  bytesOfText,
  isRecord,
  looksLikeHex,
  looksLikeJson,
  parseJson,
  unfenced,
  unreadable,
  withoutNoise,
} from './text.ts';

const FIELD = 'coins';
const MAX_DEPTH = 3;

/** What `MemorySource` takes. */
export interface CoinList {
  readonly coins: readonly (Coin & { readonly spent?: boolean })[];
  readonly tip?: { readonly height: number; readonly medianTime: number };
}

type Json = Record<string, unknown>;

/** Parsing would turn 1.0 into 1, and with that lose the sign that it means BTC. So such amounts become text. */
function keepDecimals(text: string): string {
  return text.replace(/("(?:value|amount)"\s*:\s*)(-?\d+(?:\.\d+)?e[+-]?\d+|-?\d+\.\d+)/gi, '$1"$2"');
}

function isDecimal(amount: unknown): amount is string {
  return typeof amount === 'string' && /[.e]/i.test(amount);
}

function ambiguous(field: string, amount: unknown): never {
  const shown = String(amount)
    .replace(/[^ -~]/g, '?')
    .slice(0, 30);
  const advice = 'write whole satoshis as "value", or BTC with a decimal point as "amount"';
  throw unreadable(field, `${shown} is ambiguous between BTC and satoshis: ${advice}`, 'ambiguous-amount');
}

function inSatoshis(amount: unknown, field: string): bigint | number {
  if (isDecimal(amount)) ambiguous(field, amount);
  return typeof amount === 'string' && /^\d{1,19}$/.test(amount) ? BigInt(amount) : (amount as number);
}

/** `isCore`: the rest of the object shows that Core wrote it, and a tool such as jq has dropped the zeros. */
function inBtc(amount: unknown, field: string, isCore: boolean): bigint {
  if (!isDecimal(amount) && !isCore) ambiguous(field, amount);
  return btcField(/e/i.test(String(amount)) ? Number(amount) : (amount as string), field);
}

function amountOf(item: Json, field: string): bigint | number {
  const isCore = 'spendable' in item || 'desc' in item || 'bestblock' in item;
  // gettxout calls BTC "value", and is told apart by its script being an object.
  if (isRecord(item.scriptPubKey)) return inBtc(item.value, `${field}.value`, isCore);
  if (item.amount === undefined) return inSatoshis(item.value, `${field}.value`);
  const amount = inBtc(item.amount, `${field}.amount`, isCore);
  if (item.value === undefined || String(item.value) === String(amount)) return amount;
  throw unreadable(field, 'its "value" in satoshis and its "amount" in BTC differ', 'ambiguous-amount');
}

function fromCoin(item: Json, field: string): CoinList['coins'][number] {
  const scriptPubKey = isRecord(item.scriptPubKey)
    ? item.scriptPubKey.hex
    : (item.scriptPubKey ?? item.scriptpubkey);
  const coin = toCoin({ ...item, scriptPubKey, value: amountOf(item, field) } as CoinLike, field);
  return item.spent ? { ...coin, spent: true } : coin;
}

/** It may be a parent, whose outputs are the coins, or the spender, whose inputs show them. */
function fromEsplora(tx: Json, field: string): Coin[] {
  const inputs = mapList(tx.vin as Json[], `${field}.vin`, ({ txid, vout, prevout }, at) =>
    isRecord(prevout) ? [fromCoin({ ...prevout, txid, vout }, at)] : [],
  );
  const coinbase = (tx.vin as Json[])[0]?.is_coinbase;
  const height = isRecord(tx.status) ? tx.status.block_height : undefined;
  const outputs = mapList(tx.vout as Json[], `${field}.vout`, (output) => output).map((output, vout) =>
    fromCoin({ ...output, txid: tx.txid, vout, coinbase, height }, `${field}.vout[${vout}]`),
  );
  return [...inputs.flat(), ...outputs];
}

/** Raw transactions, one after another. */
function fromParents(bytes: Uint8Array): Coin[] {
  const parser = new ParseMessage(bytes);
  const coins: Coin[][] = [];
  while (parser.remaining > 0 && !parser.hasFailed) {
    const parent = Transaction.read(parser);
    parser.failedIn(coins.length);
    coins.push(parent?.toCoins() ?? []);
  }
  parser.failedIn('parents');
  parser.check();
  return coins.flat();
}

function fromParentText(text: string): Coin[] {
  // Hex may be wrapped anywhere. Base64 ends in padding, which is where another can start.
  const whole = text.replaceAll(',', ' ');
  const parts = looksLikeHex(withoutNoise(whole)) ? [whole] : whole.split(/(?<==)(?!=)/).filter(withoutNoise);
  return parts.flatMap((part) => fromParents(bytesOfText(part, FIELD)));
}

function fromItem(item: unknown, field: string, depth: number): CoinList['coins'] {
  if (typeof item === 'string') return fromParentText(item);
  if (Array.isArray(item) && depth < MAX_DEPTH)
    return mapList(item, field, (inner, at) => fromItem(inner, at, depth + 1)).flat();
  if (!isRecord(item)) throw unreadable(field, 'expected a coin or a parent transaction');
  if (typeof item.hex === 'string') return fromParentText(item.hex);
  if (!Array.isArray(item.vout)) return [fromCoin(item, field)];
  if (item.vout.every((output) => isRecord(output) && 'scriptpubkey' in output))
    return fromEsplora(item, field);
  return Transaction.fromJSON(restoreNumbers(item)).toCoins();
}

/** In Core's decoded transactions every amount is BTC. */
function restoreNumbers(tx: Json): Parameters<typeof Transaction.fromJSON>[0] {
  return JSON.parse(JSON.stringify(tx), (key, value) => (key === 'value' ? Number(value) : value));
}

/**
 * Coins as people have them: our JSON (a list, or `{ coins, tip }`), what listunspent or scantxoutset prints,
 * Esplora's transaction JSON, or the parent transactions themselves. An amount that could be BTC or satoshis
 * throws a `DecodeError` with the code `ambiguous-amount`.
 */
export function readCoins(data: Uint8Array | string): CoinList {
  if (isBytes(data)) return { coins: fromParents(data) };
  const text = unfenced(data);
  if (!looksLikeJson(text)) return { coins: fromParentText(text) };
  const json = parseJson(keepDecimals(text), FIELD);
  const { coins, unspents, tip }: Json = isRecord(json) ? json : {};
  return {
    coins: asDecodeError('', () => fromItem(coins ?? unspents ?? json, FIELD, 0)),
    ...(tip != null && { tip: tip as CoinList['tip'] }),
  };
}
