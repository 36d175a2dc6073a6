// The rows that every form of `validate` prints for people.
import type { Examination, Note, Verdict } from '@coinparts/btc-blockchain';
import { field, type Style } from '../io/terminal.ts';

/** Notes that say what a verdict rests on. They follow it; the others lead. */
const CAVEATS: Readonly<Record<string, string>> = {
  unchecked: 'Unchecked',
  conflict: 'Warning',
  'own-coins': 'Note',
};
const FLAG_ADVICE: Readonly<Record<string, string>> = {
  'key-needed': ' Pass it with --key HEX.',
  'absurd-fee': ' To have such a fee refused, set --max-fee-rate.',
};

type Finding = Note & { readonly transaction?: number };

export function row(label: string, text: string, style?: Style): string {
  return field(label, text, undefined, style);
}

export function sentenceOf({ code, message, input, transaction }: Finding): string {
  const isPlaced = input === undefined || message.toLowerCase().includes(`input ${input}`);
  const place = [
    transaction === undefined ? '' : `Transaction ${transaction + 1}: `,
    isPlaced ? '' : `Input ${input}: `,
  ];
  return `${place.join('')}${message}${FLAG_ADVICE[code] ?? ''}`;
}

/** What goes above everything else. */
export function describeLead(causes: readonly Finding[], notes: readonly Finding[]): string[] {
  const others = notes.filter(
    (note) => !CAVEATS[note.code] && !causes.some(({ message }) => message === note.message),
  );
  const rows = [
    ...causes.map((cause) => row('Cause', sentenceOf(cause), 'bold')),
    ...others.map((note) => row('Note', sentenceOf(note), 'yellow')),
  ];
  return rows.length > 0 ? [...rows, ''] : [];
}

export function describeCaveats(notes: readonly Finding[]): string[] {
  return notes.flatMap((note) =>
    CAVEATS[note.code] ? [row(CAVEATS[note.code] as string, sentenceOf(note))] : [],
  );
}

export function describeRefusal(
  label: string,
  word: string,
  { reason, retryable }: { reason: string; retryable?: boolean },
): string {
  return row(label, `${word}: ${reason}${retryable ? ' (this may change)' : ''}`, 'red');
}

export function describeAcceptance(label: string, hasUnchecked: boolean): string {
  return hasUnchecked
    ? row(label, 'accepted, but only by the rules that could be checked', 'yellow')
    : row(label, 'accepted', 'green');
}

export function* describeLeastFee(
  verdict: { valid: boolean; minFee?: bigint },
  payer = 'it',
): Generator<string> {
  if (!verdict.valid && verdict.minFee !== undefined)
    yield row('Least fee', `${verdict.minFee} sat, if ${payer} keeps its size`);
}

export function* describeVerdicts({
  consensus,
  policy,
}: Record<'consensus' | 'policy', Verdict>): Generator<string> {
  yield consensus.valid
    ? row('Consensus', 'valid', 'green')
    : describeRefusal('Consensus', 'INVALID', consensus);
  yield policy.valid
    ? describeAcceptance('Relay', policy.unchecked.length > 0)
    : describeRefusal('Relay', 'REFUSED', policy);
  yield* describeLeastFee(policy);
}

export function* describeSummary(examination: Examination): Generator<string> {
  const { tx, tipHeight, fee, satPerVbyte, inputs, causes, notes } = examination;
  yield* describeLead(causes, notes);
  yield row('Txid', tx.txid);
  if (tipHeight !== undefined) yield row('Tip', `block ${tipHeight}`);
  if (fee !== undefined && fee >= 0n)
    yield row('Fee', `${fee} sat for ${tx.vsize} vB, ${satPerVbyte} sat/vB`);
  for (const { index, result, message, coin, kind } of inputs) {
    const style = result === 'invalid' || result === 'missing-coin' ? 'red' : undefined;
    yield row(`Input ${index}`, coin ? `${kind}, ${coin.value} sat: ${message}` : message, style);
  }
  yield* describeVerdicts(examination);
  yield* describeCaveats(notes);
}
