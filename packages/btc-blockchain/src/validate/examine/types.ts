import type { NetworkOption, SignatureVerifier } from '@coinparts/btc-script';
import type { Coin, InputKind, InputReport, Transaction } from '@coinparts/btc-transaction';
import type { ChainTip } from '../../sources/chain-source.ts';
import type { Note, Refusal, Verdict } from '../verdict.ts';

/** A transaction with what came along with it, as `readTransaction` gives it. */
export interface ExaminedTransaction {
  readonly tx: Transaction;
  /** The coins as the sender states them. They are compared with the source's, and never used in their place. */
  readonly coins?: readonly Coin[];
  /** Public keys that may have signed. */
  readonly keys?: readonly Uint8Array[];
  /** `'psbt'` if it came out of one, so that notes can say so. */
  readonly kind?: string;
}

/** `network` is for the addresses in messages. */
export interface ExamineOptions extends NetworkOption {
  /** Checks signatures in the search for causes. Defaults to @noble. */
  readonly verifier?: SignatureVerifier;
  /** In satoshis per 1,000 vbytes, as for `validateTx`. */
  readonly maxFeeRate?: bigint;
  /** The source holds just the coins that came with the transaction, which a note then says. */
  readonly ownCoins?: boolean;
  readonly signal?: AbortSignal;
}

export interface ExaminedInput {
  readonly index: number;
  /** Of its scripts alone. `not-checked`: they need every coin, and a transaction that fits in a block. */
  readonly result: 'ok' | 'invalid' | 'not-standard' | 'missing-coin' | 'not-checked';
  /** The result, as a few words. */
  readonly message: string;
  readonly coin?: Coin;
  readonly kind?: InputKind;
  /** For an input whose scripts fail. */
  readonly report?: InputReport;
  /** The script flags that the result is for, to pass to `traceInput`. */
  readonly flags: number;
}

export interface Examination {
  readonly tx: Transaction;
  /** The verdicts are for the block after it. */
  readonly tip?: ChainTip;
  /** Known wherever `tip` is, and for some sources that have no `tip`. */
  readonly tipHeight?: number;
  readonly consensus: Verdict;
  readonly policy: Verdict;
  /** It is valid, but pays more than `maxFeeRate`. */
  readonly feeRefusal?: Refusal;
  /**
   * Why it is refused, and what to do, with the most telling first. The code is that of an input's `Cause`, of a
   * note that explains the refusal, or else Core's reason.
   */
  readonly causes: readonly Note[];
  /**
   * Whatever else the sender should know. Besides the codes of verdicts and of input reports, there are
   * `stated-coin-differs`, `own-coins`, `conflict` and `unchecked`.
   */
  readonly notes: readonly Note[];
  readonly inputs: readonly ExaminedInput[];
  /** One for each input. This and the fees are there only if every coin is known. */
  readonly coins?: readonly Coin[];
  /** In satoshis. */
  readonly fee?: bigint;
  /** Rounded down to two places. */
  readonly satPerVbyte?: number;
}
