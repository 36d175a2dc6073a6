// Several transactions at once, as Core's testmempoolaccept and submitpackage judge them. Nothing here changes a
// mempool: what goes in is put into an excerpt of it, and listed for the caller.
import type { Coin, ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import { getRate, getRelaySize, getSigopsCost } from '@coinparts/btc-transaction/rules';
import { admitTogether, checkMember } from '../policy/admission.ts';
import { totalOf } from '../policy/clusters.ts';
import { findShapeViolation } from '../policy/package-shape.ts';
import type { RelaySettings } from '../policy/settings.ts';
import type { Lookup } from '../sources/chain-source.ts';
import { unconfirmedCoin } from '../sources/unconfirmed-coin.ts';
import { type Fault, type Findings, refuseLost } from './package-verdict.ts';
import { accept, checkFeeCeiling } from './pipelines.ts';
import {
  type Admitted,
  checkScripts,
  judgeOne,
  type Prepared,
  prepare,
  type Relay,
  relayFor,
  toRefusal,
} from './relay.ts';
import { type Refusal, refuse } from './verdict.ts';

const OTHER_WITNESS = {
  code: 'other-witness',
  message:
    'The mempool holds this txid with another witness, and keeps that one. The witness given here was not checked.',
};

export const MISSING_IN_PACKAGE = 'bad-txns-inputs-missingorspent';
const REPLACED: Refusal = {
  valid: false,
  kind: 'policy',
  reason: 'mempool full',
  message: 'Another transaction of the package replaces it.',
  retryable: true,
};

export interface PackageJob {
  readonly txs: readonly Transaction[];
  readonly isSubmitted: boolean;
  readonly runner: ScriptRunner;
  readonly settings: Partial<RelaySettings>;
  readonly maxFeeRate: bigint;
  /** For each transaction, what the source finds by itself, all at one tip. */
  lookups(): Promise<readonly Lookup[]>;
}

export interface PackageFindings extends Findings {
  /** What a submission puts into the mempool, in order. */
  readonly steps: Admitted[];
  /** Each transaction's last look-up, with the coins that the package gave it. */
  readonly seen: Map<Transaction, Lookup>;
}

class PackageJudge {
  readonly #job: PackageJob;
  readonly #findings: PackageFindings;
  readonly #lookups: ReadonlyMap<string, Lookup>;
  readonly #relay: Relay;

  constructor(job: PackageJob, lookups: readonly Lookup[], findings: PackageFindings) {
    this.#job = job;
    this.#findings = findings;
    this.#lookups = new Map(job.txs.map(({ txid }, index) => [txid, lookups[index] as Lookup]));
    this.#relay = relayFor(this.#lookups, job.runner, job.settings, job.isSubmitted ? job.maxFeeRate : 0n);
  }

  /** Each must pay for itself, and only a single one may replace. */
  async test(): Promise<Fault | undefined> {
    const { txs, maxFeeRate } = this.#job;
    const { results } = this.#findings;
    const fault = txs.length > 1 ? await this.#together(txs) : await this.#alone(txs[0] as Transaction);
    for (const [position, tx] of txs.entries()) {
      const { verdict } = results.get(tx) ?? {};
      const refusal = verdict?.valid && checkFeeCeiling(verdict, maxFeeRate);
      if (!refusal) continue;
      for (const later of txs.slice(position)) results.delete(later);
      return this.#refuse(tx, refusal);
    }
    return fault;
  }

  /** Each is tried alone, so that no fee counts twice. Those that lack only a fee or a parent are then tried together. */
  async submit(): Promise<Fault | undefined> {
    const { txs } = this.#job;
    const waiting: Transaction[] = [];
    let lasting: Fault | undefined;
    for (const tx of txs) {
      const fault = this.#acceptIfHeld(tx) ? undefined : await this.#alone(tx);
      if (fault?.canBeHelped && txs.length > 1) waiting.push(tx);
      else lasting ??= fault;
    }
    if (lasting || waiting.length === 0) return lasting;
    return waiting.length > 1 ? this.#together(waiting) : this.#alone(waiting[0] as Transaction);
  }

  hasRemoved({ txid }: Transaction): boolean {
    return this.#relay.mempool.hasRemoved(txid);
  }

  /** The source's answer, corrected for what has gone in or out since, and with the outputs of `earlier`. */
  #lookup(tx: Transaction, earlier: readonly Prepared[] = []): Lookup {
    const found = this.#lookups.get(tx.txid) as Lookup;
    const { mempool } = this.#relay;
    const taken = this.#findings.steps.flatMap(({ candidates }) => candidates);
    const made = new Map(
      [...taken.filter(({ txid }) => !mempool.hasRemoved(txid)), ...earlier].map((each) => [
        each.txid,
        each.tx,
      ]),
    );
    const corrected = {
      ...found,
      coins: tx.inputs.map((input, index) => {
        if (made.has(input.txid)) return unconfirmedCoin(input, made.get(input.txid), found.tip);
        return mempool.hasRemoved(input.txid) ? undefined : found.coins[index];
      }),
      confirmations: tx.inputs.map(({ txid }, index) => (made.has(txid) ? 0 : found.confirmations?.[index])),
      mempool: { ...found.mempool, ...(this.hasRemoved(tx) && { holds: undefined }) },
    };
    this.#findings.seen.set(tx, corrected);
    return corrected;
  }

  #acceptIfHeld(tx: Transaction): boolean {
    const found = this.#lookup(tx);
    if (!found.mempool?.holds || found.coins.includes(undefined)) return false;
    const coins = found.coins as readonly Coin[];
    const vsize = getRelaySize(tx.weight, getSigopsCost(tx, coins));
    // As in Core, the mempool's copy stands for it.
    const notes = found.mempool.holds === 'same' ? [] : [OTHER_WITNESS];
    this.#findings.results.set(tx, { verdict: { ...accept(tx, coins, found), vsize, notes } });
    return true;
  }

  async #alone(tx: Transaction): Promise<(Fault & { readonly canBeHelped: boolean }) | undefined> {
    const judgement = await judgeOne(tx, this.#lookup(tx), this.#relay);
    if (judgement.refusal) {
      const { refusal, isAboutFees = false } = judgement;
      return {
        ...this.#refuse(tx, refusal),
        canBeHelped: isAboutFees || refusal.reason === 'missing-inputs',
      };
    }
    this.#take(judgement);
    return undefined;
  }

  async #together(txs: readonly Transaction[]): Promise<Fault | undefined> {
    const relay = this.#relay;
    const { isSubmitted } = this.#job;
    const candidates: Prepared[] = [];
    for (const tx of txs) {
      const candidate = prepare(tx, this.#lookup(tx, candidates), relay, isSubmitted);
      if ('valid' in candidate) return this.#refuse(tx, candidate);
      const breach = checkMember(candidate, relay, !isSubmitted);
      if (breach) return this.#refuse(tx, toRefusal(breach, relay));
      candidates.push(candidate);
    }
    const { breach, effect } = admitTogether(candidates, relay, !isSubmitted);
    if (breach) {
      const refusal = toRefusal(breach, relay);
      if (breach.position === undefined) return { refusal };
      const fault = this.#refuse(txs[breach.position] as Transaction, refusal);
      return breach.isAboutFees ? fault : { ...fault, reason: 'unspent-dust' };
    }
    for (const candidate of candidates) {
      const refusal = await checkScripts(candidate, relay);
      if (refusal) return this.#refuse(candidate.tx, refusal);
      if (!isSubmitted) this.#accept([candidate]);
    }
    if (isSubmitted) this.#take({ candidates, effect });
    return undefined;
  }

  #accept(candidates: readonly Prepared[]): void {
    const vsize = candidates.reduce((sum, candidate) => sum + candidate.vsize, 0);
    const effectiveFeeRate = getRate(vsize, totalOf(candidates).fee);
    const effectiveIncludes = candidates.map(({ tx }) => tx.wtxid);
    for (const { tx, acceptance: verdict } of candidates)
      this.#findings.results.set(tx, { verdict, effectiveFeeRate, effectiveIncludes });
  }

  #take(admitted: Admitted): void {
    this.#accept(admitted.candidates);
    this.#findings.steps.push(admitted);
    this.#findings.replaced.push(...admitted.effect.replaced.map(({ txid }) => txid));
    this.#relay.mempool.apply(admitted.candidates, admitted.effect);
  }

  #refuse(tx: Transaction, given: Refusal): Fault {
    const isRenamed = this.#job.isSubmitted && given.reason === 'missing-inputs';
    const refusal = isRenamed ? { ...given, reason: MISSING_IN_PACKAGE } : given;
    this.#findings.results.set(tx, { verdict: refusal });
    return { refusal, position: this.#job.txs.indexOf(tx) };
  }
}

export async function judgePackage(job: PackageJob): Promise<PackageFindings> {
  const findings: PackageFindings = { results: new Map(), replaced: [], steps: [], seen: new Map() };
  const refusal = refuse('policy', findShapeViolation(job.txs, job.isSubmitted));
  if (refusal) return { ...findings, fault: { refusal } };
  const judge = new PackageJudge(job, await job.lookups(), findings);
  findings.fault = await (job.isSubmitted ? judge.submit() : judge.test());
  refuseLost(job.txs, findings, (tx) => (judge.hasRemoved(tx) ? REPLACED : undefined));
  return findings;
}
