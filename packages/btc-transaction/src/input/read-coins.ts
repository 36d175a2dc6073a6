import type { NetworkOption } from '@coinparts/btc-script';
import { equalBytes, fromHex, ParseMessage } from '@coinparts/crypto-binary';
import { parseBtc } from '../amount.ts';
import { outpointKey, toUint32 } from '../coins.ts';
import { MAX_MONEY } from '../rules/consensus.ts';
import { Transaction } from '../transaction.ts';
import type { Outpoint, TransactionFields, TxOutput } from '../types.ts';
import { type CoinContext, coinFromJson, isCoinJson, type ListedCoin, scriptOfAddress } from './coin-json.ts';
import { textOrBytes } from './encoding.ts';
import { isRecord, type Json, listedBytes, Members, parseJson, wholeNumber } from './loose-json.ts';
import { isPsbt } from './psbt.ts';
import { asDecodeError, bytesOfText, looksLikeHex, unfenced, unreadable } from './text.ts';
import { createdCoinsOf, dialectOf, spentCoinsOf } from './transaction-json.ts';

const FIELD = 'coins';
const MAX_COINS = 1_000_000;
/** The members under which a reply or a file keeps its coins. */
const LISTS = ['coins', 'unspents', 'utxos', 'utxo', 'txrefs', 'unconfirmedtxrefs', 'unspentoutputs'];
const OTHER_LISTS = ['result', 'data', 'prevouts', 'prevtxs', 'inputs', 'outputs', 'txs'];

/** What `MemorySource` takes. */
export interface CoinList {
  readonly coins: readonly ListedCoin[];
  readonly tip?: { readonly height: number; readonly medianTime: number };
  /** In place of `tip`, where the file gives the tip's height and not its median time. */
  readonly tipHeight?: number;
}

export interface ReadCoinsOptions {
  /** The network that addresses must be of. By default they may be of any built-in one. */
  readonly network?: NetworkOption['network'];
  /** The transaction that spends them. Coins that name no outpoint are those of its inputs, in order. */
  readonly spender?: Pick<TransactionFields, 'inputs'> & { readonly txid?: string };
}

/** The coins of an object that is one coin, or a transaction. */
function coinsOfObject(
  json: Json,
  members: Members,
  field: string,
  context: CoinContext,
): ListedCoin[] | undefined {
  const hex = members.get('hex', 'nonwitnessutxo');
  const raw = typeof hex === 'string' ? bytesOfText(hex, `${field}.hex`) : listedBytes(hex);
  const spent = dialectOf(json) && spentCoinsOf(json, field, context);
  if (raw || spent)
    return [...(spent ?? []), ...createdCoinsOf(json, field, context, raw && Transaction.decode(raw))];
  // BlockCypher lists an address's spends among its coins.
  if (json.tx_output_n === -1) return [];
  return isCoinJson(json) ? [coinFromJson(json, field, context)] : undefined;
}

const FIXED_FIELDS = ['value', 'height', 'coinbase', 'medianTimeBefore'] as const;

/** A coin may be listed twice, as a parent's output and as an input's, but not with two values. */
function requireNoContradiction(coins: readonly ListedCoin[]): void {
  const known = new Map<string, ListedCoin>();
  for (const coin of coins) {
    const key = outpointKey(coin);
    const twin = known.get(key);
    const differs =
      twin &&
      (!equalBytes(twin.scriptPubKey, coin.scriptPubKey) ||
        FIXED_FIELDS.some((name) => (twin[name] ?? coin[name]) !== (coin[name] ?? twin[name])));
    if (differs) throw unreadable(FIELD, `${key} is listed twice, with different contents`, 'invalid-value');
    known.set(key, twin ? { ...twin, ...coin } : coin);
  }
}

/** Gathers the coins and the tip from all the parts of a file. */
class Collector {
  readonly #coins: ListedCoin[] = [];
  readonly #inputs: readonly Outpoint[] | undefined;
  readonly #context: CoinContext;
  #position: Omit<CoinList, 'coins'> = {};
  #placed = 0;

  constructor({ network, spender }: ReadCoinsOptions) {
    this.#inputs = spender?.inputs;
    this.#context = { network, spender: spender?.txid, place: (field) => this.#place(field) };
  }

