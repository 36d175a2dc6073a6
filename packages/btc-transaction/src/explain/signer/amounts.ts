// A digest made with the wrong amount for a coin.
import { sumValues } from '../../amount.ts';
import { MAX_MONEY } from '../../rules/consensus.ts';
import type { TxOutput } from '../../types.ts';
import type { Trials } from '../attempt.ts';
import type { Request } from '../context.ts';
import { NEAR } from '../lists.ts';
import type { SignatureCheck } from '../types.ts';
import type { Hypothesis } from './hypothesis.ts';

const code = 'wrong-amount';
const advice = "Give the signer each coin's exact amount, in whole satoshis, and sign again.";

/** The request with another amount or script for the coin of one input. */
export function withCoin(request: Request, at: number, change: Partial<TxOutput>): Request {
  if (request.version === 'taproot')
    return {
      ...request,
      prevouts: request.prevouts.with(at, { ...(request.prevouts[at] as TxOutput), ...change }),
    };
  return {
    ...request,
    ...(change.scriptPubKey && { scriptCode: change.scriptPubKey }),
    ...(change.value !== undefined && { value: change.value }),
  };
}

/** What floats, units and mixed-up variables make of an amount. */
function amountsNear(trials: Trials): Set<bigint> {
  const { value } = trials.coin;
  const { tx, coins, statedCoins } = trials.context;
  const paid = sumValues(tx.outputs);
  const near = [
    statedCoins[trials.index]?.value ?? value,
    ...[value - 1n, value + 1n, 0n, paid, sumValues(coins)],
    ...tx.outputs.slice(0, 2).map((output) => output.value),
    ...trials.others().map((other) => (coins[other] as TxOutput).value),
    ...[value - 2n, value + 2n, value - (sumValues(coins) - paid), BigInt.asUintN(32, value)],
    BigInt(Math.fround(Number(value))),
    BigInt(Math.round(Math.fround(Number(value) / 1e8) * 1e8)),
    ...tx.outputs.slice(2, NEAR).map((output) => output.value),
  ];
  for (let unit = 10n; unit <= 100_000_000n; unit *= 10n)
    near.push(value / unit, value * unit, (value / unit) * unit, (value / unit + 1n) * unit);
  return new Set(near.filter((amount) => amount !== value && amount >= 0n && amount <= MAX_MONEY));
}

export function* amounts(trials: Trials, { request }: SignatureCheck): Generator<Hypothesis> {
  const { coins, statedCoins } = trials.context;
  if (request.version === 'legacy' || trials.coin.value < 0n || trials.coin.value > MAX_MONEY) return;
  const signedAs = (value: bigint, at: number, signed = withCoin(request, at, { value })): Hypothesis => ({
    digest: () => trials.digest(signed),
    code,
    problem: `The signer used ${value} sat as the amount of input ${at}, but its coin holds ${coins[at]?.value} sat.`,
    advice,
  });
  const isTaproot = request.version === 'taproot';
  const misstated = coins.findIndex(({ value }, at) => (statedCoins[at]?.value ?? value) !== value);
  if (isTaproot && misstated >= 0) {
    const prevouts = coins.map((coin, at) => statedCoins[at] ?? coin);
    yield signedAs((prevouts[misstated] as TxOutput).value, misstated, { ...request, prevouts });
  }
  // A taproot signature covers the amounts of the other inputs too.
  const others = isTaproot ? trials.others() : [];
  for (const value of amountsNear(trials)) {
    yield signedAs(value, trials.index);
    const other = others.shift();
    if (other === undefined) continue;
    for (const error of [-1n, 1n])
      yield signedAs(BigInt.asIntN(64, (coins[other] as TxOutput).value + error), other);
  }
}
