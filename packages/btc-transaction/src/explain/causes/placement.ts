// Coins, or solutions, that stand at the wrong input.
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import type { TxInput } from '../../types.ts';
import { type Attempt, type Diagnosis, type Finding, passedSigned } from '../attempt.ts';
import { Budget, withinBudget } from '../budget.ts';
import type { Context, KnownCoin } from '../context.ts';
import { readDer } from '../der.ts';
import { inferCoin } from '../infer.ts';
import { itemsOf, maybeSignature, withItems } from '../items.ts';
import { inputKindOf } from '../kind.ts';
import { moved, NEAR, otherOrders, range, swapped } from '../lists.ts';
import { listed } from '../wording.ts';

/** For the one search of a transaction: so many trials, and so many more for each input. */
const ORDER_TRIALS = 200;
const ORDER_TRIALS_PER_INPUT = 8;

/** For each input, the position at which its coin was given. */
export type Order = readonly number[];

/** Failures that would be the same at any input. */
function isEncoding({ failure: { code }, solution }: Attempt): boolean {
  if (code === 'SIG_HIGH_S' || code === 'MINIMALDATA') return true;
  return itemsOf(solution)
    .map(readDer)
    .some((der) => der && (der.fault || der.rest.length !== 1));
}

export function describeOrder(order: Order): string {
  const changed = range(order.length).filter((at) => order[at] !== at);
  if (changed.length === 2) return `with the coins of inputs ${listed(changed)} swapped`;
  if (order.every((from, at) => from === order.length - 1 - at)) return 'with the coins in reverse order';
  return `when inputs ${listed(changed)} take the coins now at ${listed(changed.map((at) => order[at] as number))}`;
}

/** Gives each of these inputs a coin with the script that its spend shows, and the rest what is left. */
function orderByScripts({ tx, coins }: Context, failed: readonly number[], budget: Budget): Order {
  const order = range(coins.length);
  const scriptAt = (at: number): string => toHex((coins[at] as KnownCoin).scriptPubKey);
  const wanted = new Map<number, string>();
  for (const at of failed) {
    budget.charge(1);
    const script = inferCoin(tx.inputs[at] as TxInput)?.scriptPubKey;
    if (script) wanted.set(at, toHex(script));
  }
  const open = failed.filter((at) => wanted.get(at) !== scriptAt(at));
  const byScript = new Map<string | undefined, number[]>();
  for (const at of open.toReversed()) {
    const list = byScript.get(scriptAt(at));
    if (list) list.push(at);
    else byScript.set(scriptAt(at), [at]);
  }
  const unmatched: number[] = [];
  for (const at of open) {
    const from = byScript.get(wanted.get(at))?.pop();
    if (from === undefined) unmatched.push(at);
    else order[at] = from;
  }
  const left = [...byScript.values()].flat().sort((a, b) => a - b);
  for (const [n, at] of unmatched.entries()) order[at] = left[n] as number;
  return order;
}

function* ordersToTry(context: Context, failed: readonly number[], budget: Budget): Generator<Order> {
  const given = range(context.coins.length);
  yield given.toReversed();
  yield orderByScripts(context, failed, budget);
  yield moved(given, 0, given.length - 1);
  yield moved(given, given.length - 1, 0);
  const first = failed.slice(0, NEAR);
  for (const a of first) for (const b of first) if (a < b) yield swapped(given, a, b);
  for (const others of failed.length > 2 ? otherOrders(failed) : []) {
    const order = [...given];
    for (const [n, at] of failed.entries()) order[at] = others[n] as number;
    yield order;
  }
}

/** An order under which every input whose coin moves passes, and none that passes now fails. */
function findOrder(context: Context, flags: number): { order: Order; reordered: Context } | undefined {
  const { coins, tx } = context;
  const all = range(coins.length);
  const failed = all.filter((at) => context.fails(at, flags));
  const budget = new Budget(ORDER_TRIALS + ORDER_TRIALS_PER_INPUT * coins.length);
  // Only a taproot signature covers the coins of other inputs.
  const watched = all.filter(
    (at) =>
      !context.fails(at, flags) &&
      inputKindOf(tx.inputs[at] as TxInput, (coins[at] as KnownCoin).scriptPubKey).startsWith('p2tr'),
  );
  return withinBudget(() => {
    for (const order of failed.length > 0 ? ordersToTry(context, failed, budget) : []) {
      budget.charge(0, tx.baseSize);
      const changed = all.filter((at) => {
        const [was, now] = [coins[at], coins[order[at] as number]] as [KnownCoin, KnownCoin];
        return was.value !== now.value || !equalBytes(was.scriptPubKey, now.scriptPubKey);
      });
      const reordered = context.withCoins(order.map((from) => coins[from] as KnownCoin));
      const passes = (at: number): boolean => reordered.run(at, { flags, budget }).result.valid;
      if (changed.length > 0 && changed.every(passes) && watched.every(passes)) return { order, reordered };
    }
    return undefined;
  });
}

/** The order is the whole transaction's, so it is searched for once. */
export function coinsOutOfOrder(context: Context): Diagnosis {
  const orders = new Map<number, ReturnType<typeof findOrder>>();
  return function* (attempt) {
    const { index, flags, budget } = attempt;
    if (!context.hasAllCoins || context.coins.length < 2 || isEncoding(attempt)) return;
    if (!orders.has(flags)) orders.set(flags, findOrder(context, flags));
    const found = orders.get(flags);
    if (!found?.reordered.run(index, { flags, budget }).result.valid) return;
    yield {
      code: 'coins-out-of-order',
      problem: `The coins are in the wrong order, here or at the signer: the input passes ${describeOrder(found.order)}.`,
      advice:
        "Give each input the coin that it names. If the order here is right, correct the signer's and sign again.",
    };
  };
}

export function* wrongInput(attempt: Attempt): Generator<Finding> {
  const { context, flags, index, solution } = attempt;
  if (solution !== context.tx.inputs[index] || isEncoding(attempt)) return;
  const code = 'wrong-input';
  const advice = 'Put each signature in the input that it was made for.';
  const items = itemsOf(solution);
  for (const other of attempt.others((at) => context.fails(at, flags))) {
    const theirs = context.tx.inputs[other] as TxInput;
    if (passedSigned(attempt.run(solution, {}, other))) {
      const problem = `Its scriptSig and witness belong to input ${other}, where they pass.`;
      yield { code, problem, advice };
      if (passedSigned(attempt.run(theirs))) yield { code, problem, advice, solution: theirs };
    }
    const signatures = itemsOf(theirs).filter(maybeSignature);
    const borrowed = withItems(
      solution,
      items.map((item) => (maybeSignature(item) && signatures.shift()) || item),
    );
    for (const found of [theirs, borrowed]) {
      if (passedSigned(attempt.run(found)))
        yield {
          code,
          problem: `What was signed for this input stands in input ${other}.`,
          advice,
          solution: found,
        };
    }
  }
  const signature = items.find(maybeSignature);
  const holdsIt = (at: number): boolean =>
    itemsOf(context.tx.inputs[at] as TxInput).some((item) => equalBytes(item, signature as Uint8Array));
  for (const other of signature ? attempt.others().filter(holdsIt) : []) {
    if (passedSigned(attempt.run(solution, {}, other))) {
      const problem = `Its scriptSig and witness belong to input ${other}, where they pass.`;
      yield { code, problem, advice: 'Each input needs a signature of its own: sign this one.' };
    }
  }
}
