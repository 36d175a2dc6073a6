// One step of the tip: a block's spends are checked and its coins applied, or they are taken back.
import type { Outpoint, ScriptRunner } from '@coinparts/btc-transaction';
import type { Block } from '../block/block.ts';
import { FlatBlock } from '../block/flat-block.ts';
import { type BlockCoins, readBlockCoins } from '../chainstate/block-coins.ts';
import type { Update } from '../chainstate/update.ts';
import type { View } from '../chainstate/view.ts';
import { type BlockViolation, getScriptFlags, getSubsidy } from '../consensus/block-rules.ts';
import { findScriptViolation } from '../consensus/block-scripts.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { proofTime } from '../consensus/header-rules.ts';
import type { Params } from '../consensus/params.ts';
import {
  type ChainCoin,
  findSpendViolation,
  outputsOf,
  REPEATED_COIN,
  timeLockedInputsOf,
} from '../consensus/spend-rules.ts';
import type { SpentCoins } from '../consensus/spent-coins.ts';
import { coinKeys, encodeCoinRows } from '../stores/coin-format.ts';
import type { RowTable } from '../stores/row-table.ts';

/** A coinbase from before BIP34 happens to start with this height, so from here on one could recur. */
const BIP34_COVERS_BELOW = 1_983_702;
const ASSUME_VALID_MARGIN = 14 * 24 * 60 * 60;

/** A block whose spends are in order, but for its scripts. */
export interface CheckedSpends {
  /** Its changes to the coins, and by how many their number grows. */
  readonly rows: RowTable;
  readonly growth: number;
  readonly undo: Uint8Array;
  /** They may still be running. */
  readonly scripts: Promise<BlockViolation | undefined>;
}

function mayOverwrite(block: Block, params: Params): boolean {
  return params.bip30Exceptions?.includes(block.hash) ?? false;
}

/** Whether BIP34 has made it impossible for this block to repeat a coinbase. */
async function hasUniqueCoinbase(view: View, { height }: ChainEntry, params: Params): Promise<boolean> {
  const { bip34 } = params.activation;
  if (bip34 <= 1) return true;
  if (!params.bip34Hash || height <= bip34 || height >= BIP34_COVERS_BELOW) return false;
  return (await view.mainChainRows([bip34]))[0]?.hash === params.bip34Hash;
}

/** BIP30. */
async function findOverwrite(view: View, block: Block, params: Params): Promise<BlockViolation | undefined> {
  if (mayOverwrite(block, params)) return undefined;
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

async function countExisting(view: View, outpoints: readonly Outpoint[]): Promise<number> {
  return (await view.coinRows(coinKeys(outpoints))).filter((row) => row).length;
}

/** For the tip's child, once it has passed the checks that need no chain. */
export function readCoins(view: View, block: Block, params: Params): Promise<BlockCoins> {
  return readBlockCoins(view, FlatBlock.of(block), mayOverwrite(block, params));
}

/** Median times cost a read for each height, so only the coins under a time lock get them. */
async function addMedianTimes(view: View, block: Block, spent: SpentCoins): Promise<void> {
  const places = timeLockedInputsOf(block);
  const dated = await view.withTimes(places.map((place) => spent.get(place)));
  for (const [index, place] of places.entries()) spent.medianTimes.set(place, dated[index]?.medianTimeBefore);
}

/** Checks the tip's child against its `coins`, and starts its scripts. It changes nothing. */
export async function checkSpends(
  { params, runner }: { readonly params: Params; readonly runner: ScriptRunner },
  view: View,
  entry: ChainEntry,
  block: Block,
  { rows, growth, spent, undo }: BlockCoins,
): Promise<CheckedSpends | BlockViolation> {
  const { height, hash } = entry;
  const flags = getScriptFlags(height, hash, params);
  await addMedianTimes(view, block, spent);
  const broken = findSpendViolation(block, spent, {
    height,
    medianTime: view.state.medianTime,
    flags,
    enforceSequenceLocks: height >= params.activation.csv,
    subsidy: getSubsidy(height, params),
  });
  // Where coinbases are unique, a repeated transaction also lacks its coins, so BIP30 only names the fault.
  if (broken) return (await findOverwrite(view, block, params)) ?? broken;
  const overwrite =
    !(await hasUniqueCoinbase(view, entry, params)) && (await findOverwrite(view, block, params));
  if (overwrite) return overwrite;

  const replaced = mayOverwrite(block, params) ? await countExisting(view, outputsOf(block)) : 0;
  const hasScripts = FlatBlock.of(block).count > 1 && !(await isAssumedValid(view, entry, params));
  const scripts = hasScripts ? findScriptViolation(block, spent, flags, runner) : Promise.resolve(undefined);
  // Whoever waits for the scripts hears of a runner's failure, but nobody may get that far.
  scripts.catch(() => {});
  return { rows, growth: growth - replaced, undo, scripts };
}

/** Takes back the tip's block, and gives the coins that it had spent. */
export async function disconnectCoins(update: Update, block: Block): Promise<ChainCoin[]> {
  const spent = await update.spentCoins(block);
  const restored = spent.filter(({ height }) => height < update.state.tip.height);
  const outputs = outputsOf(block);
  update.countCoins(restored.length - (await countExisting(update, outputs)));
  for (const key of coinKeys(outputs)) update.rows.delete('coins', key);
  for (const { key, value } of encodeCoinRows(restored)) update.rows.set('coins', key, value);
  return spent;
}
