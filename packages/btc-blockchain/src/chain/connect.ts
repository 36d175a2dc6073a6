// One step of the tip: a block's spends are checked and its coins applied, or they are taken back.
import { isUnspendable } from '@coinparts/btc-script';
import { type Outpoint, outpointKey, type ScriptRunner } from '@coinparts/btc-transaction';
import { getSequenceLocks } from '@coinparts/btc-transaction/rules';
import type { Block } from '../block/block.ts';
import type { Update } from '../chainstate/update.ts';
import type { View } from '../chainstate/view.ts';
import { type BlockViolation, getScriptFlags, getSubsidy } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { proofTime } from '../consensus/header-rules.ts';
import type { Params } from '../consensus/params.ts';
import {
  applySpends,
  type ChainCoin,
  findScriptViolation,
  outputsOf,
  outsideInputsOf,
  REPEATED_COIN,
} from '../consensus/spend-rules.ts';
import {
  COIN_OVERHEAD,
  coinKey,
  encodeCoinRows,
  MAX_SCRIPT_SIZE,
  siblingKey,
  writeCoin,
} from '../stores/coin-format.ts';

/** A coinbase from before BIP34 happens to start with this height, so from here on one could recur. */
const BIP34_COVERS_BELOW = 1_983_702;
const ASSUME_VALID_MARGIN = 14 * 24 * 60 * 60;
/** About what a coin's row takes, and a deletion's. */
const [COIN_ROW_SIZE, DELETION_SIZE] = [80, 40];

/** The rule that a block's spends break, or else its coins and the outcome of its scripts, which may be running. */
export type SpendCheck =
  | BlockViolation
  | { readonly spent: readonly ChainCoin[]; readonly scripts: Promise<BlockViolation | undefined> };

/** Whether BIP34 has made it impossible for this block to repeat a coinbase. */
async function hasUniqueCoinbase(view: View, { height }: ChainEntry, params: Params): Promise<boolean> {
  const { bip34 } = params.activation;
  if (bip34 <= 1) return true;
  if (!params.bip34Hash || height <= bip34 || height >= BIP34_COVERS_BELOW) return false;
  return (await view.mainChainRows([bip34]))[0]?.hash === params.bip34Hash;
}

/** BIP30. */
async function findOverwrite(view: View, block: Block, params: Params): Promise<BlockViolation | undefined> {
  if (params.bip30Exceptions?.includes(block.hash)) return undefined;
  const txid = (await view.coins(outputsOf(block))).find((coin) => coin)?.txid;
  if (!txid) return undefined;
  return { reason: REPEATED_COIN, message: 'It repeats a transaction that has unspent outputs.', txid };
}

/** As in Core: the block must lead to the assumed one, and lie under two weeks' work on a chain with enough. */
async function isAssumedValid(view: View, entry: ChainEntry, params: Params): Promise<boolean> {
  const { bestHeader } = view.state;
  const assumed = params.assumeValid && (await view.find(params.assumeValid));
  if (!assumed || bestHeader.chainwork < params.minimumChainWork) return false;
  return (
    proofTime(bestHeader, entry, bestHeader, params) > ASSUME_VALID_MARGIN &&
    (await view.descendsFrom(assumed, entry)) &&
    view.descendsFrom(await view.get(bestHeader.hash), entry)
  );
}

/** The coins that a block spends of earlier ones. Median times cost a read for each height, so only the coins under a time lock get them. */
export async function readCoins(view: View, block: Block): Promise<(ChainCoin | undefined)[]> {
  const timed = new Set<string>();
  for (const tx of block.transactions) {
    for (const { input, unit } of getSequenceLocks(tx, []))
      if (unit === 'time') timed.add(outpointKey(tx.inputs[input] as Outpoint));
  }
  const coins = await view.coins(outsideInputsOf(block));
  if (timed.size === 0) return coins;
  const dated = await view.withTimes(
    coins.map((coin) => (coin && timed.has(outpointKey(coin)) ? coin : undefined)),
  );
  return coins.map((coin, index) => dated[index] ?? coin);
}

/** Checks the tip's child against its `coins`, from `readCoins`, and starts its scripts. It changes nothing. */
export async function checkSpends(
  { params, runner }: { readonly params: Params; readonly runner: ScriptRunner },
  view: View,
  entry: ChainEntry,
  block: Block,
  coins: readonly (ChainCoin | undefined)[],
): Promise<SpendCheck> {
  const { height, hash } = entry;
  const spends = applySpends(block, coins, {
    height,
    medianTime: view.state.medianTime,
    flags: getScriptFlags(height, hash, params),
    enforceSequenceLocks: height >= params.activation.csv,
    subsidy: getSubsidy(height, params),
  });
  // Where coinbases are unique, a repeated transaction also lacks its coins, so BIP30 only names the fault.
  if ('reason' in spends) return (await findOverwrite(view, block, params)) ?? spends;
  const overwrite =
    !(await hasUniqueCoinbase(view, entry, params)) && (await findOverwrite(view, block, params));
  if (overwrite) return overwrite;

  const { checks, spent } = spends;
  const hasScripts = checks.length > 0 && !(await isAssumedValid(view, entry, params));
  const scripts = (async () =>
    hasScripts ? findScriptViolation(block, await runner.run(checks)) : undefined)();
  // Whoever waits for the scripts hears of a runner's failure, but nobody may get that far.
  scripts.catch(() => {});
  return { spent, scripts };
}

const scratch = /* @__PURE__ */ new Uint8Array(COIN_OVERHEAD + MAX_SCRIPT_SIZE);

async function countExisting(view: View, outpoints: readonly Outpoint[]): Promise<number> {
  return (await view.coins(outpoints)).filter((coin) => coin).length;
}

/** Adds the outputs of the tip's child to the coins, and takes away what it `spent`. */
export async function connectCoins(
  update: Update,
  block: Block,
  spent: readonly ChainCoin[],
  params: Params,
): Promise<void> {
  const { rows } = update;
  const height = update.state.tip.height + 1;
  const mayOverwrite = params.bip30Exceptions?.includes(block.hash) ?? false;
  let count = mayOverwrite ? -(await countExisting(update, outputsOf(block))) : 0;
  const outputCount = block.transactions.reduce((sum, tx) => sum + tx.outputs.length, 0);
  rows.reserve(outputCount + spent.length, COIN_ROW_SIZE * outputCount + DELETION_SIZE * spent.length);
  for (const [index, { txid, outputs }] of block.transactions.entries()) {
    let key = coinKey({ txid, vout: 0 });
    for (const [vout, output] of outputs.entries()) {
      if (isUnspendable(output.scriptPubKey)) continue;
      key = siblingKey(key, txid, vout);
      rows.set('coins', key, scratch, writeCoin(scratch, 0, output, height, index === 0), !mayOverwrite);
      count++;
    }
  }
  for (const coin of spent) rows.delete('coins', coinKey(coin));
  update.countCoins(count - spent.length);
}

/** Takes back the tip's block, and gives the coins that it had spent. */
export async function disconnectCoins(update: Update, block: Block): Promise<ChainCoin[]> {
  const spent = await update.spentCoins(block);
  const restored = spent.filter(({ height }) => height < update.state.tip.height);
  const outputs = outputsOf(block);
  update.countCoins(restored.length - (await countExisting(update, outputs)));
  for (const outpoint of outputs) update.rows.delete('coins', coinKey(outpoint));
  for (const { key, value } of encodeCoinRows(restored)) update.rows.set('coins', key, value);
  return spent;
}
