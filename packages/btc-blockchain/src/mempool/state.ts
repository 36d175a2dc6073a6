import type { ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import type { NetworkId } from '../consensus/network-id.ts';
import type { ChainSource, Lookup } from '../sources/chain-source.ts';
import { Blockchain, type ValidateOptions } from '../validate/blockchain.ts';
import type { Refusal, Verdict } from '../validate/verdict.ts';
import { chooseEvictions, FeeFloor } from './eviction.ts';
import { type MempoolEntry, TxGraph } from './graph.ts';
import { overlay } from './view.ts';
import { type Waiting, WaitingRoom } from './waiting-room.ts';

const EXPIRY = 336 * 60 * 60;
/** Bytes of disconnected blocks that are kept to be offered again, as in Core. */
const MAX_DISCONNECTED = 20_000_000;
const FULL: Refusal = {
  valid: false,
  kind: 'policy',
  reason: 'mempool full',
  message: 'The mempool is full of transactions that pay more.',
  retryable: true,
};
/** A txid fixes the coins that it spends, so scripts that passed once pass on any tip. */
const ALREADY_RUN: ScriptRunner = { run: async () => ({ valid: true }) };

export type RemovalReason = 'confirmed' | 'conflict' | 'replaced' | 'evicted' | 'expired' | 'invalid';

export interface StateOptions {
  readonly source: ChainSource;
  readonly network?: NetworkId;
  readonly runner?: ScriptRunner;
  readonly maxVsize: number;
  readonly maxHeldSize: number;
  now(): number;
  added(entry: MempoolEntry): void;
  removed(entry: MempoolEntry, reason: RemovalReason): void;
}

export interface Offer extends Pick<ValidateOptions, 'maxFeeRate' | 'signal'> {
  readonly hold?: boolean;
  readonly origin?: unknown;
}

interface Judgement {
  readonly verdict: Verdict;
  readonly replaced: readonly MempoolEntry[];
}

/**
 * What a mempool holds, and each change to it. The asynchronous methods must run one at a time. Blocks come
 * at any moment and take effect at once; work that began before one is thrown away.
 */
export class MempoolState {
  graph = new TxGraph();
  /** Counts the moves of the tip. */
  epoch = 0;
  readonly held: WaitingRoom;
  readonly #options: StateOptions;
  readonly #judge: Blockchain;
  readonly #rejudge: Blockchain;
  readonly #floor = new FeeFloor();
  /** Held transactions whose turn has come again. */
  readonly #due = new Map<string, Waiting>();
  /** The transactions of disconnected blocks, children before parents. */
  readonly #disconnected = new Map<string, Transaction>();
  #disconnectedSize = 0;
  #isSuspect = false;

  constructor(options: StateOptions) {
    this.#options = options;
    this.#judge = new Blockchain(options);
    this.#rejudge = new Blockchain({ ...options, runner: ALREADY_RUN });
    this.held = new WaitingRoom(options.maxHeldSize);
  }

  get minFeeRate(): bigint {
    return this.#floor.at(this.#options.now());
  }

  get hasWork(): boolean {
    return this.#isSuspect || this.#due.size > 0;
  }

  connect(transactions: readonly Transaction[]): void {
    const { graph, held } = this;
    const now = this.#options.now();
    this.epoch++;
    this.#floor.sawBlock(now);
    if (graph.size + held.size + this.#disconnected.size === 0) return;
    for (const tx of transactions) {
      this.#forgetDisconnected(tx.txid);
      held.delete(tx.wtxid);
      const entry = graph.byTxid(tx.txid);
      if (entry) this.#remove([entry], 'confirmed');
      this.#remove(
        graph.withDescendants(tx.inputs.flatMap((input) => graph.spenderOf(input) ?? [])),
        'conflict',
      );
      this.#retry(held.childrenOf(tx.txid));
    }
    this.#remove(
      graph.withDescendants([...graph.entries()].filter(({ time }) => time < now - EXPIRY)),
      'expired',
    );
    for (const { tx, time } of held.all()) if (time < now - EXPIRY) held.delete(tx.wtxid);
    this.#retry(held.all().filter(({ isOrphan }) => !isOrphan));
  }

  disconnect(transactions: readonly Transaction[]): void {
    for (const tx of transactions.slice(1).reverse()) {
      this.#forgetDisconnected(tx.txid);
      this.#disconnected.set(tx.txid, tx);
      this.#disconnectedSize += tx.size;
    }
    for (const txid of this.#disconnected.keys())
      if (this.#disconnectedSize > MAX_DISCONNECTED) this.#forgetDisconnected(txid);
    this.suspect();
  }

  /** The tip has moved in a way that may make anything invalid, or valid. */
  suspect(): void {
    this.epoch++;
    this.#isSuspect = true;
    this.#retry(this.held.all());
  }

  /** Does what is left to do after blocks and new parents. If the source fails, the work stays for later. */
  async catchUp(): Promise<void> {
    while (this.hasWork) {
      if (this.#isSuspect) await this.#rebuild();
      for (const [wtxid, { tx, origin }] of this.#due) {
        if (this.#isSuspect) break;
        if (!this.held.has(wtxid) || (await this.offer(tx, { origin }))) this.#due.delete(wtxid);
      }
    }
  }

  /** Gives nothing, and changes nothing, if the tip moved meanwhile. */
  async offer(tx: Transaction, offer: Offer): Promise<Verdict | undefined> {
    const { epoch, graph } = this;
    const { verdict, replaced } = await this.#validate(this.#judge, tx, graph, this.minFeeRate, offer);
    if (epoch !== this.epoch) return undefined;
    offer.signal?.throwIfAborted();
    if (!verdict.valid) return this.#refuse(tx, verdict, offer);
    const entry = { tx, fee: verdict.fee, vsize: verdict.vsize, time: this.#options.now() };
    this.held.delete(tx.wtxid);
    this.#remove(replaced, 'replaced');
    graph.add(entry);
    this.#trim(entry);
    if (!graph.byTxid(tx.txid)) return this.#refuse(tx, FULL, offer);
    this.#retry(this.held.childrenOf(tx.txid));
    this.#options.added(entry);
    return verdict;
  }

  async #validate(
    judge: Blockchain,
    tx: Transaction,
    graph: TxGraph,
    floor: bigint,
    offer: Offer = {},
  ): Promise<Judgement> {
    const lookup: Lookup = overlay(await judge.lookup(tx, offer), graph, tx, floor);
    const verdict = await judge.validateTx(tx, { policy: true, maxFeeRate: offer.maxFeeRate, lookup });
    return {
      verdict,
      replaced: lookup.mempool?.replaced?.flatMap(({ txid }) => graph.byTxid(txid) ?? []) ?? [],
    };
  }

  #refuse(tx: Transaction, refusal: Refusal, { hold = true, origin }: Offer): Refusal {
    const isOrphan = refusal.reason === 'missing-inputs';
    if (!refusal.retryable) this.held.delete(tx.wtxid);
    else if (hold) this.held.add({ tx, origin, isOrphan, time: this.#options.now() });
    return refusal;
  }

  /** Offers everything again to an empty graph, which replaces the old one only if the tip stood still. */
  async #rebuild(): Promise<void> {
    const { epoch, graph: old } = this;
    const graph = new TxGraph();
    const refused = new Map<Transaction, Refusal>();
    for (const tx of [
      ...[...this.#disconnected.values()].reverse(),
      ...[...old.entries()].map((entry) => entry.tx),
    ]) {
      const known = old.byEitherId(tx.wtxid);
      const { verdict, replaced } = await this.#validate(
        known?.tx === tx ? this.#rejudge : this.#judge,
        tx,
        graph,
        0n,
      );
      if (epoch !== this.epoch) return;
      if (!verdict.valid) refused.set(tx, verdict);
      else {
        for (const entry of replaced) graph.delete(entry);
        graph.add(known ?? { tx, fee: verdict.fee, vsize: verdict.vsize, time: this.#options.now() });
      }
    }
    this.graph = graph;
    this.#isSuspect = false;
    this.#disconnected.clear();
    this.#disconnectedSize = 0;
    for (const [tx, refusal] of refused) this.#refuse(tx, refusal, {});
    for (const entry of old.entries()) {
      const isConfirmed = refused.get(entry.tx)?.reason === 'txn-already-known';
      if (graph.byTxid(entry.tx.txid) !== entry)
        this.#options.removed(entry, isConfirmed ? 'confirmed' : 'invalid');
    }
    for (const entry of graph.entries()) if (old.byTxid(entry.tx.txid) !== entry) this.#options.added(entry);
    this.#trim();
  }

  /** A newcomer that does not fit was never in, so nobody hears of its removal. */
  #trim(newcomer?: MempoolEntry): void {
    const { evicted, rate } = chooseEvictions(this.graph, this.#options.maxVsize);
    if (evicted.size > 0) this.#floor.raiseAbove(rate, this.#options.now());
    if (newcomer && evicted.delete(newcomer)) this.graph.delete(newcomer);
    this.#remove(evicted, 'evicted');
  }

  #remove(entries: Iterable<MempoolEntry>, reason: RemovalReason): void {
    for (const entry of entries) this.graph.delete(entry);
    for (const entry of entries) this.#options.removed(entry, reason);
  }

  #retry(waiting: readonly Waiting[]): void {
    for (const item of waiting) this.#due.set(item.tx.wtxid, item);
  }

  #forgetDisconnected(txid: string): void {
    this.#disconnectedSize -= this.#disconnected.get(txid)?.size ?? 0;
    this.#disconnected.delete(txid);
  }
}
