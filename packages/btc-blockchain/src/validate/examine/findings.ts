// The sentences that go with the verdicts.
import { type Coin, causeOfViolation, outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { getLockTime } from '@coinparts/btc-transaction/rules';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import type { Note, Refusal, UncheckedRule, Verdict } from '../verdict.ts';
import type { ExaminedInput, ExaminedTransaction } from './types.ts';

const UNKNOWN: Readonly<Partial<Record<UncheckedRule, string>>> = {
  maturity: 'whether a coin is a coinbase under 100 blocks deep',
  'sequence-locks': 'whether a coin is as old as the sequence of its input asks',
  'mempool-min-fee': 'the least fee that a full mempool takes',
  replacement: 'enough of the transactions that it would replace',
  truc: 'enough of its unconfirmed relatives for the rules of version 3',
  'cluster-limits': 'how many unconfirmed relatives it has',
  'ephemeral-dust': 'whether an unconfirmed parent has dust that it must spend',
};

function withoutTwins(notes: readonly Note[]): Note[] {
  return [...new Map(notes.map((note) => [`${note.input}:${note.message}`, note])).values()];
}

export function isScriptRefusal({ reason }: Refusal): boolean {
  return reason.includes('script-verify-flag');
}

function listMistakes(inputs: readonly ExaminedInput[]): Note[] {
  return inputs.flatMap(({ index, report }) => (report?.cause ? [{ ...report.cause, input: index }] : []));
}

/** Proved mistakes come first, then the rules that were broken. */
export function listCauses(
  tx: Transaction,
  verdicts: readonly Verdict[],
  inputs: readonly ExaminedInput[],
): Note[] {
  const refusals = verdicts.filter((verdict) => !verdict.valid);
  const reversed = refusals.flatMap(({ notes = [] }) => notes).filter(({ code }) => code === 'txid-reversed');
  // A block and a mempool name one rule differently, with the same sentence.
  const rules = refusals
    .filter((refusal, at) => refusals.findIndex(({ message }) => message === refusal.message) === at)
    .filter((refusal) => !isScriptRefusal(refusal))
    .filter(
      ({ reason, input }) => !(/missing/.test(reason) && reversed.some((note) => note.input === input)),
    );
  const [broken, unrelayed] = (['consensus', 'policy'] as const).map((kind) =>
    rules.filter((rule) => rule.kind === kind).map((rule) => causeOfViolation(rule, tx)),
  ) as [Note[], Note[]];
  return withoutTwins([...reversed, ...listMistakes(inputs), ...broken, ...unrelayed]);
}

function senderOf({ kind }: ExaminedTransaction): string {
  return kind === 'psbt' ? 'PSBT' : 'JSON';
}

function* compareCoins(subject: ExaminedTransaction, inputs: readonly ExaminedInput[]): Generator<Note> {
  const stated = new Map(subject.coins?.map((coin) => [outpointKey(coin), coin]));
  for (const { index: input, coin } of inputs) {
    const claim = coin && stated.get(outpointKey(coin));
    if (!claim) continue;
    const differs = (show: (coin: Coin) => string): Note => ({
      code: 'stated-coin-differs',
      message: `The ${senderOf(subject)} states ${show(claim)} for the coin of input ${input}, but the source has ${show(coin)}. Whoever signs from it is misled.`,
      input,
    });
    if (claim.value !== coin.value) yield differs(({ value }) => `${value} sat`);
    if (!equalBytes(claim.scriptPubKey, coin.scriptPubKey))
      yield differs(({ scriptPubKey }) => `the script ${toHex(scriptPubKey.subarray(0, 100))}`);
  }
}

function noteUnchecked(rule: UncheckedRule, tx: Transaction): Note {
  const lock = rule === 'locktime' && getLockTime(tx);
  const unknown = !lock
    ? (UNKNOWN[rule] ?? 'what this rule needs')
    : lock.unit === 'height'
      ? `whether the chain has reached block ${lock.until}, until which it is locked`
      : `whether the chain's median time is past ${new Date(lock.until * 1000).toISOString().replace('.000', '')}, until which it is locked`;
  return { code: 'unchecked', message: `${rule}: the source does not show ${unknown}.` };
}

export function noteOwnCoins(subject: ExaminedTransaction): Note {
  const message = `The coins are the ${senderOf(subject)}'s own word: nothing shows that they exist, or are unspent.`;
  return { code: 'own-coins', message };
}

export function listNotes(
  subject: ExaminedTransaction,
  verdicts: readonly Verdict[],
  inputs: readonly ExaminedInput[],
): Note[] {
  const conflicts = verdicts.flatMap((verdict) => (verdict.valid && verdict.conflicts) || []);
  return withoutTwins([
    ...verdicts.flatMap(({ notes = [] }) => notes),
    ...compareCoins(subject, inputs),
    ...inputs.flatMap(({ report }) => report?.notes ?? []),
    ...conflicts.map((input) => ({
      code: 'conflict',
      message: `Another unconfirmed transaction spends the coin of input ${input}. Only one can confirm.`,
      input,
    })),
    ...verdicts.flatMap(({ unchecked = [] }) => unchecked).map((rule) => noteUnchecked(rule, subject.tx)),
  ]);
}
