import { type Blockchain, type Examination, examineTransaction } from '@coinparts/btc-blockchain';
import { repairTransaction, type Transaction } from '@coinparts/btc-transaction';
import type { Session } from './session.ts';
import type { Subject } from './subject.ts';
import { describeVerdicts, row, sentenceOf } from './summary.ts';

/** The mended transaction, if an input fails and no new signature is needed. */
export function repairOf(
  { tx, coins, inputs }: Examination,
  { keys }: Subject,
  { settings }: Session,
): Transaction | undefined {
  if (!coins || !inputs.some(({ report }) => report)) return undefined;
  const repaired = repairTransaction(tx, coins, { verifier: settings.verifier, keys });
  return repaired?.wtxid === tx.wtxid ? undefined : repaired;
}

/** Passing scripts do not make it valid, so the mended transaction is judged in full. */
export async function examineRepair(
  examination: Examination,
  subject: Subject,
  blockchain: Blockchain,
  session: Session,
): Promise<Examination | undefined> {
  const tx = repairOf(examination, subject, session);
  return tx && examineTransaction({ tx }, blockchain, session.settings);
}

export function repairToJson(original: Examination, repaired: Examination | undefined): object | null {
  if (!repaired) return null;
  const { tx, consensus, policy } = repaired;
  return { hex: tx.toHex(), txid: tx.txid, txidChanged: tx.txid !== original.tx.txid, consensus, policy };
}

export function* describeRepair(original: Examination, repaired: Examination | undefined): Generator<string> {
  yield '';
  if (!repaired) {
    const why = !original.coins
      ? 'Repair needs every coin.'
      : original.inputs.some(({ report }) => report)
        ? 'No change to its scriptSigs and witnesses alone was found to make it pass.'
        : 'No script fails, so there is nothing to mend.';
    return yield row('Repair', why);
  }
  const { txid } = repaired.tx;
  const change = txid === original.tx.txid ? 'The txid is the same.' : `The txid changed, to ${txid}`;
  yield row('Repaired', `All its scripts pass, with no new signature. ${change}`, 'bold');
  yield* describeVerdicts(repaired);
  for (const cause of repaired.causes) yield row('Cause', sentenceOf(cause));
  // On one line, to be copied or piped.
  yield repaired.tx.toHex();
}
