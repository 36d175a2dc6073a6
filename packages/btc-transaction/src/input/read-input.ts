import type { NetworkOption } from '@coinparts/btc-script';
import { DecodeError, toHex } from '@coinparts/crypto-binary';
import { Transaction } from '../transaction.ts';
import { withMistake } from './decode-mistakes.ts';
import { textOrBytes } from './encoding.ts';
import { findPayloads, type Payload } from './find-payloads.ts';
import { identifyBytes, identifyText, type OtherInput, txidInput } from './identify.ts';
import { type Extracted, isPsbt, readPsbt } from './psbt.ts';
import { type CoinList, requireOptions } from './read-coins.ts';
import { asDecodeError, FIELD, unfenced, unreadable } from './text.ts';

/** Its `coins` and `tip` are those that stood beside it, such as the `prevout`s in Core's or Esplora's JSON. */
export interface TransactionInput extends CoinList {
  readonly kind: 'transaction';
  readonly description: string;
  readonly tx: Transaction;
  readonly keys: readonly Uint8Array[];
}

/** A PSBT in any state, not yet parsed. Its `coins` are those that stood beside it, not those inside it. */
export interface PsbtInput extends CoinList {
  readonly kind: 'psbt';
  readonly description: string;
  readonly bytes: Uint8Array;
}

/** What a paste or a file holds. `description` is a phrase that fits after "It is". */
export type Input =
  | TransactionInput
  | PsbtInput
  | {
      readonly kind: 'package';
      readonly description: string;
      /** Coins that were listed for all of them are with the first. */
      readonly items: readonly (TransactionInput | PsbtInput)[];
    }
  | OtherInput;

function readPayload(payload: Payload, options: NetworkOption): TransactionInput | PsbtInput | OtherInput {
  const { bytes } = payload;
  const beside = (spender?: Transaction): CoinList =>
    asDecodeError('', () => payload.coins?.(options, spender) ?? { coins: [] });
  if (isPsbt(bytes)) return { kind: 'psbt', description: 'a PSBT', bytes, ...beside() };
  let tx: Transaction;
  try {
    tx = Transaction.decode(bytes);
  } catch (error) {
    if (!DecodeError.is(error)) throw error;
    const other = bytes.length === 32 ? txidInput(toHex(bytes)) : identifyBytes(bytes);
    if (other) return other;
    throw withMistake(error, bytes);
  }
  return { kind: 'transaction', description: 'a transaction', tx, keys: [], ...beside(tx) };
}

function notATransaction(input: OtherInput, subject = 'it'): DecodeError {
  return input.kind === 'txid'
    ? unreadable(FIELD, `${input.txid} is a txid, which names a transaction but does not hold it`, 'txid')
    : unreadable(FIELD, `${subject} is not a transaction, but ${input.description}`, 'not-a-transaction');
}

function readItem(payload: Payload, index: number, options: NetworkOption): TransactionInput | PsbtInput {
  let item: ReturnType<typeof readPayload>;
  try {
    item = readPayload(payload, options);
  } catch (error) {
    if (DecodeError.is(error)) error.message = `item ${index + 1}: ${error.message}`;
    throw error;
  }
  if (item.kind === 'transaction' || item.kind === 'psbt') return item;
  throw notATransaction(item, `item ${index + 1}`);
}

/**
 * Says what a paste or a file is, and reads it: a transaction, a PSBT, several of those, or one of the things
 * that people take for one. What it cannot tell, and a damaged transaction, throw a `DecodeError`.
 *
 * `network` is the one that the addresses of coins must be of. By default they may be of any built-in one.
 */
export function readInput(data: Uint8Array | string, options: NetworkOption = {}): Input {
  requireOptions(options);
  const content = textOrBytes(data);
  const named = typeof content === 'string' && identifyText(unfenced(content));
  if (named) return named;
  let payloads: Payload[];
  try {
    payloads = findPayloads(content);
  } catch (error) {
    if (DecodeError.is(error) && error.code === 'coins')
      return { kind: 'coins', description: 'a list of coins' };
    throw error;
  }
  if (payloads.length === 1) return readPayload(payloads[0] as Payload, options);
  const items = payloads.map((payload, index) => readItem(payload, index, options));
  return { kind: 'package', description: `${items.length} transactions`, items };
}

function several(count: number): DecodeError {
  return unreadable(FIELD, `it holds ${count} transactions, not one`, 'several-transactions');
}

/**
 * The bytes that a paste or a file spells, whether or not they decode: raw, in hex or base64, in JSON, or inside
 * a message. Where Core's JSON has both a PSBT and its extracted hex, they are the PSBT's.
 */
export function readBytes(data: Uint8Array | string): Uint8Array {
  const payloads = findPayloads(textOrBytes(data));
  if (payloads.length > 1) throw several(payloads.length);
  return (payloads[0] as Payload).bytes;
}

/**
 * A transaction as people have it, in text or a file's bytes: raw, hex or base64 with any spaces, quotes or 0x,
 * JSON of Core's or an explorer's, an RPC request, an error message that quotes it, or a finalized PSBT in any
 * of those. Anything else throws a `DecodeError`, which says what it is where it can.
 */
export function readTransaction(
  data: Uint8Array | string,
  options: NetworkOption = {},
): Extracted & CoinList {
  const input = readInput(data, options);
  if (input.kind === 'package') throw several(input.items.length);
  if (input.kind !== 'transaction' && input.kind !== 'psbt') throw notATransaction(input);
  const { tx, coins, keys } = input.kind === 'psbt' ? readPsbt(input.bytes) : { ...input, coins: [] };
  const { tip, tipHeight } = input;
  return {
    tx,
    coins: [...coins, ...input.coins],
    keys,
    ...(tip && { tip }),
    ...(tipHeight !== undefined && { tipHeight }),
  };
}
