import { isBytes } from '@coinparts/crypto-binary';
import type { TransactionJSON } from '../json.ts';
import { Transaction } from '../transaction.ts';
import { type Extracted, isPsbt, readPsbt } from './psbt.ts';
import {
  asDecodeError,
  bytesOfText,
  isRecord,
  looksLikeJson,
  parseJson,
  unfenced,
  unreadable,
  withoutNoise,
} from './text.ts';

const FIELD = 'transaction';

/** The txid that a text holds, if that is all it holds. */
export function readTxid(text: string): string | undefined {
  const compact = withoutNoise(text);
  return /^[0-9a-f]{64}$/i.test(compact) ? compact.toLowerCase() : undefined;
}

function fromBytes(bytes: Uint8Array): Extracted {
  return isPsbt(bytes) ? readPsbt(bytes) : { tx: Transaction.decode(bytes), coins: [], keys: [] };
}

function fromText(text: string): Extracted {
  const txid = readTxid(text);
  if (txid)
    throw unreadable(FIELD, `${txid} is a txid, which names a transaction but does not hold it`, 'txid');
  return fromBytes(bytesOfText(text, FIELD));
}

function fromJson(json: unknown): Extracted {
  const fields = isRecord(json) ? json : { hex: json };
  const text = [fields.hex, fields.psbt, fields.tx].find((value) => typeof value === 'string');
  if (text !== undefined) return fromText(text);
  if (!Array.isArray(fields.vin) || 'status' in fields)
    throw unreadable(FIELD, 'the JSON has no "hex" or "psbt" field');
  return {
    tx: asDecodeError(FIELD, () => Transaction.fromJSON(json as TransactionJSON)),
    coins: [],
    keys: [],
  };
}

/**
 * A transaction as people have it: raw bytes, hex or base64 with any spaces, quotes or 0x, bitcoin-cli's
 * JSON, or a finalized PSBT in any of those. Anything else throws a `DecodeError`.
 */
export function readTransaction(data: Uint8Array | string): Extracted {
  if (isBytes(data)) return fromBytes(data);
  const text = unfenced(data);
  return looksLikeJson(text) ? fromJson(parseJson(text, FIELD)) : fromText(text);
}
