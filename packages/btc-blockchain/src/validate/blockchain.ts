import {
  createLocalRunner,
  type ScriptRunner,
  Transaction,
  type TransactionFields,
} from '@coinparts/btc-transaction';
import { genesisHashOf, type NetworkId } from '../consensus/network-id.ts';
import type { ChainSource, Lookup } from '../sources/chain-source.ts';
import { SourceError } from '../sources/source-error.ts';
import { judgeForBlock, judgeForRelay } from './pipelines.ts';
import type { Verdict } from './verdict.ts';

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
  /** With `policy`, also refuse a fee above this many satoshis per 1,000 vbytes. */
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
  async lookup(transaction: TransactionFields, { signal }: { signal?: AbortSignal } = {}): Promise<Lookup> {
    const tx = Transaction.from(transaction);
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

  /** A broken rule is a verdict. This rejects only if the source or the runner could not answer. */
  async validateTx(transaction: TransactionFields, options: ValidateOptions = {}): Promise<Verdict> {
    const tx = Transaction.from(transaction);
    const lookup = async (): Promise<Lookup> =>
      options.lookup ? requireMatch(tx, options.lookup) : this.lookup(tx, options);
    const job = { tx, runner: this.#runner, lookup };
    return options.policy ? judgeForRelay(job, options.maxFeeRate ?? 0n) : judgeForBlock(job);
  }
}
