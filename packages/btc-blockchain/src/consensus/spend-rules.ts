// The rules of a block that need its coins: Core's ConnectBlock, as pure functions.
import { countScripthashSigops, countWitnessSigops, isUnspendable, ScriptFlag } from '@coinparts/btc-script';
import {
  type Coin,
  type Outpoint,
  outpointKey,
  type Transaction,
  type TxInput,
} from '@coinparts/btc-transaction';
import {
  findBlockSigopsViolation,
  findInputsViolation,
  getSequenceLocks,
  type Violation,
} from '@coinparts/btc-transaction/rules';
import type { Block } from '../block/block.ts';
import { FlatBlock } from '../block/flat-block.ts';
import { ScriptKind, scriptKindOf } from '../block/script-kind.ts';
import { type BlockViolation, inTransaction } from './block-rules.ts';
import { countLegacySigops, isPlainlyUnlocked, MAX_SATOSHIS } from './plain-transactions.ts';
import type { Prevout, SpentCoins } from './spent-coins.ts';

/** A coin of a chain, which always knows where it came from. */
export interface ChainCoin extends Coin {
  readonly height: number;
  readonly coinbase: boolean;
}

export const MISSING_COIN = 'bad-txns-inputs-missingorspent';
export const REPEATED_COIN = 'bad-txns-BIP30';

const FEES_OUT_OF_RANGE: Violation = {
  reason: 'bad-txns-accumulated-fee-outofrange',
  message: 'The fees add up to over 21 million BTC.',
};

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
  for (let tx = 1; tx < flat.count; tx++) {
    if (isPlainlyUnlocked(flat, tx)) continue;
    for (const { input, unit } of getSequenceLocks(flat.transaction(tx), []))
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

/** The coin of each input of a transaction. */
export function prevoutsOf(flat: FlatBlock, tx: number, coins: SpentCoins): (Prevout | undefined)[] {
  const prevouts: (Prevout | undefined)[] = [];
  for (let input = flat.firstInput[tx] as number; input < (flat.firstInput[tx + 1] as number); input++)
    prevouts.push(coins.get(input - 1));
  return prevouts;
}

/** `getSigopsCost`, from the block's bytes. */
function sigopsCostOf(flat: FlatBlock, tx: number, coins: SpentCoins, flags: number): number {
  let cost = 4 * countLegacySigops(flat, tx, tx + 1);
  for (
    let input = flat.firstInput[tx] as number;
    tx > 0 && input < (flat.firstInput[tx + 1] as number);
    input++
  ) {
    const kind = scriptKindOf(coins.bytes, coins.scriptAt(input - 1), coins.coinAt[input]);
    if (kind === ScriptKind.p2wpkh) cost += flags & ScriptFlag.WITNESS ? 1 : 0;
    else if (kind !== ScriptKind.p2pkh && kind !== ScriptKind.p2tr) {
      const [scriptSig, scriptPubKey] = [flat.scriptSig(input), coins.script(input - 1)];
      if (flags & ScriptFlag.P2SH) cost += 4 * countScripthashSigops(scriptSig, scriptPubKey);
      if (flags & ScriptFlag.WITNESS)
        cost += countWitnessSigops(scriptSig, scriptPubKey, [flat.lastWitnessItem(input)]);
    }
  }
  return cost;
}

/** A transaction's fee, if its coins are there, mature and enough. */
function feeOf(flat: FlatBlock, tx: number, coins: SpentCoins, height: number): number | Violation {
  const first = flat.firstInput[tx] as number;
  let total = 0;
  let hasCoinbase = false;
  for (let input = first; input < (flat.firstInput[tx + 1] as number); input++) {
    if (!coins.has(input - 1)) {
      const outpoint = outpointKey(flat.transaction(tx).inputs[input - first] as Outpoint);
      return { reason: MISSING_COIN, message: `It spends ${outpoint}, which is unknown or spent.` };
    }
    total += coins.value(input - 1);
    hasCoinbase ||= coins.isCoinbase(input - 1);
  }
  const fee = total - flat.outputValue(tx);
  if (!hasCoinbase && total <= MAX_SATOSHIS && fee >= 0) return fee;
  return findInputsViolation(flat.transaction(tx), prevoutsOf(flat, tx, coins) as Prevout[], height) ?? fee;
}

/**
 * Checks all but the scripts of a block that has passed `findBlockViolation`. A coin that the block has spent before
 * is missing from `coins`, and those of `timeLockedInputsOf` have their median times.
 */
export function findSpendViolation(
  block: Block,
  coins: SpentCoins,
  context: SpendContext,
): BlockViolation | undefined {
  const flat = FlatBlock.of(block);
  // Amounts stay exact as numbers, for a sum is refused as soon as it passes 21 million BTC.
  let fees = 0;
  let sigops = 0;
  for (let tx = 0; tx < flat.count; tx++) {
    const fee = tx === 0 ? 0 : feeOf(flat, tx, coins, context.height);
    if (typeof fee !== 'number') return inTransaction(flat.transaction(tx), fee);
    fees += fee;
    if (fees > MAX_SATOSHIS) return inTransaction(flat.transaction(tx), FEES_OUT_OF_RANGE);
    if (tx > 0 && context.enforceSequenceLocks && !isPlainlyUnlocked(flat, tx)) {
      const locked = findLockViolation(
        flat.transaction(tx),
        prevoutsOf(flat, tx, coins) as Prevout[],
        context,
      );
      if (locked) return inTransaction(flat.transaction(tx), locked);
    }
    sigops += sigopsCostOf(flat, tx, coins, context.flags);
    const excess = findBlockSigopsViolation(sigops);
    if (excess) return excess;
  }
  const paid = BigInt(flat.outputValue(0));
  const due = context.subsidy + BigInt(fees);
  return paid > due
    ? { reason: 'bad-cb-amount', message: `The coinbase pays ${paid} sat; the limit is ${due}.` }
    : undefined;
}
