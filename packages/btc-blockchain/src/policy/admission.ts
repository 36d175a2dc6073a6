// The relay rules that depend on fees or on other unconfirmed transactions. Core names the first that fails, and
// has one order for a transaction and another for a package. Each order is spelled out at the end of this file.
import { outpointKey } from '@coinparts/btc-transaction';
import { getMinFee, outputRules } from '@coinparts/btc-transaction/rules';
import { type Candidate, MAX_CLUSTER_COUNT, MAX_CLUSTER_WEIGHT, totalOf } from './clusters.ts';
import type { Effect, MempoolExcerpt } from './excerpt.ts';
import { type Breach, type FeeRule, findBreach, forNow, type Rule } from './least-fee.ts';
import type { MempoolParent } from './mempool-view.ts';
import type { RelaySettings } from './settings.ts';
import { checkTrucPackage, checkTrucParents, SECOND_CHILD } from './truc.ts';

const MAX_CONFLICTING_CLUSTERS = 100;
const PACKAGE_RBF = 'package RBF failed: ';

export interface Admission {
  readonly mempool: MempoolExcerpt;
  readonly settings: RelaySettings;
  /** The mempool's fee floor, in satoshis per 1,000 vbytes. */
  readonly minFeeRate: bigint;
  /** `submitpackage`'s ceiling, in satoshis per 1,000 vbytes. `0n` is none. */
  readonly maxFeeRate: bigint;
}

/** The candidates that pay together, with the fee of all but the last. */
function sharedBy(candidates: readonly Candidate[]): { readonly paid: bigint; readonly vsize: number } {
  return {
    paid: totalOf(candidates.slice(0, -1)).fee,
    vsize: candidates.reduce((sum, { vsize }) => sum + vsize, 0),
  };
}

function feeRules(candidates: readonly Candidate[], { minFeeRate, settings }: Admission): FeeRule[] {
  const { paid, vsize } = sharedBy(candidates);
  const isPackage = candidates.length > 1;
  const together = isPackage ? `The package has ${vsize} vB, and its parents pay ${paid} sat.` : '';
  return [
    {
      ...forNow(
        'mempool min fee not met',
        `The mempool is full, and asks ${minFeeRate} sat/kvB. ${together}`.trim(),
      ),
      passes: (fee) => paid + fee >= getMinFee(vsize, minFeeRate),
    },
    {
      ...forNow('min relay fee not met', together),
      // A child may pass by itself once its parents have confirmed.
      retryable: isPackage,
      passes: (fee) => paid + fee >= getMinFee(vsize, settings.minRelayFeeRate),
    },
  ];
}

function checkCeiling({ fee, vsize }: Candidate, { maxFeeRate }: Admission): Breach | undefined {
  if (maxFeeRate === 0n || 1000n * fee <= maxFeeRate * BigInt(vsize)) return undefined;
  const message = `It pays ${fee} sat for ${vsize} vB, over the ceiling of ${maxFeeRate} sat/kvB.`;
  return { ...forNow('max feerate exceeded', message), retryable: false };
}

function checkConflictCount({ conflictingClusters: count }: Effect, reason: string): Breach | undefined {
  if (count <= MAX_CONFLICTING_CLUSTERS) return undefined;
  const message = `It conflicts with transactions in ${count} clusters; the limit is ${MAX_CONFLICTING_CLUSTERS}.`;
  return forNow(reason, message);
}

/** BIP125's rules 3 and 4. */
function paysForReplaced(
  candidates: readonly Candidate[],
  { replaced }: Effect,
  { settings }: Admission,
  reason: string,
): FeeRule {
  const { paid, vsize } = sharedBy(candidates);
  const old = replaced.reduce((sum, { fee }) => sum + fee, 0n);
  const own = getMinFee(vsize, settings.incrementalFeeRate);
  const what = replaced.length === 1 ? 'the transaction' : `the ${replaced.length} transactions`;
  const message = `A replacement must pay the ${old} sat of ${what} that it replaces, and ${own} more for its own relay.`;
  return { ...forNow(reason, message), passes: (fee) => paid + fee >= old + own };
}

function improvesDiagram({ improves }: Effect, reason: string): FeeRule {
  const message =
    'Its fee rate, counting any unconfirmed parents, must also earn a miner more than what it replaces.';
  return { ...forNow(reason, message), passes: improves };
}

function checkClusterSize({ sizes }: Effect): Breach | undefined {
  const large = sizes.find(({ count, weight }) => count > MAX_CLUSTER_COUNT || weight > MAX_CLUSTER_WEIGHT);
  if (!large) return undefined;
  const limits = `${MAX_CLUSTER_COUNT} and ${MAX_CLUSTER_WEIGHT}`;
  const message = `It would make a cluster of ${large.count} unconfirmed transactions that weigh ${large.weight}; the limits are ${limits}.`;
  return forNow('too-large-cluster', message);
}

function checkSpendsReplaced({ spendsReplaced }: Effect): Breach | undefined {
  if (!spendsReplaced) return undefined;
  const message = 'It spends a coin that one of its own ancestors spends.';
  return { kind: 'consensus', reason: 'bad-txns-spends-conflicting-tx', message, retryable: false };
}

function checkDustIsSpent(
  { tx }: Candidate,
  parents: readonly MempoolParent[],
  { settings }: Admission,
): Breach | undefined {
  const { findDust } = outputRules(settings);
  const dust = parents.flatMap((parent) =>
    findDust(parent).map((vout) => outpointKey({ txid: parent.txid, vout })),
  );
  const spent = new Set(dust.length > 0 ? tx.inputs.map(outpointKey) : []);
  const left = dust.find((key) => !spent.has(key));
  return left
    ? forNow('missing-ephemeral-spends', `It leaves its unconfirmed parent's dust unspent: ${left}.`)
    : undefined;
}

