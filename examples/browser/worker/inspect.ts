// From what is in the box to a report.
import { Psbt } from '@coinparts/btc-psbt';
import { type Input, readBytes, readInput } from '@coinparts/btc-transaction';
import { DecodeError } from '@coinparts/crypto-binary';
import type { Question, Report } from '../report.ts';
import { gatherCoins, type KnownCoins } from './coins.ts';
import { describeFields, describeLayout } from './layout.ts';
import { describeOther, describeWalletFile } from './other.ts';
import { describeUnfinished, finish, withSigners } from './psbt.ts';
import { judgePackage, judgeTransaction, type Subject } from './verdict.ts';

type Given = Extract<Input, { kind: 'transaction' | 'psbt' }>;
type Opened = Subject & { readonly psbt?: Psbt };

/** The map of bytes that do not decode as a transaction, if the box spells any bytes. */
function describeUnreadable(error: DecodeError, { data, network }: Question): Report {
  const outcome = { tone: 'bad', text: 'Cannot be read', causes: [{ message: error.message }] } as const;
  try {
    return { outcome, fields: describeFields(readBytes(data), network) };
  } catch {
    return { outcome };
  }
}

function open(given: Given): Opened {
  if (given.kind === 'transaction') return given;
  const psbt = Psbt.decode(given.bytes);
  const coins = [...psbt.coins.filter((coin) => coin !== undefined), ...given.coins];
  return { ...given, psbt, tx: psbt.unsignedTx, coins, keys: psbt.keys };
}

async function judge(
  opened: readonly Opened[],
  shown: Opened,
  known: KnownCoins,
  question: Question,
): Promise<Report> {
  const { network } = question;
  const subjects: Subject[] = [];
  for (const subject of opened) {
    const tx = subject.psbt ? finish(subject.psbt, known.of(subject.tx)) : subject.tx;
    if (!tx) return describeUnfinished(subject.psbt as Psbt, known, network);
    subjects.push({ ...subject, tx });
  }
  const subject = subjects[opened.indexOf(shown)] as Subject;
  const report = await (subjects.length > 1
    ? judgePackage(subjects, subject, known, question)
    : judgeTransaction(subject, known, question));
  return shown.psbt ? withSigners(report, shown.psbt, known, network) : report;
}

async function inspectTransactions(
  items: readonly Given[],
  question: Question,
  draft: (report: Report) => void,
): Promise<Report> {
  const opened = items.map(open);
  const shown = opened[question.member] ?? (opened[0] as Opened);
  const { known, ...form } = gatherCoins(opened, question);
  const members = opened.length > 1 ? opened.map(({ tx }) => tx.txid) : undefined;
  const base = { ...form, members, ...describeLayout(shown.tx, known.of(shown.tx), question.network) };
  draft({ ...base, outcome: { tone: 'plain', text: 'Checking…' } });
  // The coins' fields stay after an error, since it may be one of those that has to change.
  return { ...base, ...(await judge(opened, shown, known, question).catch(describeError)) };
}

export function describeError(error: Error): Report {
  return { outcome: { tone: 'open', text: 'No verdict', summary: error.message } };
}

/** `draft` gets what can be shown before the signatures are checked. */
export async function inspect(question: Question, draft: (report: Report) => void): Promise<Report> {
  let input: Input;
  try {
    input = readInput(question.data);
  } catch (error) {
    if (!DecodeError.is(error)) throw error;
    return describeWalletFile(question) ?? describeUnreadable(error, question);
  }
  if (input.kind === 'package') return inspectTransactions(input.items, question, draft);
  if (input.kind === 'transaction' || input.kind === 'psbt')
    return inspectTransactions([input], question, draft);
  return describeOther(input, question);
}
