// One step of the tip: a block's coins are checked and applied, or taken back.
import type { Outpoint, ScriptRunner } from '@coinparts/btc-transaction';
import { outpointKey } from '@coinparts/btc-transaction';
import { getSequenceLocks } from '@coinparts/btc-transaction/rules';
import { BuildMessage } from '@coinparts/crypto-binary';
import type { Block } from '../block/block.ts';
import type { Database } from '../chainstate/database.ts';
import type { Draft } from '../chainstate/draft.ts';
import type { View } from '../chainstate/view.ts';
import { type BlockViolation, getScriptFlags, getSubsidy } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import { proofTime } from '../consensus/header-rules.ts';
import type { Params } from '../consensus/params.ts';
import {
  applySpends,
  type ChainCoin,
  coinsOf,
  findScriptViolation,
  outsideInputsOf,
  type Spends,
} from '../consensus/spend-rules.ts';
import { coinKey, encodeUndo, writeCoin } from '../stores/coin-format.ts';
import type { IndexRecord } from '../stores/records.ts';

/** A coinbase from before BIP34 happens to start with this height, so from here on one could recur. */
const BIP34_COVERS_BELOW = 1_983_702;
const ASSUME_VALID_MARGIN = 14 * 24 * 60 * 60;

export interface Engine {
  readonly database: Database;
  readonly params: Params;
  readonly runner: ScriptRunner;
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
  if (params.bip30Exceptions?.includes(block.hash)) return undefined;
  const outpoints = block.transactions.flatMap(({ txid, outputs }) =>
    outputs.map((_, vout) => ({ txid, vout })),
  );
  const txid = (await view.coins(outpoints)).find((coin) => coin)?.txid;
  if (!txid) return undefined;
  return { reason: 'bad-txns-BIP30', message: 'It repeats a transaction that has unspent outputs.', txid };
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

/** Median times cost a read for each height, so only the coins under a time lock get them. */
async function readCoins(view: View, block: Block): Promise<(ChainCoin | undefined)[]> {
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

function applyCoins(draft: Draft, { spent, made }: Spends, height: number): void {
  const builder = new BuildMessage();
  for (const coin of spent) if (coin.height < height) draft.rows.set('coins', coinKey(coin), undefined);
  for (const coin of made) {
    // Two early coinbases replaced coins that were still there.
    draft.rows.set('coins', coinKey(coin), writeCoin(builder.reset(), coin).view(), !coin.coinbase);
  }
}

/** Gives the coins that the tip's child spends, or the rule that it breaks. The draft is then spoilt. */
export async function connectBlock(
  { database, params, runner }: Engine,
  draft: Draft,
  record: IndexRecord,
  block: Block,
): Promise<BlockViolation | { readonly spent: readonly ChainCoin[] }> {
  const { entry } = record;
  const { height, hash } = entry;
  const spends = applySpends(block, await readCoins(draft, block), {
    height,
    medianTime: draft.state.medianTime,
    flags: getScriptFlags(height, hash, params),
    enforceSequenceLocks: height >= params.activation.csv,
    subsidy: getSubsidy(height, params),
  });
  // Where coinbases are unique, a repeated transaction also lacks its coins, so BIP30 only names the fault.
  if ('reason' in spends) return (await findOverwrite(draft, block, params)) ?? spends;
  const overwrite =
    !(await hasUniqueCoinbase(draft, entry, params)) && (await findOverwrite(draft, block, params));
  if (overwrite) return overwrite;

  const checks = (await isAssumedValid(draft, entry, params)) ? [] : spends.checks;
  const applyAll = async (): Promise<Uint8Array> => {
    applyCoins(draft, spends, height);
    return encodeUndo(spends.spent);
  };
  // The coins are applied while other threads run the scripts.
  const [verdict, undo] = await Promise.all([
    checks.length > 0 ? runner.run(checks) : ({ valid: true } as const),
    applyAll(),
  ]);
  const broken = findScriptViolation(block, verdict);
  if (broken) return broken;
  if (!record.hasUndo) await database.append('undo', hash, undo);
  draft.put(record, { hasUndo: true });
  return spends;
}

/** Takes back the tip's block, and gives the coins that it had spent. */
export async function disconnectBlock(draft: Draft, block: Block): Promise<ChainCoin[]> {
  const { height } = draft.state.tip;
  const spent = await draft.spentCoins(block);
  const builder = new BuildMessage();
  for (const tx of block.transactions)
    for (const coin of coinsOf(tx, height)) if (coin) draft.rows.set('coins', coinKey(coin), undefined);
  for (const coin of spent)
    if (coin.height < height) draft.rows.set('coins', coinKey(coin), writeCoin(builder.reset(), coin).view());
  return spent;
}
