import { causeOfViolation } from '@coinparts/btc-transaction';
import { unconfirmedCoin } from '../../sources/unconfirmed-coin.ts';
import { requireOptions } from '../arguments.ts';
import type { Blockchain } from '../blockchain.ts';
import type { PackageVerdict } from '../package-verdict.ts';
import type { Note } from '../verdict.ts';
import { examineWith, requireSubject } from './examine-transaction.ts';
import { isScriptRefusal, listCauses, listNotes, noteOwnCoins } from './findings.ts';
import type { Examination, ExaminedTransaction, ExamineOptions } from './types.ts';

/** `transaction` is the position in the package of the one that it is about. */
type PackageNote = Note & { readonly transaction?: number };

export interface PackageExamination {
  /** Core's RPC that the verdict is the answer of. Only `submitpackage` lets a child pay for its parents. */
  readonly mode: 'submitpackage' | 'testmempoolaccept';
  readonly verdict: PackageVerdict;
  readonly causes: readonly PackageNote[];
  readonly notes: readonly PackageNote[];
  /** By position, for each transaction whose scripts fail. Its `policy` verdict takes no account of the others. */
  readonly failures: readonly (Examination | undefined)[];
}

async function examineMember(
  subjects: readonly ExaminedTransaction[],
  subject: ExaminedTransaction,
  blockchain: Blockchain,
  options: ExamineOptions,
): Promise<Examination> {
  const found = await blockchain.lookup(subject.tx, options);
  const coins = subject.tx.inputs.map((input, index) => {
    const parent = subjects.find(({ tx }) => tx.txid === input.txid);
    return found.coins[index] ?? unconfirmedCoin(input, parent?.tx, found.tip);
  });
  return examineWith(subject, blockchain, { ...found, coins }, { ...options, ownCoins: false });
}

/**
 * Whether nodes would relay several transactions together, and why not. A child that comes last, after its
 * parents, is judged as Core's `submitpackage` judges it; any other list as its `testmempoolaccept` does.
 */
export async function examinePackage(
  subjects: readonly ExaminedTransaction[],
  blockchain: Blockchain,
  options: ExamineOptions = {},
): Promise<PackageExamination> {
  if (!Array.isArray(subjects)) throw new TypeError('expected a list of { tx }');
  for (const subject of subjects) requireSubject(subject, blockchain);
  const { maxFeeRate, signal, ownCoins } = requireOptions(options);
  const txs = subjects.map(({ tx }) => tx);
  const submitted = await blockchain.validatePackage(txs, { mode: 'submitpackage', maxFeeRate, signal });
  const isChildWithParents = submitted.valid || submitted.reason !== 'package-not-child-with-parents';
  const verdict = isChildWithParents
    ? submitted
    : await blockchain.validatePackage(txs, { maxFeeRate, signal });

  const causes: PackageNote[] = [];
  const notes: PackageNote[] = [];
  const failures: (Examination | undefined)[] = [];
  for (const [transaction, subject] of subjects.entries()) {
    const own = verdict.transactions[transaction]?.verdict;
    const hasFailed = own?.valid === false && isScriptRefusal(own);
    const failure = hasFailed ? await examineMember(subjects, subject, blockchain, options) : undefined;
    const found = listCauses(subject.tx, own ? [own] : [], failure?.inputs ?? []);
    causes.push(...found.map((cause) => ({ ...cause, transaction })));
    notes.push(
      ...listNotes(subject, own ? [own] : [], failure?.inputs ?? []).map((note) => ({
        ...note,
        transaction,
      })),
    );
    failures.push(failure);
  }
  // Where one transaction is at fault, its own cause is there already.
  if (!verdict.valid && verdict.transactions[verdict.position ?? -1]?.verdict?.valid !== false)
    causes.unshift(causeOfViolation(verdict));
  if (ownCoins) notes.push(noteOwnCoins(subjects[0] as ExaminedTransaction));
  return {
    mode: isChildWithParents ? 'submitpackage' : 'testmempoolaccept',
    verdict,
    causes,
    notes,
    failures,
  };
}
