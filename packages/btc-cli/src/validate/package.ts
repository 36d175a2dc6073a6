import { examinePackage, type PackageExamination } from '@coinparts/btc-blockchain';
import { outpointKey } from '@coinparts/btc-transaction';
import { Exit, UsageError } from '../errors.ts';
import { printJson, printPaced } from '../io/terminal.ts';
import { describeDetails } from './explanation.ts';
import { inputsToJson } from './json.ts';
import type { Session } from './session.ts';
import type { Subject } from './subject.ts';
import {
  describeAcceptance,
  describeCaveats,
  describeLead,
  describeLeastFee,
  describeRefusal,
  row,
} from './summary.ts';

const MODES = {
  submitpackage: "as Core's submitpackage: a child may pay for its parents",
  testmempoolaccept:
    "as Core's testmempoolaccept, since it is not one child after its parents: each must pay for itself",
};

/** With no source, each coin must have come with a transaction, or be an output of one. */
function requireOwnCoins(subjects: readonly Subject[]): void {
  const known = new Set(subjects.flatMap(({ tx, coins }) => [...tx.toCoins(), ...coins]).map(outpointKey));
  const needed = subjects.flatMap(({ tx }) => tx.inputs.map(outpointKey)).filter((key) => !known.has(key));
  if (needed.length === 0) return;
  const advice =
    'give --coins, --esplora, --electrum, --rpc or --datadir. Alone, a transaction is checked as far as it can be';
  throw new UsageError(`a package needs the coins that it spends, such as ${needed[0]}: ${advice}`);
}

function* describe(
  { mode, verdict, causes, notes, failures }: PackageExamination,
  session: Session,
): Generator<string> {
  yield* describeLead(causes, notes);
  for (const [index, { txid, verdict: own, effectiveFeeRate }] of verdict.transactions.entries()) {
    yield row(`Tx ${index + 1}`, txid);
    if (!own) yield row('', 'not judged');
    else if (!own.valid) yield describeRefusal('', 'REFUSED', own);
    else {
      const rate =
        effectiveFeeRate === undefined ? '' : `, counted at ${Number(effectiveFeeRate) / 1000} sat/vB`;
      yield row(
        '',
        `${own.inMempool ? 'in the mempool already' : 'passes'}: ${own.fee} sat for ${own.vsize} vB${rate}`,
      );
    }
  }
  yield row('Judged', MODES[mode]);
  for (const txid of verdict.replaced) yield row('Replaces', txid);
  const hasUnchecked = notes.some(({ code }) => code === 'unchecked');
  yield verdict.valid
    ? describeAcceptance('Package', hasUnchecked)
    : describeRefusal('Package', 'REFUSED', verdict);
  yield* describeLeastFee(verdict, 'the child, which is to pay it,');
  yield* describeCaveats(notes);
  for (const [index, failure] of failures.entries()) {
    if (!failure || !session.options.explain) continue;
    yield `\nTransaction ${index + 1}`;
    yield* describeDetails(failure, session);
  }
}

/** A package exists only for relay, so the exit code follows that. */
export async function validatePackage(subjects: readonly Subject[], session: Session): Promise<number> {
  const { json, trace, repair } = session.options;
  if (trace || repair)
    throw new UsageError(`--${trace ? 'trace' : 'repair'} takes one transaction, not a package`);
  if (!session.blockchain) requireOwnCoins(subjects);
  const blockchain = session.blockchainFor(subjects);
  const examination = await examinePackage(subjects, blockchain, {
    ...session.settings,
    ownCoins: !session.blockchain,
  });
  const { mode, verdict, causes, notes, failures } = examination;
  if (json) {
    const transactions = verdict.transactions.map((member, index) => ({
      ...member,
      inputs: failures[index] && inputsToJson(failures[index], session),
    }));
    printJson({ ...verdict, mode, causes, notes, transactions });
  } else await printPaced(describe(examination, session));
  return verdict.valid ? Exit.done : Exit.invalid;
}
