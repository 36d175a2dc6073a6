// The rules of a block that need its coins: Core's ConnectBlock, as pure functions.
import { countScripthashSigops, countWitnessSigops, isUnspendable, ScriptFlag } from '@coinparts/btc-script';
import {
  type Coin,
  type Outpoint,
  outpointKey,
  type ScriptCheck,
  type ScriptVerdict,
  type Transaction,
  type TxInput,
} from '@coinparts/btc-transaction';
import {
  findBlockSigopsViolation,
  findInputsViolation,
  getSequenceLocks,
  MAX_MONEY,
  type Violation,
} from '@coinparts/btc-transaction/rules';
import type { Block } from '../block/block.ts';
import { FlatBlock } from '../block/flat-block.ts';
import { type BlockViolation, inTransaction } from './block-rules.ts';
import { countLegacySigops, isPlainlyUnlocked } from './plain-transactions.ts';
import { scriptViolation } from './script-violation.ts';

/** A coin of a chain, which always knows where it came from. */
export interface ChainCoin extends Coin {
  readonly height: number;
  readonly coinbase: boolean;
}

/** What the rules need of a coin: all but its outpoint. */
export type Prevout = Omit<ChainCoin, keyof Outpoint>;

export const MISSING_COIN = 'bad-txns-inputs-missingorspent';
export const REPEATED_COIN = 'bad-txns-BIP30';

export interface SpendContext {
  readonly height: number;
  /** Of the block before. */
  readonly medianTime: number;
  readonly flags: number;
  readonly enforceSequenceLocks: boolean;
  readonly subsidy: bigint;
}

/** The outputs of a block that are coins. One that can never be spent is none. */
export function outputsOf({ transactions }: Block): Outpoint[] {
  return transactions.flatMap(({ txid, outputs }) =>
    outputs.flatMap(({ scriptPubKey }, vout) => (isUnspendable(scriptPubKey) ? [] : [{ txid, vout }])),
  );
}

/** The inputs of a block, in order, less the coinbase's. */
export function inputsOf({ transactions }: Block): TxInput[] {
  return transactions.flatMap((tx, index) => (index === 0 ? [] : tx.inputs));
}

/** The inputs that have a relative time lock, by their places in `inputsOf`. */
export function timeLockedInputsOf(block: Block): number[] {
  const flat = FlatBlock.of(block);
  const places: number[] = [];
  for (let tx = 1; tx < block.transactions.length; tx++) {
    if (isPlainlyUnlocked(flat, tx)) continue;
    for (const { input, unit } of getSequenceLocks(block.transactions[tx] as Transaction, []))
      if (unit === 'time') places.push((flat.firstInput[tx] as number) + input - 1);
  }
  return places;
}

function findLockViolation(
  tx: Transaction,
  coins: readonly Prevout[],
  context: SpendContext,
): Violation | undefined {
  const held = getSequenceLocks(tx, coins).find(
    ({ unit, until = Number.POSITIVE_INFINITY }) =>
      until >= (unit === 'height' ? context.height : context.medianTime),
  );
  return held && { reason: 'bad-txns-nonfinal', message: `Input ${held.input} is locked by its sequence.` };
}

/** `getSigopsCost`, from the block's bytes. */
function sigopsCostOf(flat: FlatBlock, tx: number, prevouts: readonly Prevout[], flags: number): number {
  let cost = 4 * countLegacySigops(flat, tx, tx + 1);
  for (let index = 0; index < prevouts.length; index++) {
    const input = (flat.firstInput[tx] as number) + index;
    const { scriptPubKey } = prevouts[index] as Prevout;
    const scriptSig = flat.scriptSig(input);
    if (flags & ScriptFlag.P2SH) cost += 4 * countScripthashSigops(scriptSig, scriptPubKey);
    if (flags & ScriptFlag.WITNESS)
      cost += countWitnessSigops(scriptSig, scriptPubKey, [flat.lastWitnessItem(input)]);
  }
  return cost;
}

/**
 * Checks all but the scripts of a block that has passed `findBlockViolation`, and gives those to be run: one check
 * for each transaction but the coinbase. `coins` has a coin for each of `inputsOf`, or nothing if it is missing or
 * the block has spent it before. Those of `timeLockedInputsOf` have their `medianTimeBefore`.
 */
export function checkAmounts(
  block: Block,
  coins: readonly (Prevout | undefined)[],
  context: SpendContext,
): ScriptCheck[] | BlockViolation {
  const flat = FlatBlock.of(block);
  const { height, flags } = context;
  const checks: ScriptCheck[] = [];
  let fees = 0n;
  let sigops = 0;

  const spend = (tx: Transaction, index: number, prevouts: Prevout[]): Violation | undefined => {
    let total = 0n;
    let hasCoinbase = false;
    for (
      let input = flat.firstInput[index] as number;
      input < (flat.firstInput[index + 1] as number);
      input++
    ) {
      const coin = coins[input - 1];
      if (!coin) {
        const message = `It spends ${outpointKey(tx.inputs[prevouts.length] as Outpoint)}, which is unknown or spent.`;
        return { reason: MISSING_COIN, message };
      }
      prevouts.push(coin);
      total += coin.value;
      hasCoinbase ||= coin.coinbase;
    }
    const fee = total - BigInt(flat.outputValue(index));
    const isPlain = !hasCoinbase && total <= MAX_MONEY && fee >= 0n;
    const broken = isPlain ? undefined : findInputsViolation(tx, prevouts, height);
    if (broken) return broken;
    fees += fee;
    if (fees > MAX_MONEY)
      return {
        reason: 'bad-txns-accumulated-fee-outofrange',
        message: 'The fees add up to over 21 million BTC.',
      };
    checks.push({ tx, prevouts, flags });
    return context.enforceSequenceLocks && !isPlainlyUnlocked(flat, index)
      ? findLockViolation(tx, prevouts, context)
      : undefined;
  };

  for (let index = 0; index < block.transactions.length; index++) {
    const tx = block.transactions[index] as Transaction;
    const prevouts: Prevout[] = [];
    const broken = index === 0 ? undefined : spend(tx, index, prevouts);
    if (broken) return inTransaction(tx, broken);
    sigops += sigopsCostOf(flat, index, prevouts, flags);
    const excess = findBlockSigopsViolation(sigops);
    if (excess) return excess;
  }
  const paid = BigInt(flat.outputValue(0));
  const due = context.subsidy + fees;
  return paid > due
    ? { reason: 'bad-cb-amount', message: `The coinbase pays ${paid} sat; the limit is ${due}.` }
    : checks;
}

/** `verdict` is that of the checks that `checkAmounts` gave. */
export function findScriptViolation(
  { transactions }: Block,
  verdict: ScriptVerdict,
): BlockViolation | undefined {
  if (verdict.valid) return undefined;
  return inTransaction(transactions[verdict.check + 1] as Transaction, scriptViolation(verdict, 'block'));
}