function* replacementRules(
  candidate: Candidate,
  effect: Effect,
  admission: Admission,
  suffix: string,
): Generator<Rule> {
  const replaces = effect.replaced.length > 0;
  yield checkConflictCount(effect, `too many potential replacements${suffix}`);
  if (replaces) yield paysForReplaced([candidate], effect, admission, `insufficient fee${suffix}`);
  yield checkClusterSize(effect);
  if (replaces) yield improvesDiagram(effect, 'replacement-failed');
  yield checkSpendsReplaced(effect);
}

function* packageReplacementRules(
  candidates: readonly Candidate[],
  effect: Effect,
  admission: Admission,
): Generator<Rule> {
  const [parent] = candidates as [Candidate];
  const { vsize } = sharedBy(candidates);
  if (candidates.length !== 2)
    yield forNow(
      `${PACKAGE_RBF}package must be 1-parent-1-child`,
      'Only one parent with one child can replace together.',
    );
  if (candidates.some((candidate) => admission.mempool.parentsOf(candidate).length > 0))
    yield forNow(
      `${PACKAGE_RBF}new transaction cannot have mempool ancestors`,
      'A package that replaces may not spend from the mempool.',
    );
  yield checkConflictCount(effect, `${PACKAGE_RBF}too many potential replacements`);
  yield paysForReplaced(candidates, effect, admission, `${PACKAGE_RBF}insufficient anti-DoS fees`);
  yield {
    ...forNow(
      `${PACKAGE_RBF}package feerate is less than or equal to parent feerate`,
      'The child must pay a higher fee rate than its parent.',
    ),
    passes: (fee) => (parent.fee + fee) * BigInt(parent.vsize) > parent.fee * BigInt(vsize),
  };
  yield checkClusterSize(effect);
  yield improvesDiagram(effect, `${PACKAGE_RBF}insufficient feerate: does not improve feerate diagram`);
}

function breachOf(
  rules: Iterable<Rule>,
  payer: Candidate,
  name: string,
  { settings }: Admission,
): Breach | undefined {
  const hasDust = payer.fee === 0n && outputRules(settings).findDust(payer.tx).length > 0;
  return findBreach(rules, { fee: payer.fee, vsize: payer.vsize, name, hasDust });
}

export interface Outcome {
  readonly breach: Breach | undefined;
  readonly effect: Effect;
}

/** One transaction by itself. `further` gives one more rule, to come last. */
export function admitOne(
  candidate: Candidate,
  admission: Admission,
  further?: (effect: Effect) => Rule,
): Outcome {
  const { mempool } = admission;
  const parents = mempool.parentsOf(candidate);
  const siblings = mempool.siblingsOf(candidate);
  const effect = mempool.effectOf(
    [candidate],
    [...mempool.conflictsOf(candidate.tx), ...(siblings?.members.map(({ txid }) => txid) ?? [])],
  );
  function* rules(): Generator<Rule> {
    yield* feeRules([candidate], admission);
    yield checkTrucParents(candidate, parents);
    if (siblings && !siblings.canEvict) yield SECOND_CHILD;
    yield* replacementRules(candidate, effect, admission, siblings ? ' (including sibling eviction)' : '');
    yield checkCeiling(candidate, admission);
    yield checkDustIsSpent(candidate, parents, admission);
    yield further?.(effect);
  }
  return { breach: breachOf(rules(), candidate, 'It', admission), effect };
}

/** A transaction of a disconnected block. It is spared the rules on fees, version 3 and a parent's dust. */
export function admitReturning(candidate: Candidate, { mempool }: Admission): Outcome {
  const effect = mempool.effectOf([candidate], []);
  return { breach: checkClusterSize(effect), effect };
}

/** What each transaction of a package must meet before the next is looked at. */
export function checkMember(
  candidate: Candidate,
  admission: Admission,
  paysAlone: boolean,
): Breach | undefined {
  function* rules(): Generator<Rule> {
    if (paysAlone) yield* feeRules([candidate], admission);
    yield checkTrucParents(candidate, admission.mempool.parentsOf(candidate));
    if (admission.mempool.siblingsOf(candidate)) yield SECOND_CHILD;
    yield checkCeiling(candidate, admission);
  }
  return breachOf(rules(), candidate, 'It', admission);
}

/** A package whose members have each passed `checkMember`. */
export function admitTogether(
  candidates: readonly Candidate[],
  admission: Admission,
  paysAlone: boolean,
): Outcome {
  const { mempool } = admission;
  const last = candidates.length - 1;
  const effect = mempool.effectOf(
    candidates,
    candidates.flatMap(({ tx }) => mempool.conflictsOf(tx)),
  );
  function* rules(): Generator<Rule> {
    yield checkTrucPackage(candidates, mempool);
    if (!paysAlone) for (const rule of feeRules(candidates, admission)) yield { ...rule, position: last };
    if (candidates.some(({ tx }) => mempool.hasConflicts(tx)))
      yield* packageReplacementRules(candidates, effect, admission);
    yield checkClusterSize(effect);
    for (const [position, candidate] of candidates.entries()) {
      const inPackage = candidates.flatMap(({ tx }) => (candidate.parents.includes(tx.txid) ? [tx] : []));
      const breach = checkDustIsSpent(candidate, [...mempool.parentsOf(candidate), ...inPackage], admission);
      yield breach && { ...breach, position };
    }
  }
  return { breach: breachOf(rules(), candidates[last] as Candidate, 'The child', admission), effect };
}
