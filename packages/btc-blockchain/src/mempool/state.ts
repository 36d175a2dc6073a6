import type { ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import { admitOne } from '../policy/admission.ts';
import type { RelaySettings } from '../policy/settings.ts';
import type { Lookup, LookupSubject } from '../sources/chain-source.ts';
import { noteAbsurdFee } from '../validate/notes.ts';
import { judgePackage, MISSING_IN_PACKAGE } from '../validate/package.ts';
import { type PackageVerdict, refuseLost, toPackageVerdict } from '../validate/package-verdict.ts';
import { type Admitted, judgeOne, prepare, type Relay, relayFor } from '../validate/relay.ts';
import { publish, type Refusal, type Verdict } from '../validate/verdict.ts';
import type { BlockContents } from './block-contents.ts';
import { Contents, type ContentsOptions, type RemovalReason } from './contents.ts';
import { type BlockPlace, Disconnected, type GetBlockInfo } from './disconnected.ts';
import { EXPIRY, FULL, staysIn } from './eviction.ts';
import { type Held, HeldTransactions } from './held.ts';
import { toMember } from './member.ts';
import { reorganize } from './reorganize.ts';
import { overlay } from './view.ts';

export interface StateOptions extends Omit<ContentsOptions, 'incrementalFeeRate'> {
  readonly runner: ScriptRunner;
  readonly settings: RelaySettings;
  readonly maxHeldSize: number;
  readonly getBlockInfo: GetBlockInfo;
  /** What the source knows, without this mempool. */
  lookup(tx: Transaction, signal?: AbortSignal): Promise<Lookup>;
}

export interface Offer {
  /** Refuse a fee rate above this, in satoshis per 1,000 vbytes. `0n` allows any. */
  readonly maxFeeRate?: bigint;
  /** Whether to keep what is refused for now, and try it again. Defaults to true for `add`, false for `addPackage`. */
  readonly hold?: boolean;
  /** Who sent it. When too much is held, the origin with the most loses its oldest. */
  readonly origin?: unknown;
  /** When it first came in, in seconds, for a mempool that is being restored. Defaults to now. */
  readonly time?: number;
  readonly signal?: AbortSignal;
}

/** Core has the one reason, whichever way a newcomer is lost. */
function refusalAfter(removal: RemovalReason | undefined): Refusal | undefined {
  if (!removal) return undefined;
  const isExpired = removal === 'expired';
  const message = isExpired
    ? 'It or an unconfirmed ancestor has expired, after 336 hours in the mempool.'
    : FULL;
  return { valid: false, kind: 'policy', reason: 'mempool full', message, retryable: true };
}

/**
 * Decides each change to a mempool. The asynchronous methods must run one at a time. Blocks come at any moment and
 * take effect at once; work that began before one is thrown away, and then gives nothing.
 */
export class MempoolState {
  /** Counts the moves of the tip. */
  epoch = 0;
  readonly contents: Contents;
  readonly held: HeldTransactions;
  readonly #options: StateOptions;
  /** Held transactions whose turn has come again. */
  readonly #due = new Map<string, Held>();
  #disconnected = new Disconnected();
  #mustRecheck = false;

  constructor(options: StateOptions) {
    this.#options = options;
    this.contents = new Contents({ ...options, incrementalFeeRate: options.settings.incrementalFeeRate });
    this.held = new HeldTransactions(options.maxHeldSize);
  }

  get hasWork(): boolean {
    return this.#mustRecheck || this.#due.size > 0;
  }

  overlay(found: Lookup, tx: LookupSubject): Lookup {
    const { graph, minFeeRate } = this.contents;
    return overlay(found, graph, tx, { minFeeRate, settings: this.#options.settings });
  }

  connect(block: BlockContents): void {
    const { contents, held } = this;
    this.epoch++;
    contents.sawBlock();
    contents.confirm(block);
    for (let tx = 0; (held.size > 0 || !this.#disconnected.isEmpty) && tx < block.count; tx++) {
      const txid = block.id(tx, 'txid');
      this.#disconnected.delete(txid);
      held.delete(block.id(tx, 'wtxid'));
      this.#retry(held.childrenOf(txid));
    }
    for (const { tx, time } of held.all()) if (time < this.#options.now() - EXPIRY) held.delete(tx.wtxid);
    this.#retry(held.all().filter(({ isOrphan }) => !isOrphan));
    contents.announce();
  }

  disconnect(transactions: readonly Transaction[], place: BlockPlace | undefined): void {
    this.#disconnected.addBlock(transactions, place);
    this.recheck();
  }

  /** The tip has moved in a way that may make anything invalid, or valid. */
  recheck(): void {
    this.epoch++;
    this.#mustRecheck = true;
    this.#retry(this.held.all());
  }

  /** Does what is left to do after blocks and new parents. If the source fails, the work stays for later. */
  async catchUp(): Promise<void> {
    while (this.hasWork) {
      if (this.#mustRecheck) await this.#reorganize();
      for (const [wtxid, { tx, origin, maxFeeRate }] of this.#due) {
        if (this.#mustRecheck) break;
        if (!this.held.has(wtxid) || (await this.offer(tx, { origin, maxFeeRate }))) this.#due.delete(wtxid);
      }
    }
  }

  async offer(tx: Transaction, { hold = true, ...offer }: Offer): Promise<Verdict | undefined> {
    const { epoch } = this;
    const inChain = await this.#options.lookup(tx, offer.signal);
    const found = this.overlay(inChain, tx);
    const judgement = await judgeOne(tx, found, this.#relayFor(tx, found), offer.maxFeeRate);
    if (epoch !== this.epoch) return undefined;
    offer.signal?.throwIfAborted();
    let verdict: Verdict;
    if (judgement.refusal) verdict = judgement.refusal;
    else {
      const lost = refusalAfter(this.#commit([judgement], { ...offer, hold }).get(tx.txid));
      verdict = lost ? this.#withLeastFee(lost, tx, inChain) : judgement.candidates[0].acceptance;
    }
    this.#remember(tx, verdict, { ...offer, hold });
    return publish(verdict, offer.maxFeeRate === undefined ? noteAbsurdFee(tx, found) : []);
  }

  async offerPackage(txs: readonly Transaction[], offer: Offer): Promise<PackageVerdict | undefined> {
    const { epoch } = this;
    const { runner, settings, lookup } = this.#options;
    const lookups = async (): Promise<Lookup[]> => {
      const inChain: Lookup[] = [];
      for (const tx of txs) inChain.push(await lookup(tx, offer.signal));
      return txs.map((tx, index) => this.overlay(inChain[index] as Lookup, tx));
    };
    const { maxFeeRate = 0n } = offer;
    const findings = await judgePackage({ txs, isSubmitted: true, runner, settings, maxFeeRate, lookups });
    if (epoch !== this.epoch) return undefined;
    offer.signal?.throwIfAborted();
    if (findings.results.size === 0) return toPackageVerdict(txs, findings);
    const removals = this.#commit(findings.steps, offer);
    const { graph } = this.contents;
    refuseLost(txs, findings, ({ txid }) =>
      graph.byTxid(txid) ? undefined : refusalAfter(removals.get(txid)),
    );
    for (const [tx, { verdict }] of findings.results) if (verdict) this.#remember(tx, verdict, offer);
    const notesFor = (tx: Transaction) =>
      offer.maxFeeRate === undefined ? noteAbsurdFee(tx, findings.seen.get(tx) as Lookup) : [];
    return toPackageVerdict(txs, findings, notesFor);
  }

  #relayFor(tx: Transaction, found: Lookup): Relay {
    return relayFor([[tx.txid, found]], this.#options.runner, this.#options.settings);
  }

  /** Gives what left the mempool, which may include what was just put in. */
  #commit(steps: readonly Admitted[], offer: Offer): Map<string, RemovalReason> {
    const { time = this.#options.now(), hold = false } = offer;
    for (const { candidates, effect } of steps) {
      const members = candidates.map((candidate) => toMember(candidate, time, hold));
      this.contents.add(
        members,
        effect.replaced.map(({ txid }) => txid),
      );
    }
    this.contents.limit();
    return new Map([...this.contents.announce()].map(([{ tx }, reason]) => [tx.txid, reason]));
  }

  /** What an evicted newcomer would have to pay, now that its own eviction has raised the floor. */
  #withLeastFee(lost: Refusal, tx: Transaction, inChain: Lookup): Refusal {
    const found = this.overlay(inChain, tx);
    const relay = this.#relayFor(tx, found);
    const candidate = prepare(tx, found, relay);
    if ('valid' in candidate || lost.message !== FULL) return lost;
    const { graph } = this.contents;
    const { breach } = admitOne(candidate, relay, (effect) =>
      staysIn(graph, this.#options.maxVsize, candidate, effect),
    );
    const minFee = breach?.minFee;
    if (minFee === undefined) return lost;
    return {
      ...lost,
      message: `${FULL} It pays ${candidate.fee} sat, needs ${minFee} for ${candidate.vsize} vB.`,
      minFee,
    };
  }

  /** Holds it or lets it go, and wakes the children that were waiting for it. */
  #remember(tx: Transaction, verdict: Verdict, { hold, origin, maxFeeRate }: Offer): void {
    if (verdict.valid) this.#retry(this.held.childrenOf(tx.txid));
    if (verdict.valid || !verdict.retryable) this.held.delete(tx.wtxid);
    else if (hold) {
      const isOrphan = ['missing-inputs', MISSING_IN_PACKAGE].includes(verdict.reason);
      this.held.add({ tx, origin, maxFeeRate, isOrphan, time: this.#options.now() });
    }
  }

  async #reorganize(): Promise<void> {
    const { epoch, contents } = this;
    const members = contents.graph.members();
    const now = this.#options.now();
    const survivors = await reorganize({
      members,
      returning: this.#disconnected.parentsFirst(),
      forkHeight: this.#disconnected.forkHeight,
      interimTip: await this.#disconnected.findInterimTip(this.#options.getBlockInfo),
      now,
      lookup: (tx) => this.#options.lookup(tx).then((found) => (epoch === this.epoch ? found : undefined)),
      relayFor: (tx, found) => this.#relayFor(tx, found),
    });
    if (!survivors || epoch !== this.epoch) return;
    this.#mustRecheck = false;
    this.#disconnected = new Disconnected();
    const { graph, losses } = survivors;
    for (const { txid, hold, entry } of members) {
      const loss = losses.get(txid);
      if (hold && (loss === 'orphaned' || loss === 'premature'))
        this.held.add({ tx: entry.tx, isOrphan: loss === 'orphaned', time: now });
    }
    contents.replaceAll(graph, (txid) => {
      const loss = losses.get(txid) ?? 'orphaned';
      return loss === 'orphaned' || loss === 'premature' ? 'invalid' : loss;
    });
    contents.limit();
    contents.announce();
  }

  #retry(held: readonly Held[]): void {
    for (const item of held) this.#due.set(item.tx.wtxid, item);
  }
}
