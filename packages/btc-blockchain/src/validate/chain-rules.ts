// The consensus rules that need a look-up. Blocks and the mempool word some of them differently.
import { type Coin, outpointKey, type Transaction, type TxInput } from '@coinparts/btc-transaction';
import {
  COINBASE_MATURITY,
  findInputsViolation,
  getLockTime,
  getSequenceLocks,
  type Lock,
} from '@coinparts/btc-transaction/rules';
import type { ChainTip, Lookup } from '../sources/chain-source.ts';
import { type Refusal, refuse, type UncheckedRule } from './verdict.ts';

/** What is left to wait for, as the end of a sentence, if the next block cannot hold it. */
function waitFor({ unit, until }: Lock, tip: ChainTip): string | undefined {
  if (unit === 'height')
    return until > tip.height ? `until block ${until + 1}; the next is ${tip.height + 1}` : undefined;
  return until >= tip.medianTime
    ? `until the median time is past ${until}; it is ${tip.medianTime}`
    : undefined;
}

export function checkLockTime(tx: Transaction, { tip }: Lookup, reason: string): Refusal | undefined {
  const lock = getLockTime(tx);
  const wait = lock && tip && waitFor(lock, tip);
  return wait ? refuse('consensus', { reason, message: `It is locked ${wait}.` }, true) : undefined;
}

export function checkSequenceLocks(
  tx: Transaction,
  coins: readonly Coin[],
  { tip }: Lookup,
  reason: string,
): Refusal | undefined {
  for (const { input, unit, until } of getSequenceLocks(tx, coins)) {
    const wait = tip && until !== undefined && waitFor({ unit, until }, tip);
    if (wait)
      return refuse(
        'consensus',
        { reason, message: `Input ${input} is locked by its sequence ${wait}.`, input },
        true,
      );
  }
  return undefined;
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

export function checkAmounts(tx: Transaction, coins: readonly Coin[], { tip }: Lookup): Refusal | undefined {
  const broken = findInputsViolation(tx, coins, tip && tip.height + 1);
  return refuse('consensus', broken, broken?.reason === 'bad-txns-premature-spend-of-coinbase');
}

function isMaturityKnown({ coinbase, height }: Coin, tip: ChainTip | undefined): boolean {
  if (coinbase === false) return true;
  return (
    tip !== undefined && height !== undefined && (coinbase || tip.height + 1 - height >= COINBASE_MATURITY)
  );
}

/** Which of the checks above passed only for lack of data. */
export function listUnchecked(tx: Transaction, coins: readonly Coin[], { tip }: Lookup): UncheckedRule[] {
  const unchecked: UncheckedRule[] = [];
  if (!coins.every((coin) => isMaturityKnown(coin, tip))) unchecked.push('maturity');
  if (!tip && getLockTime(tx)) unchecked.push('locktime');
  if (getSequenceLocks(tx, coins).some(({ until }) => !tip || until === undefined))
    unchecked.push('sequence-locks');
  return unchecked;
}
