// From what is in the box to a report.
import { Psbt } from '@coinparts/btc-psbt';
import { type Input, readBytes, readInput } from '@coinparts/btc-transaction';
import { DecodeError } from '@coinparts/crypto-binary';
import type { Question, Report } from '../report.ts';
import { gatherCoins } from './coins.ts';
import { describeFields, describeLayout } from './layout.ts';
import { describeOther, describeWalletFile } from './other.ts';
import { describeUnfinished, finish, withSigners } from './psbt.ts';
import { judgePackage, judgeTransaction, type Subject } from './verdict.ts';

type Given = Extract<Input, { kind: 'transaction' | 'psbt' }>;

/** The map of bytes that do not decode as a transaction, if the box spells any bytes. */
function describeUnreadable(error: DecodeError, { data, network }: Question): Report {
  const outcome = { tone: 'bad', text: 'Cannot be read', causes: [{ message: error.message }] } as const;
  try {
    return { outcome, fields: describeFields(readBytes(data), network) };
  } catch {
    return { outcome };
  }
}

function open(given: Given): Subject & { readonly psbt?: Psbt } {
  if (given.kind === 'transaction') return given;
  const psbt = Psbt.decode(given.bytes);
  const coins = [...psbt.coins.filter((coin) => coin !== undefined), ...given.coins];
  return { ...given, psbt, tx: psbt.unsignedTx, coins, keys: psbt.keys };
}

async function inspectTransactions(
  items: readonly Given[],
  question: Question,
  draft: (report: Report) => void,
): Promise<Report> {
  const { network, member } = question;
  const opened = items.map(open);
  const { known, ...form } = gatherCoins(opened, question);
  const shown = opened[member] ?? (opened[0] as (typeof opened)[number]);
  const base = { ...form, ...(opened.length > 1 && { members: opened.map(({ tx }) => tx.txid) }) };
  draft({
    ...base,
    ...describeLayout(shown.tx, known.of(shown.tx), network),
    outcome: { tone: 'plain', text: 'Checking…' },
  });

  const subjects: Subject[] = [];
  for (const subject of opened) {
    const tx = subject.psbt ? finish(subject.psbt, known.of(subject.tx)) : subject.tx;
    if (!tx) return { ...base, ...describeUnfinished(subject.psbt as Psbt, known, network) };
    subjects.push({ ...subject, tx });
  }
  const subject = subjects[opened.indexOf(shown)] as Subject;
  const judged =
    subjects.length > 1
      ? await judgePackage(subjects, subject, known, question)
      : await judgeTransaction(subject, known, question);
  return { ...base, ...(shown.psbt ? withSigners(judged, shown.psbt, known, network) : judged) };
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
