// What a package must look like, whatever its coins.
import { outpointKey, type Transaction } from '@coinparts/btc-transaction';
import type { Violation } from '@coinparts/btc-transaction/rules';

const MAX_COUNT = 25;
const MAX_WEIGHT = 404_000;

function isChildWithParents(txs: readonly Transaction[]): boolean {
  const parents = txs.slice(0, -1);
  const spent = new Set(txs.at(-1)?.getPrevout());
  const txids = new Set(parents.map(({ txid }) => txid));
  return parents.every((tx) => spent.has(tx.txid) && !tx.inputs.some(({ txid }) => txids.has(txid)));
}

/** A package that is to be submitted must be one child with its parents. */
export function findShapeViolation(txs: readonly Transaction[], isSubmitted: boolean): Violation | undefined {
  if (txs.length > MAX_COUNT) {
    const message = `It has ${txs.length} transactions; the limit is ${MAX_COUNT}.`;
    return { reason: 'package-too-many-transactions', message };
  }
  if (isSubmitted && !isChildWithParents(txs)) {
    const message = 'The last transaction must spend from each of the others, and those not from each other.';
    return { reason: 'package-not-child-with-parents', message };
  }
  const weight = txs.reduce((sum, tx) => sum + tx.weight, 0);
  if (txs.length > 1 && weight > MAX_WEIGHT)
    return { reason: 'package-too-large', message: `It weighs ${weight}; the limit is ${MAX_WEIGHT}.` };
  const positions = new Map(txs.map(({ txid }, index) => [txid, index]));
  if (positions.size < txs.length)
    return { reason: 'package-contains-duplicates', message: 'It has the same transaction twice.' };
  if (txs.some(({ inputs }, index) => inputs.some(({ txid }) => (positions.get(txid) ?? -1) > index)))
    return { reason: 'package-not-sorted', message: 'A child comes before its parent. Put parents first.' };
  if (txs.some(({ inputs }) => inputs.length === 0))
    return { reason: 'conflict-in-package', message: 'One of its transactions has no inputs.' };
  const spent = txs.flatMap(({ inputs }) => [...new Set(inputs.map(outpointKey))]);
  if (new Set(spent).size === spent.length) return undefined;
  return { reason: 'conflict-in-package', message: 'Two of its transactions spend the same coin.' };
}
