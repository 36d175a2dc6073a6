import type { SignatureChecker } from '@coinparts/btc-script';
import { spendsOf } from '../script-runner.ts';
import type { Transaction } from '../transaction.ts';
import type { TxOutput } from '../types.ts';

/** Gives each input's signature hashes and lock checks. What the inputs share is hashed once. */
export function signatureCheckers(
  tx: Transaction,
  prevouts: readonly TxOutput[],
): (input: number) => SignatureChecker {
  const spendAt = spendsOf(tx, prevouts, 0);
  return (input) => spendAt(input).checker;
}
