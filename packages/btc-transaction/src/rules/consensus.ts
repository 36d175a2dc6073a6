// The consensus rules of one transaction, besides its locks and scripts.

import {
  CONSENSUS_FLAGS,
  countScripthashSigops,
  countSigops,
  countWitnessSigops,
  ScriptFlag,
} from '@coinparts/btc-script';
import { sumValues, toSatoshis } from '../amount.ts';
import { isNullOutpoint, outpointKey } from '../coins.ts';
import type { Coin, TransactionFields, TxInput, TxOutput } from '../types.ts';
import { requireFields, requireList, requireMeasured, requireOneEach, requireSize } from './arguments.ts';
import { type Violation, violation } from './violation.ts';

export const MAX_MONEY = 2_100_000_000_000_000n;
export const COINBASE_MATURITY = 100;
export const MAX_BLOCK_WEIGHT = 4_000_000;
export const MAX_BLOCK_SIGOPS_COST = 80_000;

/** A transaction with its sizes, as `Transaction` and `RawTransaction` have them. */
export interface MeasuredTransaction extends TransactionFields {
  readonly baseSize: number;
  readonly weight: number;
}

export function isCoinbase({ inputs }: TransactionFields): boolean {
  return inputs.length === 1 && isNullOutpoint(inputs[0] as TxInput);
}

function findOutputViolation(outputs: readonly TxOutput[]): Violation | undefined {
  let total = 0n;
  for (const [index, { value }] of outputs.entries()) {
    if (value < 0n)
      return violation('bad-txns-vout-negative', `Output ${index} has a negative value, ${value} sat.`);
    if (value > MAX_MONEY)
      return violation('bad-txns-vout-toolarge', `Output ${index} pays ${value} sat, over 21 million BTC.`);
    total += value;
    if (total > MAX_MONEY)
      return violation('bad-txns-txouttotal-toolarge', 'The outputs add up to over 21 million BTC.');
  }
  return undefined;
}

function findDuplicateInput(inputs: readonly TxInput[]): Violation | undefined {
  if (inputs.length === 1) return undefined;
  const seen = new Set<string>();
  const index = inputs.findIndex((input) => seen.size === seen.add(outpointKey(input)).size);
  if (index < 0) return undefined;
  return violation(
    'bad-txns-inputs-duplicate',
    `Input ${index} spends the same coin as an earlier input.`,
    index,
  );
}

function findOutpointViolation(tx: TransactionFields): Violation | undefined {
  if (isCoinbase(tx)) {
    const { length } = (tx.inputs[0] as TxInput).scriptSig;
    if (length >= 2 && length <= 100) return undefined;
    return violation('bad-cb-length', `A coinbase script has 2 to 100 bytes; this one has ${length}.`, 0);
  }
  const index = tx.inputs.findIndex(isNullOutpoint);
  if (index < 0) return undefined;
  return violation(
    'bad-txns-prevout-null',
    `Input ${index} spends the null outpoint, as only a coinbase may.`,
    index,
  );
}

/** What needs no coins: Core's CheckTransaction. */
export function findSanityViolation(tx: MeasuredTransaction): Violation | undefined {
  requireMeasured(tx);
  if (tx.inputs.length === 0) return violation('bad-txns-vin-empty', 'The transaction has no inputs.');
  if (tx.outputs.length === 0) return violation('bad-txns-vout-empty', 'The transaction has no outputs.');
  if (tx.baseSize * 4 > MAX_BLOCK_WEIGHT) {
    return violation(
      'bad-txns-oversize',
      `It has ${tx.baseSize} bytes without witnesses; a block holds 1000000.`,
    );
  }
  return findOutputViolation(tx.outputs) ?? findDuplicateInput(tx.inputs) ?? findOutpointViolation(tx);
}

export type SpentCoin = TxOutput & Pick<Coin, 'height' | 'coinbase'>;

/**
 * Maturity and amounts: Core's CheckTxInputs. `coins` has one entry for each input. Maturity is checked
 * only where `spendHeight` and the coin's height are known.
 */
export function findInputsViolation(
  tx: TransactionFields,
  coins: readonly SpentCoin[],
  spendHeight?: number,
): Violation | undefined {
  requireOneEach(tx, coins, 'coins');
  if (spendHeight !== undefined && !Number.isInteger(spendHeight))
    throw new TypeError('spendHeight: expected a whole number');
  let total = 0n;
  for (const [index, { value, coinbase, height }] of coins.entries()) {
    if (
      coinbase &&
      height !== undefined &&
      spendHeight !== undefined &&
      spendHeight - height < COINBASE_MATURITY
    ) {
      const message = `Input ${index} spends a coinbase that is ${spendHeight - height} blocks deep, and needs ${COINBASE_MATURITY}.`;
      return violation('bad-txns-premature-spend-of-coinbase', message, index);
    }
    total += typeof value === 'bigint' ? value : toSatoshis(value, `coins[${index}].value`);
    if (value < 0n || total > MAX_MONEY) {
      return violation(
        'bad-txns-inputvalues-outofrange',
        `Input ${index} is negative, or takes the total past 21 million BTC.`,
        index,
      );
    }
  }
  const paid = sumValues(tx.outputs);
  return total < paid
    ? violation('bad-txns-in-belowout', `It pays out ${paid} sat, but its inputs hold ${total}.`)
    : undefined;
}

/** Over scriptSigs and output scripts, with each multisig as 20. */
export function getLegacySigops({ inputs, outputs }: TransactionFields): number {
  let count = 0;
  for (const { scriptSig } of inputs) count += countSigops(scriptSig);
  for (const { scriptPubKey } of outputs) count += countSigops(scriptPubKey);
  return count;
}

/** What counts towards a block's 80,000 (BIP141). An input with no entry in `prevouts` adds nothing for it. */
export function getSigopsCost(
  tx: TransactionFields,
  prevouts: readonly (TxOutput | undefined)[],
  flags: number = CONSENSUS_FLAGS,
): number {
  requireFields(tx);
  requireList(prevouts, 'prevouts');
  requireSize(flags, 'flags');
  let cost = 4 * getLegacySigops(tx);
  for (const [index, { scriptSig, witness }] of tx.inputs.entries()) {
    const spent = prevouts[index]?.scriptPubKey;
    if (spent && flags & ScriptFlag.P2SH) cost += 4 * countScripthashSigops(scriptSig, spent);
    if (spent && flags & ScriptFlag.WITNESS) cost += countWitnessSigops(scriptSig, spent, witness);
  }
  return cost;
}
