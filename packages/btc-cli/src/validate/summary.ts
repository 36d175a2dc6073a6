import type { UncheckedRule, Verdict } from '@coinparts/btc-blockchain';
import { field } from '../io/terminal.ts';
import type { Examination, InputResult } from './examine.ts';

const RESULTS: Readonly<Record<InputResult['result'], string>> = {
  ok: 'ok',
  invalid: 'FAILS',
  'not-standard': 'passes in a block, but not for relay',
  'missing-coin': 'its coin is unknown or spent',
  'not-checked': 'not checked',
};

/** Satoshis per vbyte, rounded down to two places. */
export function feeRateOf(fee: bigint, vsize: number): number {
  return Number((fee * 100n) / BigInt(vsize)) / 100;
}

function* describeVerdict(label: string, verdict: Verdict, yes: string, no: string): Generator<string> {
  yield field(label, verdict.valid ? yes : `${no}: ${verdict.reason}`);
  if (verdict.valid) return;
  // A script's reason holds its message already.
  const message =
    verdict.reason.endsWith(')') && verdict.input !== undefined
      ? `Input ${verdict.input} fails.`
      : verdict.message;
  yield field('', `${message}${verdict.retryable ? ' This may change.' : ''}`);
}

function* describeCaveats({ consensus, policy }: Examination): Generator<string> {
  const unchecked = new Set<UncheckedRule>(
    [consensus, policy].flatMap((verdict) => (verdict.valid ? verdict.unchecked : [])),
  );
  if (unchecked.size > 0)
    yield field('Unchecked', `${[...unchecked].join(', ')}: the source has no data for it`);
  if (consensus.valid && consensus.conflicts) {
    yield field(
      'Warning',
      `Another unconfirmed transaction spends the coin of input ${consensus.conflicts.join(', ')}. Only one can confirm.`,
    );
  }
}

export function* describeSummary(examination: Examination): Generator<string> {
  const { tx, tip, consensus, policy, fee, inputs } = examination;
  yield field('Txid', tx.txid);
  if (tip) yield field('Tip', `block ${tip.height}`);
  if (fee !== undefined && fee >= 0n)
    yield field('Fee', `${fee} sat for ${tx.vsize} vB, ${feeRateOf(fee, tx.vsize)} sat/vB`);
  for (const { index, result, coin, kind } of inputs) {
    yield field(`Input ${index}`, coin ? `${kind}, ${coin.value} sat: ${RESULTS[result]}` : RESULTS[result]);
  }
  yield* describeVerdict('Consensus', consensus, 'valid', 'INVALID');
  yield* describeVerdict('Relay', policy, 'accepted', 'REFUSED');
  yield* describeCaveats(examination);
}
