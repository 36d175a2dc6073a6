// Core runs the same rules in one order for a block and in another for its mempool, and names the first
// that fails. Each order is spelled out here.
import { CONSENSUS_FLAGS, STANDARD_FLAGS } from '@coinparts/btc-script';
import type { Coin, ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import {
  findBlockSigopsViolation,
  findBlockSizeViolation,
  findDustViolation,
  findSanityViolation,
  findStandardInputsViolation,
  findStandardViolation,
  getMinFee,
  getRelaySize,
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
import { checkMempoolRules, checkNotHeld } from './mempool-rules.ts';
import { feeOf } from './notes.ts';
import { type Acceptance, type Refusal, refuse, type Verdict } from './verdict.ts';

const MAX_STANDARD_SIGOPS_COST = 16_000;
const COINBASE: Violation = {
  reason: 'coinbase',
  message: 'It is a coinbase, which is valid only as the first transaction of its own block.',
};

export interface Job {
  readonly tx: Transaction;
  readonly runner: ScriptRunner;
  /** Called only once the checks that need no data have passed. */
  lookup(): Promise<Lookup>;
}

function accept(tx: Transaction, coins: readonly Coin[], found: Lookup): Acceptance {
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

async function findScriptViolation(
  { tx, runner }: Job,
  prevouts: readonly Coin[],
  flags: number,
  place: 'block' | 'mempool',
): Promise<Violation | undefined> {
  const verdict = await runner.run([{ tx, prevouts, flags }]);
  return verdict.valid ? undefined : scriptViolation(verdict, place);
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
    refuse('policy', findCeilingViolation(feeOf(tx, coins), tx.vsize, maxFeeRate)) ??
    accept(tx, coins, found)
  );
}

function findSigopsViolation(cost: number): Violation | undefined {
  if (cost <= MAX_STANDARD_SIGOPS_COST) return undefined;
  return {
    reason: 'bad-txns-too-many-sigops',
    message: `Its sigops cost ${cost}; the limit is ${MAX_STANDARD_SIGOPS_COST}.`,
  };
}

async function checkStandardScripts(job: Job, coins: readonly Coin[]): Promise<Refusal | undefined> {
  const broken = await findScriptViolation(job, coins, STANDARD_FLAGS, 'mempool');
  if (!broken) return undefined;
  // Core's reason reads the same either way, so only a second run tells a broken consensus rule apart.
  return refuse(
    (await findScriptViolation(job, coins, CONSENSUS_FLAGS, 'block')) ? 'consensus' : 'policy',
    broken,
  );
}

function findCeilingViolation(fee: bigint, vsize: number, maxFeeRate: bigint): Violation | undefined {
  const ceiling = getMinFee(vsize, maxFeeRate);
  if (maxFeeRate === 0n || fee <= ceiling) return undefined;
  return {
    reason: 'max-fee-exceeded',
    message: `It pays ${fee} sat, over the ceiling of ${ceiling} for ${vsize} vB.`,
  };
}

/** As Core's testmempoolaccept judges it. */
export async function judgeForRelay(job: Job, maxFeeRate: bigint): Promise<Verdict> {
  const { tx } = job;
  const alone =
    refuse('consensus', findSanityViolation(tx) ?? (tx.isCoinbase() ? COINBASE : undefined)) ??
    refuse('policy', findStandardViolation(tx));
  if (alone) return alone;

  const found = await job.lookup();
  const { mempool = {} } = found;
  const coins = found.coins as readonly Coin[];
  const unspendable =
    checkLockTime(tx, found, 'non-final') ??
    checkNotHeld(mempool) ??
    checkCoinsExist(tx, found, 'missing-inputs') ??
    checkSequenceLocks(tx, coins, found, 'non-BIP68-final') ??
    checkAmounts(tx, coins, found);
  if (unspendable) return unspendable;

  const accepted = accept(tx, coins, found);
  const { fee, unchecked } = accepted;
  const sigopsCost = getSigopsCost(tx, coins);
  const vsize = getRelaySize(tx.weight, sigopsCost);
  return (
    refuse(
      'policy',
      findStandardInputsViolation(tx, coins) ?? findDustViolation(tx, fee) ?? findSigopsViolation(sigopsCost),
    ) ??
    checkMempoolRules({ tx, fee, vsize, mempool }) ??
    (await checkStandardScripts(job, coins)) ??
    refuse('policy', findCeilingViolation(fee, vsize, maxFeeRate)) ?? {
      ...accepted,
      vsize,
      unchecked: [...unchecked, ...(mempool.unchecked ?? [])],
    }
  );
}
