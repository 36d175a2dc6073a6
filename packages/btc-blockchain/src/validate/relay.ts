// The order in which Core's mempool judges one transaction. It names the first rule that fails.
import { CONSENSUS_FLAGS, STANDARD_FLAGS } from '@coinparts/btc-script';
import type { Coin, ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import {
  findSanityViolation,
  findStandardInputsViolation,
  getRelayWeight,
  getSigopsCost,
  outputRules,
  type Violation,
} from '@coinparts/btc-transaction/rules';
import { type Admission, admitOne, type Outcome } from '../policy/admission.ts';
import { type Candidate, vsizeOf } from '../policy/clusters.ts';
import { type Effect, MempoolExcerpt } from '../policy/excerpt.ts';
import { type Breach, forNow } from '../policy/least-fee.ts';
import type { MempoolRule, MempoolView } from '../policy/mempool-view.ts';
import { type RelaySettings, resolveSettings } from '../policy/settings.ts';
import type { Lookup } from '../sources/chain-source.ts';
import { checkAmounts, checkCoinsExist, checkLockTime, checkSequenceLocks } from './chain-rules.ts';
import { accept, COINBASE, checkFeeCeiling, findScriptViolation, type Job } from './pipelines.ts';
import { type Acceptance, type Refusal, refuse, type Verdict } from './verdict.ts';

const MAX_STANDARD_SIGOPS_COST = 16_000;

export interface Relay extends Admission {
  readonly runner: ScriptRunner;
}

export interface Prepared extends Candidate {
  readonly found: Lookup;
  /** Its verdict, should the remaining rules pass. */
  readonly acceptance: Acceptance;
}

/** Transactions that may go in together, and what that does to the mempool. */
export interface Admitted {
  readonly candidates: readonly Prepared[];
  readonly effect: Effect;
}

/** `lookups` is keyed by txid. `maxFeeRate` is only for a submitted package. */
export function relayFor(
  lookups: Iterable<readonly [string, Lookup]>,
  runner: ScriptRunner,
  chosen: Partial<RelaySettings>,
  maxFeeRate = 0n,
): Relay {
  const views = new Map([...lookups].map(([txid, { mempool = {} }]) => [txid, mempool]));
  const { minFeeRate = 0n, settings: reported } = [...views.values()].at(-1) as MempoolView;
  const settings = resolveSettings(chosen, reported);
  const mempool = new MempoolExcerpt(views);
  return {
    mempool,
    settings,
    // Core's RPC gives the relay minimum where there is no floor, and a source may have passed that on.
    minFeeRate: reported || minFeeRate > settings.minRelayFeeRate ? minFeeRate : 0n,
    maxFeeRate,
    runner,
  };
}

function checkAlone(tx: Transaction, settings: RelaySettings): Refusal | undefined {
  return (
    refuse('consensus', findSanityViolation(tx) ?? (tx.isCoinbase() ? COINBASE : undefined)) ??
    refuse('policy', outputRules(settings).findStandardViolation(tx))
  );
}

function checkNotHeld({ mempool: { holds } = {} }: Lookup): Refusal | undefined {
  if (holds === 'same')
    return refuse('policy', { reason: 'txn-already-in-mempool', message: 'It is already in the mempool.' });
  const message = 'It is already in the mempool, with another witness.';
  return holds && refuse('policy', { reason: 'txn-same-nonwitness-data-in-mempool', message }, true);
}

function findSigopsViolation(cost: number): Violation | undefined {
  if (cost <= MAX_STANDARD_SIGOPS_COST) return undefined;
  const message = `Its sigops cost ${cost}; the limit is ${MAX_STANDARD_SIGOPS_COST}.`;
  return { reason: 'bad-txns-too-many-sigops', message };
}

/** The checks that need only its coins. */
export function prepare(tx: Transaction, found: Lookup, relay: Relay, mayReplace = true): Prepared | Refusal {
  const coins = found.coins as readonly Coin[];
  const replacement =
    !mayReplace && relay.mempool.hasConflicts(tx)
      ? forNow(
          'bip125-replacement-disallowed',
          'It conflicts with the mempool, and a tested package may not.',
        )
      : undefined;
  const unspendable =
    checkAlone(tx, relay.settings) ??
    checkLockTime(tx, found, 'non-final') ??
    checkNotHeld(found) ??
    (replacement && toRefusal(replacement, relay)) ??
    checkCoinsExist(tx, found, 'missing-inputs') ??
    checkSequenceLocks(tx, coins, found, 'non-BIP68-final') ??
    checkAmounts(tx, coins, found);
  if (unspendable) return unspendable;

  const accepted = accept(tx, coins, found);
  const { fee } = accepted;
  const sigopsCost = getSigopsCost(tx, coins);
  const weight = getRelayWeight(tx.weight, sigopsCost);
  const vsize = vsizeOf({ weight });
  const acceptance = { ...accepted, vsize, unchecked: [...accepted.unchecked, ...relay.mempool.unchecked] };
  return (
    refuse(
      'policy',
      findStandardInputsViolation(tx, coins) ??
        outputRules(relay.settings).findDustViolation(tx, fee) ??
        findSigopsViolation(sigopsCost),
    ) ?? { tx, txid: tx.txid, fee, weight, vsize, parents: tx.getPrevout(), found, acceptance }
  );
}

const DOUBTS: Partial<Record<MempoolRule, string>> = {
  replacement: 'The source does not show the whole clusters of what it replaces, so this is an estimate.',
  'mempool-min-fee': 'The source does not tell its fee floor, which may ask for more.',
};

export function toRefusal(breach: Breach, relay: Relay): Refusal {
  const { kind, reason, retryable, minFee } = breach;
  const canBeOff = breach.isAboutFees || reason.includes('too many potential replacements');
  const unchecked = canBeOff ? relay.mempool.unchecked.filter((rule) => DOUBTS[rule]) : [];
  return {
    valid: false,
    kind,
    reason,
    message: [breach.message, ...unchecked.map((rule) => DOUBTS[rule])].join(' '),
    retryable,
    ...(minFee !== undefined && { minFee }),
    ...(unchecked.length > 0 && { unchecked }),
  };
}

export async function checkScripts({ tx, found }: Prepared, { runner }: Relay): Promise<Refusal | undefined> {
  const coins = found.coins as readonly Coin[];
  const broken = await findScriptViolation({ tx, runner }, coins, STANDARD_FLAGS, 'mempool');
  if (!broken) return undefined;
  // Core's reason reads the same either way, so only a second run tells a broken consensus rule apart.
  const isInvalid = await findScriptViolation({ tx, runner }, coins, CONSENSUS_FLAGS, 'block');
  return refuse(isInvalid ? 'consensus' : 'policy', broken);
}

export type Judgement =
  | { readonly refusal: Refusal; readonly isAboutFees?: boolean }
  | (Admitted & { readonly refusal?: undefined; readonly candidates: readonly [Prepared] });

/** `maxFeeRate` is the ceiling of testmempoolaccept, which comes after everything else. */
export async function judgeOne(
  tx: Transaction,
  found: Lookup,
  relay: Relay,
  maxFeeRate = 0n,
  admit: (candidate: Candidate, admission: Admission) => Outcome = admitOne,
): Promise<Judgement> {
  const candidate = prepare(tx, found, relay);
  if ('valid' in candidate) return { refusal: candidate };
  const { breach, effect } = admit(candidate, relay);
  if (breach) return { refusal: toRefusal(breach, relay), isAboutFees: breach.isAboutFees };
  const refusal = (await checkScripts(candidate, relay)) ?? checkFeeCeiling(candidate, maxFeeRate);
  return refusal ? { refusal } : { candidates: [candidate], effect };
}

/** As Core's testmempoolaccept judges it. */
export async function judgeForRelay(
  job: Job,
  maxFeeRate: bigint,
  chosen: Partial<RelaySettings>,
): Promise<Verdict> {
  const { tx, runner } = job;
  // What no node would relay needs no look-up. Dust waits for one, as the source's dust rate may be lower.
  const alone = checkAlone(tx, resolveSettings(chosen, { dustRate: 0n }));
  if (alone) return alone;
  const found = await job.lookup();
  const judgement = await judgeOne(tx, found, relayFor([[tx.txid, found]], runner, chosen), maxFeeRate);
  return judgement.refusal ?? judgement.candidates[0].acceptance;
}
