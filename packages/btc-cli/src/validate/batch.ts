import { type Blockchain, examineTransaction, type Verdict } from '@coinparts/btc-blockchain';
import { readInput } from '@coinparts/btc-transaction';
import { Exit, exitCodeFor, messageOf, UsageError } from '../errors.ts';
import { nameOf } from '../io/input.ts';
import { Progress } from '../io/progress.ts';
import { recordsOf } from '../io/records.ts';
import { print, printPaced, toJsonText, warn } from '../io/terminal.ts';
import { notATransaction } from '../transaction-argument.ts';
import { describeDetails } from './explanation.ts';
import { inputsToJson } from './json.ts';
import { describeRepair, examineRepair, repairToJson } from './repair.ts';
import type { Session } from './session.ts';
import { hasOwnCoins, type Subject, subjectOf } from './subject.ts';
import { describeLead, sentenceOf } from './summary.ts';

interface Outcome {
  readonly result: 'valid' | 'invalid' | 'unreadable';
  readonly unchecked?: readonly string[];
  readonly json: object;
  /** For people. The first follows the record's number; a plain pass has none. */
  readonly lines: readonly string[];
}

async function readRecord(
  text: string,
  session: Session,
): Promise<{ subject: Subject; blockchain: Blockchain }> {
  const input = readInput(text, { network: session.options.network });
  if (input.kind === 'package') throw new UsageError(`it holds ${input.description}, not one`);
  if (input.kind !== 'transaction' && input.kind !== 'psbt') throw notATransaction(input);
  const subject = await subjectOf(input, session);
  if (subject.kind === 'unfinished')
    throw new UsageError(`the PSBT is not ready. ${subject.analysis.summary}`);
  // A list of "coins", even an empty one, is all that there are.
  if (!session.blockchain && !/"coins"\s*:\s*\[/.test(text) && !hasOwnCoins(subject))
    throw new UsageError('it has no "coins", and no source was given');
  return { subject, blockchain: session.blockchainFor([subject]) };
}

/** What --explain and --repair add to a refusal. */
async function detailsOf(
  subject: Subject,
  blockchain: Blockchain,
  session: Session,
): Promise<Omit<Outcome, 'result'>> {
  const { repair } = session.options;
  const examination = await examineTransaction(subject, blockchain, session.settings);
  const { causes, notes } = examination;
  const repaired = repair ? await examineRepair(examination, subject, blockchain, session) : undefined;
  return {
    json: {
      causes,
      notes,
      inputs: inputsToJson(examination, session),
      ...(repair && { repaired: repairToJson(examination, repaired) }),
    },
    lines: [
      ...describeLead(causes, notes).slice(0, -1),
      ...describeDetails(examination, session),
      ...(repair ? describeRepair(examination, repaired) : []),
      '',
    ],
  };
}

function describeVerdict(txid: string, verdict: Verdict, withNotes: boolean): string[] {
  const notes = withNotes ? (verdict.notes ?? []).map((note) => `  ${sentenceOf(note)}`) : [];
  if (!verdict.valid) return [`${txid}: ${verdict.reason}`, ...notes];
  return notes.length > 0 ? [`${txid}: valid, with a note`, ...notes] : [];
}

async function judgeRecord(text: string, session: Session): Promise<Outcome> {
  const { policy, maxFeeRate, explain, repair } = session.options;
  let read: Awaited<ReturnType<typeof readRecord>>;
  try {
    read = await readRecord(text, session);
  } catch (error) {
    if (exitCodeFor(error) !== Exit.usage) throw error;
    return {
      result: 'unreadable',
      json: { error: messageOf(error) },
      lines: [`unreadable: ${messageOf(error)}`],
    };
  }
  const { subject, blockchain } = read;
  const { txid } = subject.tx;
  const verdict = await blockchain.validateTx(subject.tx, { policy, maxFeeRate });
  const details =
    !verdict.valid && (explain || repair) ? await detailsOf(subject, blockchain, session) : undefined;
  return {
    result: verdict.valid ? 'valid' : 'invalid',
    unchecked: verdict.unchecked,
    json: { txid, ...verdict, ...details?.json },
    lines: [...describeVerdict(txid, verdict, !details), ...(details?.lines ?? [])],
  };
}

/** Judges each record of a file, and returns the exit code. One that cannot be read does not stop the rest. */
export async function validateBatch(path: string, session: Session): Promise<number> {
  const { json } = session.options;
  const count = { valid: 0, invalid: 0, unreadable: 0 };
  const unchecked = new Map<string, number>();
  const progress = new Progress();
  const started = performance.now();
  const total = (): number => count.valid + count.invalid + count.unreadable;
  const tally = (): string =>
    `${total()} transaction${total() === 1 ? '' : 's'}: ${count.valid} valid, ${count.invalid} invalid${count.unreadable ? `, ${count.unreadable} unreadable` : ''}`;

  try {
    for await (const { line, item, text } of recordsOf(path)) {
      const outcome = await judgeRecord(text, session);
      count[outcome.result]++;
      for (const rule of outcome.unchecked ?? []) unchecked.set(rule, (unchecked.get(rule) ?? 0) + 1);
      const place = item === undefined ? `line ${line}` : `item ${item}`;
      const lines = json
        ? [toJsonText({ line, item, ...outcome.json }, 0)]
        : outcome.lines.map((shown, index) => (index === 0 ? `${place}: ${shown}` : shown));
      if (lines.length > 0 && process.stdout.isTTY) progress.clear();
      await printPaced(lines);
      progress.update(
        () => `${tally()} (${Math.round((1000 * total()) / (performance.now() - started))} a second)`,
      );
    }
  } finally {
    progress.clear();
  }
  if (total() === 0) throw new UsageError(`${nameOf(path)} holds no transactions`);
  const gaps = Array.from(unchecked, ([rule, times]) => `${rule} (${times})`).join(', ');
  // With --json, standard output holds one kind of line only.
  (json ? warn : print)(`${gaps && `Unchecked for lack of data: ${gaps}\n`}${tally()}`);
  return count.unreadable > 0 ? Exit.usage : count.invalid > 0 ? Exit.invalid : Exit.done;
}
