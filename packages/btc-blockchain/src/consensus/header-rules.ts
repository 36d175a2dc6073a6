import type { Violation } from '@coinparts/btc-transaction/rules';
import { requireInteger } from '../block/arguments.ts';
import type { BlockHeader, HeaderFields } from '../block/header.ts';
import { bitsToTarget, hasProofOfWork, targetToBits } from '../block/proof-of-work.ts';
import { ChainEntry } from './entry.ts';
import type { ChainNetwork } from './networks.ts';
import type { Params } from './params.ts';

const MAX_FUTURE_TIME = 2 * 60 * 60;
const MAX_TIMEWARP = 600;

type Stamp = Pick<HeaderFields, 'time' | 'bits'>;

/** All that the next header's rules need of the headers before it. */
export interface HeaderContext {
  readonly entry: ChainEntry;
  /** Of the last 11 blocks, oldest first. */
  readonly times: readonly number[];
  /** The first block of the difficulty period that `entry` is in. */
  readonly periodStart: Stamp;
  /** The bits of the last block that did not take the minimum-difficulty exception. */
  readonly realBits: number;
}

export function medianTimeOf({ times }: Pick<HeaderContext, 'times'>): number {
  return times.toSorted((a, b) => a - b)[times.length >> 1] as number;
}

/** Whether a block's bits are the network's difficulty, whatever came before it. */
export function hasRealBits({ height, bits }: ChainEntry, params: Params): boolean {
  return (
    !params.allowMinDifficulty ||
    height % params.retargetInterval === 0 ||
    bits !== targetToBits(params.powLimit)
  );
}

export function advance(context: HeaderContext, header: BlockHeader, params: Params): HeaderContext {
  const entry = ChainEntry.fromHeader(header, context.entry);
  return {
    entry,
    times: [...context.times.slice(1 - ChainEntry.MEDIAN_TIMESPAN), entry.time],
    periodStart: entry.height % params.retargetInterval === 0 ? entry : context.periodStart,
    realBits: hasRealBits(entry, params) ? entry.bits : context.realBits,
  };
}

/** The bits of the difficulty period that follows the one from `first` to `last`. */
export function retarget(
  last: Stamp,
  first: Stamp,
  network: Pick<
    ChainNetwork,
    'powLimit' | 'targetSpacing' | 'retargetInterval' | 'noRetargeting' | 'enforceBip94'
  >,
): number {
  if (typeof network?.powLimit !== 'bigint') throw new TypeError('network: expected what getNetwork gives');
  requireInteger(last?.time, 'last.time', 0);
  requireInteger(first?.time, 'first.time', 0);
  if (network.noRetargeting) return last.bits;
  const wanted = network.targetSpacing * network.retargetInterval;
  const taken = Math.min(Math.max(last.time - first.time, Math.floor(wanted / 4)), wanted * 4);
  // BIP94: the last block may have had the minimum difficulty, which the first never has by exception.
  const target = (bitsToTarget((network.enforceBip94 ? first : last).bits) * BigInt(taken)) / BigInt(wanted);
  return targetToBits(target < network.powLimit ? target : network.powLimit);
}

/** The bits that the next block must have, if it has this time. */
export function nextBits(
  { entry, periodStart, realBits }: HeaderContext,
  time: number,
  params: Params,
): number {
  if ((entry.height + 1) % params.retargetInterval === 0) return retarget(entry, periodStart, params);
  const isLate = params.allowMinDifficulty && time > entry.time + 2 * params.targetSpacing;
  return isLate ? targetToBits(params.powLimit) : realBits;
}

export function findWorkViolation(header: BlockHeader, params: Params): Violation | undefined {
  if (hasProofOfWork(header, params)) return undefined;
  return {
    reason: 'high-hash',
    message: 'Its hash does not meet its target, or the target is out of range.',
  };
}

function findTimeViolation(time: number, context: HeaderContext, params: Params): Violation | undefined {
  const { entry } = context;
  const median = medianTimeOf(context);
  if (time <= median)
    return { reason: 'time-too-old', message: `Its time, ${time}, is not past the median, ${median}.` };
  if (
    params.enforceBip94 &&
    (entry.height + 1) % params.retargetInterval === 0 &&
    time < entry.time - MAX_TIMEWARP
  ) {
    const message = 'It starts a difficulty period over 10 minutes before the last one ended.';
    return { reason: 'time-timewarp-attack', message };
  }
  if (time <= params.now() + MAX_FUTURE_TIME) return undefined;
  return { reason: 'time-too-new', message: `Its time, ${time}, is over two hours ahead of the clock.` };
}

function findVersionViolation(
  version: number,
  height: number,
  { activation }: Params,
): Violation | undefined {
  const starts = [activation.cltv, activation.dersig, activation.bip34];
  if (!starts.some((start, index) => height >= start && (version | 0) < 4 - index)) return undefined;
  const hex = version.toString(16).padStart(8, '0');
  return { reason: `bad-version(0x${hex})`, message: `Its version is too old for height ${height}.` };
}

/** Core's ContextualCheckBlockHeader. */
export function findHeaderViolation(
  header: BlockHeader,
  context: HeaderContext,
  params: Params,
): Violation | undefined {
  const height = context.entry.height + 1;
  const bits = nextBits(context, header.time, params);
  if (header.bits !== bits) {
    const message = `Its bits are ${header.bits.toString(16)}, and must be ${bits.toString(16)}.`;
    return { reason: 'bad-diffbits', message };
  }
  const pinned = params.checkpoints.get(height) ?? header.hash;
  if (pinned !== header.hash)
    return { reason: 'checkpoint mismatch', message: `The block at height ${height} must be ${pinned}.` };
  return (
    findTimeViolation(header.time, context, params) ?? findVersionViolation(header.version, height, params)
  );
}

/** How many seconds the work between two entries takes at the tip's difficulty. Negative if `to` has less. */
export function proofTime(to: ChainEntry, from: ChainEntry, tip: ChainEntry, params: Params): number {
  const seconds = Number(((to.chainwork - from.chainwork) * BigInt(params.targetSpacing)) / tip.getProof());
  return Math.max(-Number.MAX_SAFE_INTEGER, Math.min(seconds, Number.MAX_SAFE_INTEGER));
}