  #place(field: string): Outpoint {
    const input = this.#inputs?.[this.#placed++];
    if (input) return { txid: input.txid, vout: input.vout };
    const excess = this.#inputs ? ', and the transaction has no input left for it' : '';
    throw unreadable(field, `it has no "txid" and "vout"${excess}`, 'invalid-value');
  }

  #keep(coins: readonly ListedCoin[]): void {
    if (this.#coins.length + coins.length > MAX_COINS)
      throw unreadable(FIELD, `they are over the limit of ${MAX_COINS}`, 'too-large');
    for (const coin of coins) this.#coins.push(coin);
  }

  /** Raw transactions, one after another. */
  addParents(bytes: Uint8Array): void {
    if (isPsbt(bytes)) throw unreadable(FIELD, 'it is a PSBT, not coins: give it as the transaction');
    const parser = new ParseMessage(bytes);
    for (let index = 0; parser.remaining > 0 && !parser.hasFailed; index++) {
      const parent = Transaction.read(parser);
      if (parent?.outputs.length === 0) parser.fail('invalid-value', 'it has no outputs');
      parser.failedIn(index);
      this.#keep(parent?.toCoins() ?? []);
    }
    parser.failedIn('parents');
    parser.check();
  }

  addParentText(text: string): void {
    // Hex may be wrapped anywhere. Base64 ends in padding, which is where another can start.
    for (const [part] of looksLikeHex(text) ? [[text]] : text.matchAll(/[^=,]+=*/g)) {
      if (/\w/.test(part)) this.addParents(bytesOfText(part, FIELD));
    }
  }

  #addTip(list: Members): void {
    const tip = list.get('tip');
    const members = isRecord(tip) ? new Members(tip) : list;
    const stated = members.get('height', 'tipheight', 'chainheight', 'blocks') ?? wholeNumber(tip);
    if (stated === undefined || (stated === tip && typeof tip === 'string')) return;
    const height = toUint32(wholeNumber(stated), 'tip.height');
    const time = wholeNumber(members.get('mediantime'));
    if (height < (this.#position.tip?.height ?? this.#position.tipHeight ?? 0)) return;
    this.#position =
      time === undefined
        ? { tipHeight: height }
        : { tip: { height, medianTime: toUint32(time, 'tip.medianTime') } };
  }

  #addLists(members: Members, names: string[], field: string, context: CoinContext): void {
    if (members.get('success') === false) throw unreadable(field, 'the request for them did not succeed');
    this.#addTip(members);
    const address = members.get('address') ?? context.address;
    const isCore = context.isCore || members.has('chaintiphash');
    for (const name of names) this.add(members.get(name), field, { ...context, address, isCore });
  }

  #addObject(json: Json, field: string, context: CoinContext): void {
    const members = new Members(json);
    const lists = LISTS.filter((name) => typeof members.get(name) === 'object');
    const coins = lists.length > 0 ? undefined : coinsOfObject(json, members, field, context);
    const names = lists.length > 0 ? lists : OTHER_LISTS.filter((name) => members.has(name));
    if (isRecord(members.get('tip'))) this.#addTip(members);
    if (coins) this.#keep(coins);
    else if (names.length > 0) this.#addLists(members, names, field, context);
    else if (members.has('error')) throw unreadable(field, "it is a server's error, not coins", 'no-coins');
    // An address with no coins has no list.
    else if (!members.has('address', 'tip'))
      throw unreadable(field, 'expected a coin or a parent transaction');
  }

  add(item: unknown, field: string, context = this.#context): void {
    if (typeof item === 'string') this.addParentText(item);
    else if (isRecord(item)) this.#addObject(item, field, context);
    else if (!Array.isArray(item)) throw unreadable(field, 'expected a coin or a parent transaction');
    else for (const [index, inner] of item.entries()) this.add(inner, `${field}[${index}]`, context);
  }

  finish(): CoinList {
    const wanted = this.#inputs?.length;
    if (this.#placed > 0 && this.#placed !== wanted) {
      const detail = `with no "txid" and "vout", there must be one for each of the ${wanted} inputs, in order`;
      throw unreadable(
        FIELD,
        `${detail}; there ${this.#placed === 1 ? 'is 1' : `are ${this.#placed}`}`,
        'invalid-value',
      );
    }
    requireNoContradiction(this.#coins);
    return { coins: this.#coins, ...this.#position };
  }
}

/** The coins in parsed JSON. There may be none. */
export function coinsFromJson(json: unknown, options: ReadCoinsOptions): CoinList {
  const collector = new Collector(options);
  asDecodeError('', () => collector.add(json, FIELD));
  return collector.finish();
}

function collect(content: Uint8Array | string, options: ReadCoinsOptions): CoinList {
  const values = typeof content === 'string' && parseJson(unfenced(content), FIELD);
  if (values) return coinsFromJson(values.length === 1 ? values[0] : values, options);
  const collector = new Collector(options);
  if (typeof content === 'string') collector.addParentText(unfenced(content));
  else collector.addParents(content);
  return collector.finish();
}

export function requireOptions(options: unknown): void {
  if (!isRecord(options) || 'inputs' in options)
    throw new TypeError('options: expected an object, such as { network }');
}

/**
 * Coins as people have them, in text or a file's bytes: our JSON (a list, lines, or `{ coins, tip }`), what
 * Core, Esplora, BlockCypher and others print of coins or of transactions, or raw parent transactions.
 *
 * It throws a `DecodeError`. Among the codes are `ambiguous-amount` for an amount that could be BTC or satoshis,
 * and `no-coins` for a file that yields none.
 */
export function readCoins(data: Uint8Array | string, options: ReadCoinsOptions = {}): CoinList {
  requireOptions(options);
  if (options.spender !== undefined && !Array.isArray(options.spender?.inputs))
    throw new TypeError('spender: expected a Transaction');
  const list = collect(textOrBytes(data), options);
  if (list.coins.length === 0) throw unreadable(FIELD, 'it holds no coin', 'no-coins');
  const { txid } = options.spender ?? {};
  // Its own outputs would leave every coin missing, which is no verdict unless they show it to be mined.
  if (list.coins.every((coin) => coin.txid === txid && coin.height === undefined && !coin.confirmations))
    throw unreadable(FIELD, 'it holds the transaction itself, but not the coins that it spends', 'no-coins');
  return list;
}

function typedAmount(text: string): bigint {
  const [, satoshis, btc] =
    /^(?:(\d{1,16}|\d{1,3}(?:_\d{3}){1,5}) ?(?:sats?)?|([\d.]{1,20}) ?btc)$/i.exec(text) ?? [];
  if (satoshis === undefined && btc === undefined) {
    const code = /^[\d.,]+$/.test(text) ? 'ambiguous-amount' : 'invalid-value';
    throw unreadable('amount', 'expected whole satoshis, or a number followed by "btc"', code);
  }
  const value = asDecodeError('amount', () =>
    btc ? parseBtc(btc) : BigInt(`${satoshis}`.replaceAll('_', '')),
  );
  if (value <= MAX_MONEY) return value;
  throw unreadable('amount', 'it is over 21 million BTC', 'invalid-value');
}

/**
 * One coin as a person types it: `ADDRESS:SATS`. The script in hex may stand for the address, and the amount
 * may be in BTC if it says so, as in `0.5btc`. Anything else throws a `DecodeError`.
 */
export function readCoin(text: string, options: NetworkOption = {}): TxOutput {
  if (typeof text !== 'string') throw new TypeError('expected text: ADDRESS:SATS');
  requireOptions(options);
  const [lock, amount, excess] = text.split(':', 3).map((part) => part.trim());
  if (!lock || amount === undefined || excess !== undefined) throw unreadable('', 'expected ADDRESS:SATS');
  if (/^[0-9a-f]{64}$/i.test(lock))
    throw unreadable('', "expected ADDRESS:SATS: the coin's address, not its txid");
  return {
    value: typedAmount(amount),
    scriptPubKey: /^[0-9a-f]+$/i.test(lock)
      ? fromHex(lock, 'script')
      : scriptOfAddress(lock, 'address', options),
  };
}
