// A digest made for another input, or with the coins in another order.
import type { TxOutput } from '../../types.ts';
import type { Trials } from '../attempt.ts';
import { describeOrder } from '../causes/placement.ts';
import { otherOrders, range, swapped } from '../lists.ts';
import type { SignatureCheck } from '../types.ts';
import { withCoin } from './amounts.ts';
import type { Hypothesis } from './hypothesis.ts';

export function* positions(trials: Trials, { request }: SignatureCheck): Generator<Hypothesis> {
  const { coins } = trials.context;
  const others = trials.others();
  for (const other of trials.index > 0 ? new Set([0, ...others]) : others) {
    const cause = {
      code: 'wrong-input',
      problem: `The signature was made for input ${other}, but stands in input ${trials.index}.`,
      advice: `Sign again, with the index ${trials.index}.`,
    } as const;
    yield { ...cause, digest: () => trials.digest(request, other) };
    const { value } = coins[other] as TxOutput;
    if (request.version === 'segwit')
      yield { ...cause, digest: () => trials.digest(withCoin(request, other, { value }), other) };
  }
  if (request.version !== 'taproot') return;
  const given = range(coins.length);
  for (const order of [
    ...others.map((other) => swapped(given, trials.index, other)),
    ...otherOrders(given),
  ]) {
    yield {
      digest: () => trials.digest({ ...request, prevouts: order.map((from) => coins[from] as TxOutput) }),
      code: 'coins-out-of-order',
      problem: `The signer had the coins in the wrong order: the signature is valid ${describeOrder(order)}.`,
      advice: 'Give the signer the coins in the order of the inputs, and sign again.',
    };
  }
}
