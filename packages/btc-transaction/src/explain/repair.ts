import { CONSENSUS_FLAGS, STANDARD_FLAGS } from '@coinparts/btc-script';
import { toOutput } from '../coins.ts';
import { mapList } from '../json.ts';
import { Transaction } from '../transaction.ts';
import type { OutputLike, TransactionFields, TxInput } from '../types.ts';
import { Budget } from './budget.ts';
import { Context, flagsOf } from './context.ts';
import { mend, TRIALS_PER_INPUT } from './diagnose.ts';
import type { Solution } from './items.ts';
import type { ExplainOptions } from './types.ts';

/** For the whole transaction: so many trials, and so many more for each input. */
const SHARED_TRIALS = 4000;
const TRIALS_ADDED_PER_INPUT = 50;

/**
 * The transaction with its scriptSigs and witnesses mended, if all its scripts then pass. Nothing else is
 * changed, and nothing is signed. A mended scriptSig changes the txid. One with nothing to mend comes back as it is.
 *
 * With no `flags`, the result passes the consensus rules, and the relay rules in each input where that can be done.
 */
export function repairTransaction(
  tx: TransactionFields,
  prevouts: readonly OutputLike[],
  options: ExplainOptions = {},
): Transaction | undefined {
  const context = new Context(Transaction.from(tx), mapList(prevouts, 'prevouts', toOutput), options);
  const targets = options.flags === undefined ? [STANDARD_FLAGS, CONSENSUS_FLAGS] : [flagsOf(options)];
  let left = SHARED_TRIALS + TRIALS_ADDED_PER_INPUT * context.coins.length;

  function solve(index: number, input: Solution): Solution | undefined {
    for (const flags of targets) {
      const { result, checks } = context.run(index, { flags });
      if (result.valid) return input;
      const trials = Math.min(TRIALS_PER_INPUT, left);
      const budget = new Budget(trials);
      const mended = mend(context, index, flags, budget, { result, checks });
      left -= trials - budget.left;
      if (mended) return mended;
    }
    return undefined;
  }

  // No digest covers a scriptSig or a witness of another input, so each is mended by itself.
  const inputs: TxInput[] = [];
  for (const [index, input] of context.tx.inputs.entries()) {
    const solution = solve(index, input);
    if (!solution) return undefined;
    inputs.push({ ...input, scriptSig: solution.scriptSig, witness: solution.witness });
  }
  return context.tx.clone({ inputs });
}
