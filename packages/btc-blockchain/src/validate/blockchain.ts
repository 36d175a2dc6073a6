import { createLocalRunner, type ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import { genesisHashOf, type NetworkId } from '../consensus/network-id.ts';
import type { ChainSource, Lookup } from '../sources/chain-source.ts';
import { SourceError } from '../sources/source-error.ts';
import { requireFeeRate, requireOptions, type TransactionLike, toTransaction } from './arguments.ts';
import { noteAbsurdFee, noteReversedTxids } from './notes.ts';
import { judgeForBlock, judgeForRelay } from './pipelines.ts';
import { publish, type Verdict } from './verdict.ts';

export interface BlockchainOptions {
  readonly source: ChainSource;
  /** Defaults to `'mainnet'`. A source that knows its own network must be on this one. */
  readonly network?: NetworkId;
  /** Where scripts run. Defaults to this thread, with @noble. */
  readonly runner?: ScriptRunner;
}

export interface ValidateOptions {
  /** Ask whether a default Core node would relay it, not whether the next block could hold it. */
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

  constructor({ source, network = 'mainnet', runner = createLocalRunner() }: BlockchainOptions) {
    if (typeof source?.lookup !== 'function')
      throw new TypeError('source: expected a ChainSource, such as a MemorySource');
    this.#source = source;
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
    const found = await this.#source.getTransaction?.(txid, { genesisHash: this.#genesisHash, signal });
    return found && Transaction.from(found);
  }

  /** A broken rule is a verdict. This rejects only if the bytes do not decode, or the source or the runner fails. */
  async validateTx(transaction: TransactionLike, options: ValidateOptions = {}): Promise<Verdict> {
    const tx = toTransaction(transaction);
    const { policy, maxFeeRate, signal } = requireOptions(options);
    let found: Lookup | undefined;
    const lookup = async (): Promise<Lookup> => {
      found = options.lookup ? requireMatch(tx, options.lookup) : await this.lookup(tx, { signal });
      return found;
    };
    const judge = policy ? judgeForRelay : judgeForBlock;
    const ceiling = requireFeeRate(maxFeeRate ?? 0n, 'maxFeeRate');
    const verdict = await judge({ tx, runner: this.#runner, lookup }, ceiling);
    if (!found) return publish(verdict);
    return publish(verdict, [
      ...(maxFeeRate === undefined ? noteAbsurdFee(tx, found) : []),
      ...(await noteReversedTxids(tx, found, (probe) => this.#probe(probe, signal))),
    ]);
  }

  /** The verdict stands without this look-up, so a failure only costs a note. */
  #probe(tx: Transaction, signal?: AbortSignal): Promise<Lookup> {
    return this.lookup(tx, { signal }).catch(() => {
      signal?.throwIfAborted();
      return { coins: [] };
    });
  }
}
