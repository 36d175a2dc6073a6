import { createLocalRunner, type ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import { genesisHashOf, type NetworkId } from '../consensus/network-id.ts';
import { toHash } from '../consensus/params.ts';
import { type RelaySettings, requireSettings } from '../policy/settings.ts';
import type { ChainSource, Lookup } from '../sources/chain-source.ts';
import { SourceError } from '../sources/source-error.ts';
import { ceilingOf, requireOptions, type TransactionLike, toPackage, toTransaction } from './arguments.ts';
import { noteAbsurdFee, noteReversedTxids } from './notes.ts';
import { judgePackage } from './package.ts';
import { type PackageVerdict, toPackageVerdict } from './package-verdict.ts';
import { judgeForBlock } from './pipelines.ts';
import { judgeForRelay } from './relay.ts';
import { type Note, publish, type Verdict } from './verdict.ts';

const PACKAGE_ATTEMPTS = 4;

export interface BlockchainOptions {
  readonly source: ChainSource;
  /** Defaults to `'mainnet'`. A source that knows its own network must be on this one. */
  readonly network?: NetworkId;
  /** Where scripts run. Defaults to this thread, with @noble. */
  readonly runner?: ScriptRunner;
  /** The node's relay settings. One that is left out is the source's if it tells it, or else Core's default. */
  readonly relay?: Partial<RelaySettings>;
}

export interface ValidateOptions {
  /** Ask whether a Core node would relay it, not whether the next block could hold it. */
  readonly policy?: boolean;
  /**
   * Refuse a fee rate above this, in satoshis per 1,000 vbytes, with the reason `max-fee-exceeded`. `0n` allows any.
   * If it is not given, a rate above 10,000 sat/vB gets the note `absurd-fee`.
   */
  readonly maxFeeRate?: bigint;
  readonly signal?: AbortSignal;
  /** An answer from `lookup` for this same transaction, so that several verdicts share one look-up. */
  readonly lookup?: Lookup;
}

export interface PackageOptions extends Pick<ValidateOptions, 'maxFeeRate' | 'signal'> {
  /**
   * Which of Core's calls to answer as. Under `'testmempoolaccept'`, the default, each transaction must pay for itself
   * and none may replace. `'submitpackage'` takes one child after its parents, and lets it pay for them.
   */
  readonly mode?: 'testmempoolaccept' | 'submitpackage';
}

/** A coin in the wrong place would be judged in place of the real one. */
function requireMatch(tx: Transaction, found: Lookup): Lookup {
  const { inputs } = tx;
  const isInPlace = found.coins.every(
    (coin, index) => !coin || (coin.txid === inputs[index]?.txid && coin.vout === inputs[index]?.vout),
  );
  if (isInPlace && found.coins.length === inputs.length) return found;
  throw new SourceError('bad-reply', "the source's coins do not match the transaction's inputs");
}

/** Judges transactions against a source, under today's rules, with Bitcoin Core's reasons. */
export class Blockchain {
  readonly #source: ChainSource;
  readonly #genesisHash: string;
  readonly #runner: ScriptRunner;
  readonly #relay: Partial<RelaySettings>;

  constructor(options: BlockchainOptions) {
    const { source, network = 'mainnet', runner = createLocalRunner(), relay } = requireOptions(options);
    if (typeof source?.lookup !== 'function')
      throw new TypeError('source: expected a ChainSource, such as a MemorySource');
    if (typeof runner?.run !== 'function') throw new TypeError('runner: expected a ScriptRunner');
    this.#source = source;
    this.#relay = requireSettings(relay);
    this.#genesisHash = genesisHashOf(network);
    this.#runner = runner;
  }

  /** What the source knows of a transaction's coins. */
  async lookup(transaction: TransactionLike, { signal }: { signal?: AbortSignal } = {}): Promise<Lookup> {
    const tx = toTransaction(transaction);
    return requireMatch(tx, await this.#source.lookup(tx, { genesisHash: this.#genesisHash, signal }));
  }

  /** A transaction by its txid, if the source keeps whole transactions and has this one. */
  async getTransaction(
    txid: string,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<Transaction | undefined> {
    const found = await this.#source.getTransaction?.(toHash(txid, 'txid'), {
      genesisHash: this.#genesisHash,
      signal,
    });
    return found && Transaction.from(found);
  }

  /** A broken rule is a verdict. This rejects only if the bytes do not decode, or the source or the runner fails. */
  async validateTx(transaction: TransactionLike, options: ValidateOptions = {}): Promise<Verdict> {
    const tx = toTransaction(transaction);
    const maxFeeRate = ceilingOf(options);
    let found: Lookup | undefined;
    const lookup = async (): Promise<Lookup> => {
      found = options.lookup ? requireMatch(tx, options.lookup) : await this.lookup(tx, options);
      return found;
    };
    const job = { tx, runner: this.#runner, lookup };
    const verdict = await (options.policy
      ? judgeForRelay(job, maxFeeRate, this.#relay)
      : judgeForBlock(job, maxFeeRate));
    return publish(verdict, found && (await this.#notes(tx, found, options)));
  }

  /** Whether a Core node would relay up to 25 transactions together, parents first. Nothing is added to any mempool. */
  async validatePackage(
    transactions: readonly TransactionLike[],
    options: PackageOptions = {},
  ): Promise<PackageVerdict> {
    const txs = toPackage(transactions);
    const maxFeeRate = ceilingOf(options);
    const { mode = 'testmempoolaccept' } = options;
    if (mode !== 'testmempoolaccept' && mode !== 'submitpackage')
      throw new TypeError("mode: expected 'testmempoolaccept' or 'submitpackage'");
    const findings = await judgePackage({
      txs,
      isSubmitted: mode === 'submitpackage',
      runner: this.#runner,
      settings: this.#relay,
      maxFeeRate,
      lookups: () => this.#lookupAll(txs, options),
    });
    const notes = new Map<Transaction, Note[]>();
    const txids = txs.map(({ txid }) => txid);
    for (const [tx, found] of findings.seen)
      if (findings.results.has(tx)) notes.set(tx, await this.#notes(tx, found, options, txids));
    return toPackageVerdict(txs, findings, (tx) => notes.get(tx) ?? []);
  }

  async #lookupAll(txs: readonly Transaction[], options: PackageOptions): Promise<Lookup[]> {
    for (let tries = 0; tries < PACKAGE_ATTEMPTS; tries++) {
      const lookups: Lookup[] = [];
      for (const tx of txs) lookups.push(await this.lookup(tx, options));
      const tips = lookups.map(({ tip }) => `${tip?.hash} ${tip?.height} ${tip?.medianTime}`);
      if (new Set(tips).size === 1) return lookups;
    }
    throw new SourceError('inconsistent', 'the tip kept moving while the package was looked up');
  }

  /** `known` are txids that are certainly the right way round. */
  async #notes(
    tx: Transaction,
    found: Lookup,
    { maxFeeRate, signal }: ValidateOptions,
    known: readonly string[] = [],
  ): Promise<Note[]> {
    // The verdict stands without this look-up, so its failure only costs a note.
    const lookup = (probe: Transaction): Promise<Lookup> =>
      this.lookup(probe, { signal }).catch(() => {
        signal?.throwIfAborted();
        return { coins: [] };
      });
    return [
      ...(maxFeeRate === undefined ? noteAbsurdFee(tx, found) : []),
      ...(await noteReversedTxids(tx, found, known, lookup)),
    ];
  }
}
