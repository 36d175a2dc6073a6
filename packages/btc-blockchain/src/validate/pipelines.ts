// The order in which Core judges a transaction in a block. Its mempool has another, which is in relay.ts.
import { CONSENSUS_FLAGS } from '@coinparts/btc-script';
import type { Coin, ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import {
  findBlockSigopsViolation,
  findBlockSizeViolation,
  findSanityViolation,
  getMinFee,
  getSigopsCost,
  type Violation,
} from '@coinparts/btc-transaction/rules';
import { scriptViolation } from '../consensus/script-violation.ts';
import type { Lookup } from '../sources/chain-source.ts';
import {
  checkAmounts,
  checkAncestors,
  checkCoinsExist,
  checkLockTime,
  checkSequenceLocks,
  listUnchecked,
} from './chain-rules.ts';
import { feeOf } from './notes.ts';
import { type Acceptance, type Refusal, refuse, type Verdict } from './verdict.ts';

export const COINBASE: Violation = {
  reason: 'coinbase',
  message: 'It is a coinbase, which is valid only as the first transaction of its own block.',
};

export interface Job {
  readonly tx: Transaction;
  readonly runner: ScriptRunner;
  /** Called only once the checks that need no data have passed. */
  lookup(): Promise<Lookup>;
}

export function accept(tx: Transaction, coins: readonly Coin[], found: Lookup): Acceptance {
  const { holds, conflicts } = found.mempool ?? {};
  return {
    valid: true,
    fee: feeOf(tx, coins),
    vsize: tx.vsize,
    unchecked: listUnchecked(tx, coins, found),
    ...(holds && { inMempool: true }),
    ...(conflicts?.length && { conflicts }),
  };
}

export async function findScriptViolation(
  { tx, runner }: Omit<Job, 'lookup'>,
  prevouts: readonly Coin[],
  flags: number,
  place: 'block' | 'mempool',
): Promise<Violation | undefined> {
  const verdict = await runner.run([{ tx, prevouts, flags }]);
  return verdict.valid ? undefined : scriptViolation(verdict, place);
}

export function checkFeeCeiling(
  { fee, vsize }: Pick<Acceptance, 'fee' | 'vsize'>,
  maxFeeRate: bigint,
): Refusal | undefined {
  const ceiling = getMinFee(vsize, maxFeeRate);
  if (maxFeeRate === 0n || fee <= ceiling) return undefined;
  const message = `It pays ${fee} sat, over the ceiling of ${ceiling} for ${vsize} vB.`;
  return refuse('policy', { reason: 'max-fee-exceeded', message });
}

/** As Core judges a next block that holds just this transaction. */
export async function judgeForBlock(job: Job, maxFeeRate: bigint): Promise<Verdict> {
  const { tx } = job;
  const size = findBlockSizeViolation(tx);
  const alone = refuse(
    'consensus',
    (size?.reason === 'bad-blk-length' ? size : undefined) ??
      (tx.isCoinbase() ? COINBASE : findSanityViolation(tx)) ??
      findBlockSigopsViolation(4 * tx.getLegacySigops()),
  );
  if (alone) return alone;

  const found = await job.lookup();
  const coins = found.coins as readonly Coin[];
  return (
    checkLockTime(tx, found, 'bad-txns-nonfinal') ??
    refuse('consensus', size) ??
    checkCoinsExist(tx, found, 'bad-txns-inputs-missingorspent') ??
    checkAncestors(found, 'bad-txns-inputs-missingorspent') ??
    checkAmounts(tx, coins, found) ??
    checkSequenceLocks(tx, coins, found, 'bad-txns-nonfinal') ??
    refuse('consensus', findBlockSigopsViolation(getSigopsCost(tx, coins))) ??
    refuse('consensus', await findScriptViolation(job, coins, CONSENSUS_FLAGS, 'block')) ??
    checkFeeCeiling({ fee: feeOf(tx, coins), vsize: tx.vsize }, maxFeeRate) ??
    accept(tx, coins, found)
  );
}
