import { type Examination, examineTransaction } from '@coinparts/btc-blockchain';
import { Exit } from '../errors.ts';
import { printJson, printPaced } from '../io/terminal.ts';
import { describeDetails } from './explanation.ts';
import { examinationToJson, verdictOf } from './json.ts';
import { describeRepair, examineRepair, repairOf, repairToJson } from './repair.ts';
import type { Session } from './session.ts';
import type { Subject } from './subject.ts';
import { describeSummary, row } from './summary.ts';

function* describeHints(examination: Examination, subject: Subject, session: Session): Generator<string> {
  const { explain, repair } = session.options;
  const hasFailure = examination.inputs.some(({ report }) => report);
  if (subject.needsFinalizing && !hasFailure)
    yield row(
      'PSBT',
      'It is fully signed, and was judged as it will be once finalized: coinparts psbt finalize.',
    );
  if (session.options.coin && !hasFailure)
    yield row(
      'Note',
      '--coin does not show that a coin exists or is unspent. If a node says "missing inputs", check the txid, its byte order, the index and the network.',
    );
  const hints = [
    ...(!repair && repairOf(examination, subject, session)
      ? ['Add --repair to mend it: it needs no new signature.']
      : []),
    ...(!explain && hasFailure ? ['Add --explain to see where and why.'] : []),
  ];
  if (hints.length > 0) yield* ['', ...hints];
}

/** Prints the judgement of one transaction whose coins are at hand, and returns the exit code. */
export async function validateOne(subject: Subject, session: Session): Promise<number> {
  const { json, repair } = session.options;
  const blockchain = session.blockchainFor([subject]);
  const examination = await examineTransaction(subject, blockchain, {
    ...session.settings,
    ownCoins: !session.blockchain,
  });
  const repaired = repair ? await examineRepair(examination, subject, blockchain, session) : undefined;
  if (json) {
    printJson({
      ...examinationToJson(examination, session),
      needsFinalizing: subject.needsFinalizing,
      ...(repair && { repaired: repairToJson(examination, repaired) }),
    });
  } else {
    await printPaced(describeSummary(examination));
    await printPaced(describeHints(examination, subject, session));
    await printPaced(describeDetails(examination, session));
    if (repair) await printPaced(describeRepair(examination, repaired));
  }
  return verdictOf(examination, session).valid ? Exit.done : Exit.invalid;
}
