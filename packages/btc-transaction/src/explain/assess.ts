import { scriptErrorText } from '@coinparts/btc-script';
import { sumValues } from '../amount.ts';
import { outpointKey } from '../coins.ts';
import { findBlockSigopsViolation, findBlockSizeViolation } from '../rules/block-limits.ts';
import { findInputsViolation, findSanityViolation, getSigopsCost } from '../rules/consensus.ts';
import { findStandardViolation } from '../rules/standard.ts';
import { type Violation, violation } from '../rules/violation.ts';
import { Transaction } from '../transaction.ts';
import type { Outpoint, OutputLike, TransactionFields, TxOutput } from '../types.ts';
import { type Assessed, assessInput, type InputAssessment, premiseOf } from './assess-input.ts';
import { Context, toOptionalCoins } from './context.ts';
import { Diagnoser } from './diagnose.ts';
import type { ExplainOptions } from './types.ts';
import { listed } from './wording.ts';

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

/** A sentence on the inputs that `accept` picks, if there are any. */
function about(
  inputs: readonly Assessed[],
  accept: (report: InputAssessment, isCertain: boolean) => boolean,
  sentence: (named: string) => string,
): string[] {
  const picked = inputs
    .filter(({ report, isCertain }) => accept(report, isCertain))
    .map(({ report }) => report.input);
  return picked.length === 0 ? [] : [sentence(`input${picked.length > 1 ? 's' : ''} ${listed(picked)}`)];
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
  options: Omit<ExplainOptions, 'flags'> = {},
): Assessment {
  const subject = Transaction.from(tx);
  const given = coinsFor(subject, coins);
  const own = findOwnViolation(subject);
  const premises = subject.inputs.map((input, at) =>
    premiseOf(own ? { ...input, scriptSig: new Uint8Array(0), witness: [] } : input, given[at]),
  );
  const context = new Context(
    subject,
    premises.map(({ coin }) => coin),
    options,
  );
  const sigops = findBlockSigopsViolation(
    getSigopsCost(
      subject,
      premises.map(({ coin, isCertain }) => (isCertain ? coin : undefined)),
    ),
  );
  // A block's limits are what bounds the time that scripts can take.
  const mayRun = !own && !findBlockSigopsViolation(getSigopsCost(subject, context.coins));
  const diagnoser = new Diagnoser(context);
  const inputs = premises.map((premise, at) => assessInput(context, diagnoser, at, premise, mayRun));

  const amounts = findInputsViolation(
    subject,
    context.coins.map(({ value, scriptPubKey }) => ({ value, scriptPubKey })),
  );
  const isShortForNow = amounts?.reason === 'bad-txns-in-belowout' && !context.hasAllCoins;
  const invalid =
    own ?? (isShortForNow ? undefined : amounts) ?? sigops ?? findScriptViolation(inputs, 'fails', 'block');
  const form = findStandardViolation(subject);
  const nonstandard = form ?? findScriptViolation(inputs, 'not-standard', 'mempool');

  const needed = subject.inputs.flatMap(({ txid, vout }, input) => {
    const address = inputs[input]?.report.address;
    return given[input] || subject.isCoinbase() ? [] : [{ input, txid, vout, ...(address && { address }) }];
  });
  const lacking = sumValues(subject.outputs) - sumValues(context.coins);
  const proved = own
    ? []
    : [
        'It is well formed: its amounts are in range, it spends no coin twice, and it fits in a block.',
        ...(form ? [] : ['Its version, size and outputs are standard.']),
        ...about(
          inputs,
          ({ result }, isCertain) => isCertain && result === 'passes',
          (named) => `The scripts of ${named} pass.`,
        ),
        ...about(
          inputs,
          ({ result, basis, signatures }) =>
            basis === 'inferred' && result === 'passes' && signatures.length > 0,
          (named) => `The signatures of ${named} are valid for the keys and scripts that the spend shows.`,
        ),
      ];
  const assumed = own
    ? []
    : [
        ...about(
          inputs,
          ({ basis }) => basis === 'inferred',
          (named) => `For ${named}, the coin has the script that the spend implies.`,
        ),
        ...about(
          inputs,
          ({ basis }) => basis === 'unknown',
          (named) => `For ${named}, the spend does not show the coin's script, so it may not fit it.`,
        ),
        ...about(
          inputs,
          ({ result }) => result === 'unchecked',
          (named) => `The signatures of ${named} are valid: they could not be checked.`,
        ),
        ...(needed.length > 0 && lacking > 0n
          ? [`The missing coins hold at least ${lacking} sat, and enough more for a fee.`]
          : []),
        'Its coins exist, are unspent and are mature, and its lock times have passed.',
      ];
  return {
    ...(invalid && { invalid }),
    ...(nonstandard && { nonstandard }),
    proved,
    assumed,
    needed,
    inputs: inputs.map(({ report }) => report),
  };
}
