// What is left of a mempool once blocks have been disconnected, in the order of Core's steps.
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import { admitReturning } from '../policy/admission.ts';
import { Relatives } from '../policy/clusters.ts';
import { trimJoined } from '../policy/trim.ts';
import type { ChainTip, Lookup } from '../sources/chain-source.ts';
import { unconfirmedCoin } from '../sources/unconfirmed-coin.ts';
import { checkAmounts, checkLockTime, checkSequenceLocks } from '../validate/chain-rules.ts';
import { judgeOne, type Relay } from '../validate/relay.ts';
import { type Member, TxGraph } from './graph.ts';
import { findLeastTip, findZeroLocks, isBehind } from './locks.ts';
import { toMember } from './member.ts';
import { overlay } from './view.ts';

/** `'orphaned'` lacks a coin, and `'premature'` must wait for the chain to grow. */
export type Loss = 'confirmed' | 'conflict' | 'evicted' | 'orphaned' | 'premature';

export interface Reorganization {
  /** What the mempool held, parents first. */
  readonly members: readonly Member[];
  /** The transactions of the disconnected blocks, parents first. */
  readonly returning: readonly Transaction[];
  /** The height of the last block that stayed connected, if that is known. */
  readonly forkHeight: number | undefined;
  /** The tip just below a block that was invalidated by hand. Core checks the locks there before it moves on. */
  readonly interimTip: ChainTip | undefined;
  readonly now: number;
  /** The source's answer, or nothing if the tip has moved again. */
  lookup(tx: Transaction): Promise<Lookup | undefined>;
  relayFor(tx: Transaction, found: Lookup): Relay;
}

export interface Survivors {
  readonly graph: TxGraph;
  /** By txid. It covers every earlier member that is not in the graph. */
  readonly losses: ReadonlyMap<string, Loss>;
}

/** Only each other count towards their cluster limits here. Their children in the mempool join them later. */
async function takeBack({ returning, lookup, relayFor, now }: Reorganization): Promise<TxGraph | undefined> {
  const graph = new TxGraph();
  for (const tx of returning) {
    const inChain = await lookup(tx);
    if (!inChain) return undefined;
    const found = overlay(inChain, graph, tx);
    const judgement = await judgeOne(tx, found, relayFor(tx, found), 0n, admitReturning);
    if (!judgement.refusal && !found.mempool?.conflicts?.length)
      graph.change([], [toMember(judgement.candidates[0], now, false)]);
  }
  return graph;
}

function wasPremature({ leastTip, zeroLocks }: Member, tip: ChainTip | undefined): boolean {
  const keepsLocks = tip && zeroLocks && zeroLocks.lastCoinHeight <= tip.height;
  return isBehind(tip, leastTip) || isBehind(tip, keepsLocks ? zeroLocks : undefined);
}

function isPremature({ entry: { tx }, zeroLocks }: Member, found: Lookup): boolean {
  const coins = found.coins as readonly Coin[];
  const refusal =
    checkLockTime(tx, found, 'non-final') ??
    checkSequenceLocks(tx, coins, found, 'non-BIP68-final') ??
    checkAmounts(tx, coins, found);
  return refusal !== undefined || isBehind(found.tip, zeroLocks);
}

/** Changes nothing, and gives nothing if the tip moves meanwhile. A txid fixes its coins, so no script runs twice. */
export async function reorganize(job: Reorganization): Promise<Survivors | undefined> {
  const returned = await takeBack(job);
  if (!returned) return undefined;
  const losses = new Map<string, Loss>();
  const funded = new Map<string, Member>();
  const premature: Member[] = [];
  for (const old of job.members) {
    const {
      txid,
      entry: { tx },
    } = old;
    if (returned.byTxid(txid)) continue;
    const inChain = await job.lookup(tx);
    if (!inChain) return undefined;
    const coins = tx.inputs.map((input, index) => {
      const parent = funded.get(input.txid) ?? returned.byTxid(input.txid);
      return inChain.coins[index] ?? unconfirmedCoin(input, parent?.entry.tx, inChain.tip);
    });
    if (inChain.isConfirmed) losses.set(txid, 'confirmed');
    else if (coins.includes(undefined)) losses.set(txid, 'orphaned');
    else if (tx.inputs.some((input) => returned.spenderOf(input))) losses.set(txid, 'conflict');
    else {
      const found = { ...inChain, coins };
      const keepsLocks = old.zeroLocks && old.zeroLocks.lastCoinHeight <= (job.forkHeight ?? -1);
      const zeroLocks = keepsLocks ? old.zeroLocks : findZeroLocks(tx, found);
      const member = { ...old, leastTip: findLeastTip(tx, found), zeroLocks };
      funded.set(txid, member);
      if (wasPremature(old, job.interimTip) || isPremature(member, found)) premature.push(member);
    }
  }

  const members = [...returned.members(), ...funded.values()];
  const children = [...funded.values()].filter(({ parents }) => returned.find(parents).length > 0);
  const joined = [
    ...[...returned.worstFirst()].map((cluster) => cluster.members),
    ...new Relatives([...funded.values()]).clustersOf(children),
  ];
  for (const { txid } of new Relatives(members).withDescendants(premature)) losses.set(txid, 'orphaned');
  for (const { txid } of premature) losses.set(txid, 'premature');
  for (const { txid } of trimJoined(joined)) losses.set(txid, 'evicted');
  const graph = new TxGraph();
  graph.change(
    [],
    members.filter(({ txid }) => !losses.has(txid)),
  );
  return { graph, losses };
}
