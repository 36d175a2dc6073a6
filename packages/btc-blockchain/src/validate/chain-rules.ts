// The consensus rules that need a look-up. Blocks and the mempool word some of them differently.
import { type Coin, outpointKey, type Transaction, type TxInput } from '@coinparts/btc-transaction';
import {
  COINBASE_MATURITY,
  findInputsViolation,
  getLockTime,
  getSequenceLocks,
  type Lock,
} from '@coinparts/btc-transaction/rules';
import type { Lookup } from '../sources/chain-source.ts';
import { type Refusal, refuse, type UncheckedRule } from './verdict.ts';

function heightOf({ tip, tipHeight }: Lookup): number | undefined {
  return tip?.height ?? tipHeight;
}

/** The confirmations of an input's coin. */
function depthOf(found: Lookup, input: number): number | undefined {
  const [tip, height] = [heightOf(found), found.coins[input]?.height];
  return tip === undefined || height === undefined ? found.confirmations?.[input] : tip + 1 - height;
}

/**
 * What is left to wait for, as the end of a sentence. It is empty if the next block can hold the transaction, and
 * absent if the source cannot tell.
 */
type Wait = string | undefined;

function waitFor({ unit, until }: Lock, found: Lookup): Wait {
  const now = unit === 'height' ? heightOf(found) : found.tip?.medianTime;
  if (now === undefined) return undefined;
  if (unit === 'height') return until > now ? `until block ${until + 1}; the next is ${now + 1}` : '';
  return until >= now ? `until the median time is past ${until}; it is ${now}` : '';
}

function sequenceWaits(tx: Transaction, coins: readonly Coin[], found: Lookup): [input: number, Wait][] {
  return getSequenceLocks(tx, coins).map(({ input, unit, until }) => {
    const wait = until === undefined ? undefined : waitFor({ unit, until }, found);
    const depth = depthOf(found, input);
    if (wait !== undefined || unit === 'time' || depth === undefined) return [input, wait];
    const blocks = (tx.inputs[input] as TxInput).sequence & 0xffff;
    return [input, depth < blocks ? `until its coin has ${blocks} confirmations; it has ${depth}` : ''];
  });
}

export function checkLockTime(tx: Transaction, found: Lookup, reason: string): Refusal | undefined {
  const lock = getLockTime(tx);
  const wait = lock && waitFor(lock, found);
  return wait ? refuse('consensus', { reason, message: `It is locked ${wait}.` }, true) : undefined;
}

export function checkSequenceLocks(
  tx: Transaction,
  coins: readonly Coin[],
  found: Lookup,
  reason: string,
): Refusal | undefined {
  const [input, wait] = sequenceWaits(tx, coins, found).find(([, wait]) => wait) ?? [];
  if (!wait) return undefined;
  const message = `Input ${input} is locked by its sequence ${wait}.`;
  return refuse('consensus', { reason, message, input }, true);
}

export function checkCoinsExist(
  tx: Transaction,
  { coins, isConfirmed }: Lookup,
  reason: string,
): Refusal | undefined {
  if (isConfirmed)
    return refuse('consensus', {
      reason: 'txn-already-known',
      message: 'It is already confirmed: a block holds it.',
    });
  const input = tx.inputs.findIndex((_, index) => !coins[index]);
  if (input < 0) return undefined;
  const message = `Input ${input} spends a coin that is unknown or already spent: ${outpointKey(tx.inputs[input] as TxInput)}.`;
  return refuse('consensus', { reason, message, input }, true);
}

/** A block would have to hold its ancestors as well, and so spend one coin twice. */
export function checkAncestors({ mempool }: Pick<Lookup, 'mempool'>, reason: string): Refusal | undefined {
  if (!mempool?.spendsReplaced) return undefined;
  return refuse('consensus', { reason, message: 'It spends a coin that one of its own ancestors spends.' });
}

export function checkAmounts(tx: Transaction, coins: readonly Coin[], found: Lookup): Refusal | undefined {
  // Only depths matter, so heights are counted from the next block.
  const spent = coins.map(({ value, scriptPubKey, coinbase }, input) => {
    const depth = depthOf(found, input);
    return { value, scriptPubKey, coinbase, height: depth === undefined ? undefined : -depth };
  });
  const broken = findInputsViolation(tx, spent, 0);
  return refuse('consensus', broken, broken?.reason === 'bad-txns-premature-spend-of-coinbase');
}

function isMaturityKnown({ coinbase }: Coin, depth: number | undefined): boolean {
  return coinbase === false || (depth !== undefined && (coinbase || depth >= COINBASE_MATURITY));
}

/** Which of the checks above passed only for lack of data. */
export function listUnchecked(tx: Transaction, coins: readonly Coin[], found: Lookup): UncheckedRule[] {
  const unchecked: UncheckedRule[] = [];
  const lock = getLockTime(tx);
  if (!coins.every((coin, input) => isMaturityKnown(coin, depthOf(found, input)))) unchecked.push('maturity');
  if (lock && waitFor(lock, found) === undefined) unchecked.push('locktime');
  if (sequenceWaits(tx, coins, found).some(([, wait]) => wait === undefined))
    unchecked.push('sequence-locks');
  return unchecked;
}
