// Finds the bytes that a paste or a file spells, in whatever surrounds them.
import type { NetworkOption } from '@coinparts/btc-script';
import { DecodeError, equalBytes } from '@coinparts/crypto-binary';
import type { Transaction } from '../transaction.ts';
import { isRecord, type Json, listedBytes, Members, parseJson } from './loose-json.ts';
import { findInProse, isTransactionOrPsbt, requireFew } from './prose.ts';
import { readPsbt } from './psbt.ts';
import { type CoinList, coinsFromJson } from './read-coins.ts';
import { asDecodeError, attempt, bytesOfText, FIELD, looksLikeHex, unfenced, unreadable } from './text.ts';
import { dialectOf, spentCoinsOf, transactionFromJson } from './transaction-json.ts';

/** The largest transaction that can be decoded takes 48 million as `0x00, `. */
const MAX_TEXT_LENGTH = 64 * 1024 * 1024;
const NAMES = ['hex', 'psbt', 'tx', 'rawtx', 'txhex', 'hexstring', 'rawtransaction', 'transaction', 'raw'];
const WRAPPERS = ['result', 'rawtxs', 'package', 'txs', 'transactions'];

export interface Payload {
  readonly bytes: Uint8Array;
  /** Reads the coins that stand beside the bytes. `spender` is their transaction, if it is known. */
  coins?(options: NetworkOption, spender?: Transaction): CoinList;
}

/** Core's wallet gives both. The hex is what would be broadcast, so the PSBT stands for it only if they agree. */
function fromHexAndPsbt(hex: string, psbt: string): Payload {
  const bytes = bytesOfText(hex, FIELD);
  const extracted = attempt(() => readPsbt(psbt));
  return extracted && equalBytes(extracted.tx.encode(), bytes)
    ? { bytes: bytesOfText(psbt, FIELD) }
    : { bytes, coins: () => ({ coins: extracted?.coins ?? [] }) };
}

function fromMembers(json: Json, members: Members): Payload[] {
  const [hex, psbt, params] = ['hex', 'psbt', 'params'].map((name) => members.get(name));
  if (members.has('psbtversion', 'globalxpubs'))
    throw unreadable(FIELD, 'it is what decodepsbt prints: give the PSBT itself', 'decoded-psbt');
  if (typeof hex === 'string' && typeof psbt === 'string') return [fromHexAndPsbt(hex, psbt)];
  if (dialectOf(json)) {
    const bytes = typeof hex === 'string' ? bytesOfText(hex, FIELD) : transactionFromJson(json).encode();
    const place = (field: string): never => {
      throw unreadable(field, 'it has no "txid"');
    };
    return [{ bytes, coins: ({ network }) => ({ coins: spentCoinsOf(json, FIELD, { network, place }) }) }];
  }
  const request = Array.isArray(params) ? params[0] : params;
  return fromJson(members.get(...NAMES, ...WRAPPERS) ?? request ?? (isRecord(json.data) ? json.data : null));
}

/** Whatever form the transaction has, coins and a tip may stand beside it. Such coins replace those inside it. */
function fromObject(json: Json): Payload[] {
  const members = new Members(json);
  const found = fromMembers(json, members);
  if (!members.has('coins', 'tip')) return found;
  const coins: Payload['coins'] = ({ network }, spender) =>
    members.has('coins')
      ? coinsFromJson(json, { network, spender: found.length === 1 ? spender : undefined })
      : {
          ...coinsFromJson({ coins: [], tip: members.get('tip') }, {}),
          coins: found[0]?.coins?.({ network }, spender).coins ?? [],
        };
  // A package's coins go with its first transaction.
  return found.map((payload, index) => (index === 0 ? { ...payload, coins } : payload));
}

function fromJson(json: unknown): Payload[] {
  if (typeof json === 'string') return [{ bytes: bytesOfText(json, FIELD) }];
  const bytes = listedBytes(json);
  if (bytes) return [{ bytes }];
  if (isRecord(json)) return fromObject(json);
  const found: Payload[] = [];
  for (const item of Array.isArray(json) ? json : []) requireFew(found.push(...fromJson(item)));
  return found;
}

/** One transaction or PSBT on each line. */
function fromLines(text: string): Payload[] | undefined {
  if (!/[\s,]/.test(text)) return undefined;
  const found: Payload[] = [];
  for (const [line] of text.matchAll(/[^\s,]+/g)) {
    const bytes = attempt(() => bytesOfText(line, FIELD));
    if (!bytes || !isTransactionOrPsbt(bytes)) return undefined;
    requireFew(found.push({ bytes }));
  }
  return found.length > 1 ? found : undefined;
}

function fromBare(text: string): Payload[] {
  const bytes = bytesOfText(text, FIELD);
  // Words before the hex can pass for base64.
  const inner = looksLikeHex(text) || isTransactionOrPsbt(bytes) ? [] : findInProse(text);
  return (inner.length > 0 ? inner : [bytes]).map((found) => ({ bytes: found }));
}

function fromWhole(text: string): Payload[] {
  const values = parseJson(text, FIELD);
  if (!values) return fromLines(text) ?? fromBare(text);
  const found = asDecodeError(FIELD, () => fromJson(values));
  if (found.length > 0) return found;
  if (attempt(() => coinsFromJson(values, {}))?.coins.length)
    throw unreadable(FIELD, 'it is a list of coins, not a transaction', 'coins');
  throw unreadable(FIELD, 'the JSON has no "hex" or "psbt" field');
}

/** Where the text as a whole is in no known form, a transaction may still stand in it. */
function fromProse(text: string, error: unknown): Payload[] {
  const isOtherForm =
    DecodeError.is(error) && ['unknown-format', 'invalid-hex', 'invalid-json'].includes(error.code);
  // Broken JSON may hold coins, which must not be dropped for the sake of its hex.
  if (!isOtherForm || /\b(coins|prevout)["']?\s?:/.test(text)) throw error;
  const found = findInProse(text);
  const isMistypedHex = /^\W{0,9}\d/.test(text) && looksLikeHex(text) && !found.every(isTransactionOrPsbt);
  if (found.length === 0 || isMistypedHex) throw error;
  return found.map((bytes) => ({ bytes }));
}

/** One payload or more. Whether their bytes decode is for the caller to find. */
export function findPayloads(content: Uint8Array | string): Payload[] {
  if (typeof content !== 'string') return [{ bytes: content }];
  if (content.length > MAX_TEXT_LENGTH)
    throw unreadable(FIELD, `it is over the limit of ${MAX_TEXT_LENGTH} characters`, 'too-large');
  const text = unfenced(content);
  try {
    return fromWhole(text);
  } catch (error) {
    return fromProse(text, error);
  }
}
