import { scriptErrorText } from '@coinparts/btc-script';
import { sumValues } from '../../amount.ts';
import { outpointKey } from '../../coins.ts';
import { requireOptions } from '../../options.ts';
import { findBlockSigopsViolation, findBlockSizeViolation } from '../../rules/block-limits.ts';
import { findInputsViolation, findSanityViolation, getSigopsCost } from '../../rules/consensus.ts';
import { DEFAULT_OUTPUT_SETTINGS, type OutputSettings, outputRules } from '../../rules/standard.ts';
import { type Violation, violation } from '../../rules/violation.ts';
import { Transaction } from '../../transaction.ts';
import type { Outpoint, OutputLike, TransactionFields, TxOutput } from '../../types.ts';
import { Context, toOptionalCoins } from '../context.ts';
import { Diagnoser } from '../diagnose.ts';
import type { ExplainOptions, InputNote } from '../types.ts';
import { causeOfViolation, type RuleCause } from '../violations.ts';
import { type Assessed, assessInput, type InputAssessment } from './input.ts';
import { NO_PREMISE, premiseOf } from './premise.ts';
import { assumedOf, provedOf } from './sentences.ts';

export interface AssessOptions extends Omit<ExplainOptions, 'flags'> {
  /** The node's settings, where they differ from Core's defaults. */
  readonly relay?: Partial<OutputSettings>;
}

export interface NeededCoin extends Outpoint {
  readonly input: number;
  /** Inferred from the spend, where it shows one. */
  readonly address?: string;
}

/** What can be told of a transaction without all its coins. It never says that one is valid. */
export interface Assessment {
  /** Set only if it is invalid whatever the missing coins are. */
  readonly invalid?: Violation;
  /** Set only if nodes will not relay it, whatever the missing coins are. */
  readonly nonstandard?: Violation;
  /** Each input's cause, and then any other rule that is broken, with Core's reason as its code. */
  readonly causes: readonly RuleCause[];
  /** The notes of all inputs. */
  readonly notes: readonly InputNote[];
  /** Sentences that hold whatever the missing coins are. */
  readonly proved: readonly string[];
  /** Sentences on what was taken for granted, or could not be checked. */
  readonly assumed: readonly string[];
  readonly needed: readonly NeededCoin[];
  readonly inputs: readonly InputAssessment[];
}

function coinsFor(tx: Transaction, coins: readonly (OutputLike | undefined)[]): (TxOutput | undefined)[] {
  const given = toOptionalCoins(coins, 'coins');
  if (given.length > tx.inputs.length)
    throw new RangeError(`coins: ${given.length} entries for ${tx.inputs.length} inputs`);
  return tx.inputs.map((input, at) => {
    const { txid = input.txid, vout = input.vout } = (coins[at] ?? {}) as Partial<Outpoint>;
    if (outpointKey({ txid, vout }).toLowerCase() === outpointKey(input)) return given[at];
    throw new RangeError(`coins[${at}]: it is not the coin that input ${at} spends, ${outpointKey(input)}`);
  });
}

function findOwnViolation(tx: Transaction): Violation | undefined {
  const coinbase = violation(
    'coinbase',
    'It is a coinbase, which is valid only as the first transaction of its own block.',
  );
  return findSanityViolation(tx) ?? (tx.isCoinbase() ? coinbase : undefined) ?? findBlockSizeViolation(tx);
}

/** One dust output is relayed only with no fee at all, which the missing coins leave open. */
function findLikelyDust(
  rules: ReturnType<typeof outputRules>,
  { tx, coins, hasAllCoins }: Context,
): Violation | undefined {
  if (hasAllCoins) return rules.findDustViolation(tx, sumValues(coins) - sumValues(tx.outputs));
  const dust = rules.findDustViolation(tx, 1n);
  return (
    dust && {
      ...dust,
      message: `${dust.message} Nodes refuse that, unless the transaction pays no fee at all and a child spends the dust.`,
    }
  );
}

function findScriptViolation(
  inputs: readonly Assessed[],
  result: InputAssessment['result'],
  place: string,
): Violation | undefined {
  const found = inputs.find(({ report, isCertain }) => isCertain && report.result === result)?.report;
  if (!found?.failure) return undefined;
  return violation(
    `${place}-script-verify-flag-failed (${scriptErrorText(found.failure.code)})`,
    found.message,
    found.input,
  );
}

/**
 * Runs every check that a transaction's bytes allow, when some or all of its coins are unknown. A missing coin's
 * script is inferred from its spend where that can be done, and the signatures that need no missing amount are checked.
 *
 * `coins` has the known coins at the positions of their inputs. Both the consensus and the relay rules are applied.
 */
export function assessTransaction(
  tx: TransactionFields,
  coins: readonly (OutputLike | undefined)[] = [],
  options: AssessOptions = {},
): Assessment {
  const subject = Transaction.from(tx);
  const given = coinsFor(subject, coins);
  const own = findOwnViolation(subject);
  const premises = given.map((coin, at) => (own && !coin ? NO_PREMISE : premiseOf(subject, at, coin)));
  const supposed = premises.map(({ coin }) => coin);
  const context = new Context(subject, supposed, options);
  // A block's limits are what bounds the time that scripts can take.
  const mayRun = !own && !findBlockSigopsViolation(getSigopsCost(subject, supposed));
  const diagnoser = mayRun ? new Diagnoser(context) : undefined;
  const inputs = premises.map((premise, at) => assessInput(context, diagnoser, at, premise));

  const amounts = findInputsViolation(subject, supposed);
  const mayBeEnough = amounts?.reason === 'bad-txns-in-belowout' && !context.hasAllCoins;
  const certain = premises.map(({ coin, isCertain }) => (isCertain ? coin : undefined));
  const broken =
    own ?? (mayBeEnough ? undefined : amounts) ?? findBlockSigopsViolation(getSigopsCost(subject, certain));
  const invalid = broken ?? findScriptViolation(inputs, 'fails', 'block');
  const settings = { ...DEFAULT_OUTPUT_SETTINGS, ...requireOptions(options.relay ?? {}, 'relay') };
  const rules = outputRules(settings);
  const form = rules.findStandardViolation(subject);
  const oddity = broken ? undefined : (form ?? findLikelyDust(rules, context));
  const nonstandard = form ?? findScriptViolation(inputs, 'not-standard', 'mempool');

  const reports = inputs.map(({ report }) => report);
  const needed = subject.inputs.flatMap(({ txid, vout }, input) => {
    const address = reports[input]?.address;
    return given[input] || subject.isCoinbase() ? [] : [{ input, txid, vout, ...(address && { address }) }];
  });
  const lacking = needed.length > 0 ? sumValues(subject.outputs) - sumValues(supposed) : 0n;
  return {
    ...(invalid && { invalid }),
    ...(nonstandard && { nonstandard }),
    causes: [
      ...reports.flatMap(({ input, cause }) => (cause ? [{ ...cause, input }] : [])),
      ...[broken, oddity].flatMap((rule) => (rule ? [causeOfViolation(rule, subject)] : [])),
    ],
    notes: reports.flatMap(({ notes }) => notes ?? []),
    proved: own ? [] : provedOf(inputs, !form && !oddity),
    assumed: own ? [] : assumedOf(inputs, lacking),
    needed,
    inputs: reports,
  };
}
