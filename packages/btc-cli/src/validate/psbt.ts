import { Psbt, type PsbtAnalysis } from '@coinparts/btc-psbt';
import { nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';
import type { Transaction } from '@coinparts/btc-transaction';
import { describeAnalysis } from '../decode/psbt.ts';
import { printJson, printPaced } from '../io/terminal.ts';
import type { InputOf } from '../transaction-argument.ts';
import type { Session } from './session.ts';
import type { Subject, Unfinished } from './subject.ts';

/** Takes every signature as good, so that a PSBT with enough of them is finalized even if one is wrong. */
const TRUSTING: SignatureVerifier = { ...nobleVerifier, verifyEcdsa: () => true, verifySchnorr: () => true };

export function unsignedOf({ bytes }: InputOf<'psbt'>): Transaction {
  return Psbt.decode(bytes).unsignedTx;
}

export async function subjectOfPsbt(given: InputOf<'psbt'>, session: Session): Promise<Subject | Unfinished> {
  const { network, verifier } = session.settings;
  const psbt = Psbt.decode(given.bytes);
  const stated = psbt.coins.filter((coin) => coin !== undefined);
  const subject = { ...given, coins: [...stated, ...given.coins], keys: psbt.keys };
  const final = psbt.extract();
  if (final) return { ...subject, tx: final };

  const blockchain = session.blockchainFor([given]);
  const { coins, tip } = await blockchain.lookup(psbt.unsignedTx);
  const lacking = coins.flatMap((coin, index) => (coin && !psbt.coins[index] ? [coin] : []));
  const updated = lacking.length > 0 ? psbt.update({ coins: lacking }) : psbt;
  // What the second way gives is then judged with the real verifier, and so gets the wrong signature's cause.
  const tx = updated.finalize({ verifier }).extract() ?? updated.finalize({ verifier: TRUSTING }).extract();
  if (tx) return { ...subject, tx, needsFinalizing: true };
  return { kind: 'unfinished', analysis: psbt.analyze({ network, verifier, coins, tip }) };
}

export async function printAnalysis(analysis: PsbtAnalysis, json: boolean | undefined): Promise<void> {
  if (json) printJson(analysis);
  else await printPaced(describeAnalysis(analysis));
}
