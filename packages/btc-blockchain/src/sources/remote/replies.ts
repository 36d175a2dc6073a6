// A server's words are checked before they are believed.
import { Transaction } from '@coinparts/btc-transaction';
import { SourceError } from '../source-error.ts';

export function badReply(message: string, cause?: unknown): SourceError {
  return new SourceError('bad-reply', message, { cause });
}

/** A little of a server's text, safe to show. */
export function excerpt(text: unknown): string {
  return (typeof text === 'object' ? '(no text)' : String(text)).slice(0, 120).replace(/[^ -~]/g, '?');
}

/** Runs a parser over part of a reply. */
export function parsing<T>(what: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw badReply(`${what} cannot be read`, cause);
  }
}

export function asObject(value: unknown, what: string): Record<string, unknown> {
  if (typeof value === 'object' && value !== null && !Array.isArray(value))
    return value as Record<string, unknown>;
  throw badReply(`${what} is not an object`);
}

export function asList(value: unknown, what: string): unknown[] {
  if (Array.isArray(value)) return value;
  throw badReply(`${what} is not a list`);
}

export function asCount(value: unknown, what: string): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  throw badReply(`${what} is not a whole number`);
}

export function asBoolean(value: unknown, what: string): boolean {
  if (typeof value === 'boolean') return value;
  throw badReply(`${what} is not true or false`);
}

/** It goes into later URLs, so nothing but a hash may pass. */
export function asHash(value: unknown, what: string): string {
  if (typeof value === 'string' && /^[0-9a-f]{64}$/.test(value)) return value;
  throw badReply(`${what} is not a hash`);
}

export function asTransaction(hex: unknown, txid: string): Transaction {
  if (typeof hex !== 'string') throw badReply(`transaction ${txid} is not text`);
  const tx = parsing(`transaction ${txid}`, () => Transaction.decode(hex));
  if (tx.txid !== txid) throw badReply(`asked for transaction ${txid}, the server sent ${tx.txid}`);
  return tx;
}

/** For a txid from the caller. */
export function requireTxid(txid: string): string {
  if (typeof txid === 'string' && /^[0-9a-f]{64}$/i.test(txid)) return txid.toLowerCase();
  throw new TypeError('a txid is 64 hex digits');
}
