// The rules of a block that need its coins: Core's ConnectBlock, as pure functions.
import { isUnspendable } from '@coinparts/btc-script';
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
  getSigopsCost,
  MAX_MONEY,
  type Violation,
} from '@coinparts/btc-transaction/rules';
import type { Block } from '../block/block.ts';
import { type BlockViolation, inTransaction } from './block-rules.ts';
import { scriptViolation } from './script-violation.ts';

/** A coin of a chain, which always knows where it came from. */
export interface ChainCoin extends Coin {
  readonly height: number;
  readonly coinbase: boolean;
}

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

export interface Spends {
  /** One for each transaction but the coinbase, yet to be run. */
  readonly checks: readonly ScriptCheck[];
  /** In order of spending. */
  readonly spent: readonly ChainCoin[];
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

/** What a block spends of earlier blocks. */
export function outsideInputsOf({ transactions }: Block): Outpoint[] {
  const earlier = new Set<string>();
  const inputs: Outpoint[] = [];
  for (const [index, tx] of transactions.entries()) {
    if (index > 0) for (const input of tx.inputs) if (!earlier.has(input.txid)) inputs.push(input);
    earlier.add(tx.txid);
  }
  return inputs;
}

function findLockViolation(
  tx: Transaction,
  coins: readonly Coin[],
  context: SpendContext,
): Violation | undefined {
  const held = getSequenceLocks(tx, coins).find(
    ({ unit, until = Number.POSITIVE_INFINITY }) =>
      until >= (unit === 'height' ? context.height : context.medianTime),
  );
  return held && { reason: 'bad-txns-nonfinal', message: `Input ${held.input} is locked by its sequence.` };
}

/**
 * The coins that a block's inputs take, one after another. Maps are keyed by the txids that the inputs already
 * hold: making a key for each outpoint would cost more than all the rules together.
 */
class CoinSupply {
  /** The block's transactions so far. */
  readonly earlier = new Map<string, Transaction>();
  readonly #outside: Iterator<ChainCoin | undefined, undefined>;
  readonly #context: SpendContext;
  /** Most transactions lose only one output to a block. */
  readonly #taken = new Map<string, number | Set<number>>();

  constructor(outside: readonly (ChainCoin | undefined)[], context: SpendContext) {
    this.#outside = outside.values();
    this.#context = context;
  }

  take({ txid, vout }: Outpoint): ChainCoin | undefined {
    const before = this.#taken.get(txid);
    const others = typeof before === 'number' ? new Set([before]) : before;
    if (others?.has(vout)) return undefined;
    this.#taken.set(txid, others?.add(vout) ?? vout);
    const parent = this.earlier.get(txid);
    if (!parent) return this.#outside.next().value;
    const output = parent.outputs[vout];
    if (!output || isUnspendable(output.scriptPubKey)) return undefined;
    const { value, scriptPubKey } = output;
    const { height, medianTime: medianTimeBefore } = this.#context;
    return { txid, vout, value, scriptPubKey, height, coinbase: parent.isCoinbase(), medianTimeBefore };
  }
}

/** Spends a block's inputs in order. `outside` has one result for each of `outsideInputsOf`. */
export function applySpends(
  { transactions }: Block,
  outside: readonly (ChainCoin | undefined)[],
  context: SpendContext,
): Spends | BlockViolation {
  const { height, flags } = context;
  const supply = new CoinSupply(outside, context);
  const checks: ScriptCheck[] = [];
  const spent: ChainCoin[] = [];
  let fees = 0n;
  let sigops = 0;

  const spend = (tx: Transaction, prevouts: ChainCoin[]): Violation | undefined => {
    for (const input of tx.inputs) {
      const coin = supply.take(input);
      if (!coin)
        return {
          reason: MISSING_COIN,
          message: `It spends ${outpointKey(input)}, which is unknown or spent.`,
        };
      prevouts.push(coin);
      spent.push(coin);
      fees += coin.value;
    }
    fees -= tx.getOutputValue();
    checks.push({ tx, prevouts, flags });
    return (
      findInputsViolation(tx, prevouts, height) ??
      (fees > MAX_MONEY
        ? {
            reason: 'bad-txns-accumulated-fee-outofrange',
            message: 'The fees add up to over 21 million BTC.',
          }
        : undefined) ??
      (context.enforceSequenceLocks ? findLockViolation(tx, prevouts, context) : undefined)
    );
  };

  for (const [index, tx] of transactions.entries()) {
    const prevouts: ChainCoin[] = [];
    const broken = index === 0 ? undefined : spend(tx, prevouts);
    if (broken) return inTransaction(tx, broken);
    sigops += getSigopsCost(tx, prevouts, flags);
    const excess = findBlockSigopsViolation(sigops);
    if (excess) return excess;
    supply.earlier.set(tx.txid, tx);
  }
  const paid = transactions[0]?.getOutputValue() ?? 0n;
  const due = context.subsidy + fees;
  if (paid > due)
    return { reason: 'bad-cb-amount', message: `The coinbase pays ${paid} sat; the limit is ${due}.` };
  return { checks, spent };
}

/** `verdict` is that of the block's `Spends.checks`. */
export function findScriptViolation(
  { transactions }: Block,
  verdict: ScriptVerdict,
): BlockViolation | undefined {
  if (verdict.valid) return undefined;
  return inTransaction(transactions[verdict.check + 1] as Transaction, scriptViolation(verdict, 'block'));
}
