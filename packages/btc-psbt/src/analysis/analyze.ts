import { STANDARD_FLAGS } from '@coinparts/btc-script';
import {
  type CoinSource,
  explainTransaction,
  type InputReport,
  type Transaction,
  type VerifierOption,
} from '@coinparts/btc-transaction';
import { getRate } from '@coinparts/btc-transaction/rules';
import { listOf } from '../arguments.ts';
import { Context, LOCK_CONFLICT } from '../context.ts';
import { MESSAGE_FIELD } from '../create.ts';
import { feeOf } from '../json.ts';
import { remembering } from '../known-signatures.ts';
import { findShapeFault, toSpendOf } from '../message/transactions.ts';
import type { Unlocking } from '../spend.ts';
import type { WalletOptions } from '../wallet.ts';
import { analyzeOutputs } from './change.ts';
import { type Analyzer, analyzeInput } from './input.ts';
import { findViolations, relaySizeOf, type Tip } from './rules.ts';
import { counted, listed } from './signers.ts';
import { largestUnlocking } from './size.ts';
import type { InputAnalysis, PsbtAnalysis } from './types.ts';

const MAX_DIAGNOSED = 10;

export interface AnalyzeOptions extends WalletOptions, VerifierOption {
  /** The real coins, or their parents, in any order. They count over the PSBT's, and an input that differs is `invalid`. */
  readonly coins?: CoinSource | readonly (CoinSource | undefined)[];
  /** With it, and with the coins' heights, locks and coinbase maturity are checked too. */
  readonly tip?: Tip;
}

function withRealCoins(stated: Context, given: AnalyzeOptions['coins']): Context {
  const sources = listOf(given).filter((source) => source !== undefined);
  if (sources.length === 0) return stated;
  const { coins } = stated.contents.tx.fillCoins(sources);
  const inputs = stated.contents.inputs.map((input, index) => ({
    ...input,
    coin: coins[index] ?? input.coin,
  }));
  return new Context(stated.maps, { ...stated.contents, inputs });
}

function withUnlockings(tx: Transaction, unlockings: readonly (Unlocking | undefined)[]): Transaction {
  return tx.clone({ inputs: tx.inputs.map((input, index) => ({ ...input, ...unlockings[index] })) });
}

function analyzerFor(context: Context, stated: Context, { verifier, network }: AnalyzeOptions): Analyzer {
  // Each signature is checked alone, and then again in its witness.
  const shared = { verifier: remembering(verifier), network, statedCoins: stated.coins };
  let reports: InputReport[] | undefined;
  return {
    ...shared,
    context,
    diagnosesLeft: MAX_DIAGNOSED,
    causeOfFinal(input) {
      const finals = context.inputs.map(({ final }) => final);
      reports ??= explainTransaction(withUnlockings(context.contents.tx, finals), context.prevouts, {
        ...shared,
        flags: STANDARD_FLAGS,
      });
      return reports[input]?.cause;
    },
  };
}

function standingOf(context: Context, inputs: readonly InputAnalysis[]): [PsbtAnalysis['next'], string] {
  const those = (status: InputAnalysis['status'], one: string, many: string): string | undefined => {
    const found = inputs.flatMap((each) => (each.status === status ? `${each.input}` : []));
    if (found.length === 0) return undefined;
    return found.length === 1 ? `Input ${found[0]} ${one}.` : `Inputs ${listed(found, 'and')} ${many}.`;
  };
  if (context.contents.lockConflict) return ['updater', `No transaction fits this PSBT: ${LOCK_CONFLICT}.`];
  const stuck =
    those('invalid', 'is invalid', 'are invalid') ?? those('needs-update', 'needs updating', 'need updating');
  if (stuck) return ['updater', stuck];
  if (context.inputWithoutCoin !== undefined)
    return ['updater', `Input ${context.inputWithoutCoin} lacks its coin.`];
  const unsigned = those('needs-signing', 'is not fully signed', 'are not fully signed');
  if (unsigned) return ['signer', unsigned];
  return inputs.some(({ status }) => status === 'ready')
    ? ['finalizer', 'It is fully signed, and only finalizing is left.']
    : ['extractor', 'It is final.'];
}

function describeFee(
  fee: bigint | undefined,
  maxVsize: number | undefined,
  satPerVbyte: number | undefined,
): string {
  if (fee === undefined) return 'Its fee is not known.';
  if (fee < 0n) return `Its outputs exceed its inputs by ${-fee} sat.`;
  if (maxVsize === undefined) return `It pays a fee of ${fee} sat; its size is not known.`;
  return `It pays a fee of ${fee} sat for at most ${maxVsize} vB, which is ${satPerVbyte} sat/vB or more.`;
}

/** The message field counts only on the made-up transaction that commits to it. On any other it is a disguise. */
function describeMessage({ maps, coins: [coin], contents }: Context): string {
  const message = maps.global.get(MESSAGE_FIELD);
  if (!message || !coin) return '';
  return findShapeFault(contents.tx, toSpendOf({ script: coin.scriptPubKey, message }))
    ? ' It has the field of a signed message, but it is a real payment.'
    : ' It signs a message (BIP322), and cannot be mined.';
}

export function analyze(stated: Context, options: AnalyzeOptions): PsbtAnalysis {
  const { tip } = options;
  if (tip !== undefined && !(Number.isInteger(tip?.height) && Number.isInteger(tip.medianTime)))
    throw new TypeError('tip: expected { height, medianTime }');
  const context = withRealCoins(stated, options.coins);
  const { coins, contents } = context;
  const analyzer = analyzerFor(context, stated, options);
  const results = context.inputs.map((input) => analyzeInput(analyzer, input));
  const inputs = results.map(({ analysis }) => analysis);

  const actual = results.map(({ unlocking }) => unlocking);
  const largest = context.inputs.map((input) => largestUnlocking(context, input, actual[input.index]));
  const isSized = !largest.includes(undefined);
  const fee = feeOf(context);
  const maxVsize = isSized ? relaySizeOf(withUnlockings(contents.tx, largest), coins) : undefined;
  const satPerVbyte =
    fee === undefined || maxVsize === undefined ? undefined : Number(getRate(maxVsize, fee)) / 1000;
  const tx = withUnlockings(
    contents.tx,
    actual.map((unlocking, index) => unlocking ?? largest[index]),
  );
  const violations = findViolations({ tx, coins, fee, isSized, hasFiller: actual.includes(undefined) }, tip);

  const [next, standing] = standingOf(context, inputs);
  const refusal = violations.length > 0 ? ` It breaks ${counted(violations.length, 'rule')}.` : '';
  const fields = {
    next,
    summary: `${standing} ${describeFee(fee, maxVsize, satPerVbyte)}${refusal}${describeMessage(context)}`,
    ...(fee !== undefined && { fee }),
    ...(maxVsize !== undefined && { maxVsize }),
    ...(satPerVbyte !== undefined && { satPerVbyte }),
    violations,
    inputs,
    outputs: analyzeOutputs(context, options),
  };
  const toJSON = (): object =>
    JSON.parse(JSON.stringify(fields, (_, value) => (typeof value === 'bigint' ? Number(value) : value)));
  // Not enumerable, so that the analysis can be cloned, or posted to a worker.
  return Object.defineProperty({ ...fields, toJSON }, 'toJSON', { enumerable: false });
}
