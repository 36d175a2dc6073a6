import { getRate, MIN_RELAY_FEE_RATE } from '@coinparts/btc-transaction/rules';
import { type MempoolEntry, type TxGraph, totalOf } from './graph.ts';

const HALF_LIFE = 12 * 60 * 60;
/** Ranking takes a pass over everything, so each one frees a little more than it must. */
const TRIM_TO = 0.99;

/** The fee rate that it takes to get in. Eviction raises it, and once a block has made room it decays. */
export class FeeFloor {
  #rate = 0;
  #decaysSince: number | undefined;

  at(now: number): bigint {
    const rate = this.#rate / 2 ** (Math.max(0, now - (this.#decaysSince ?? now)) / HALF_LIFE);
    return rate < MIN_RELAY_FEE_RATE ? 0n : BigInt(Math.round(rate));
  }

  /** What was evicted must not come straight back, and be relayed again for free. */
  raiseAbove(evicted: bigint, now: number): void {
    this.#rate = Math.max(Number(this.at(now)), Number(evicted + MIN_RELAY_FEE_RATE));
    this.#decaysSince = undefined;
  }

  sawBlock(now: number): void {
    this.#decaysSince ??= now;
  }
}

/**
 * What must go for the rest to fit, worst first, each with its descendants. A transaction is worth its own
 * fee rate, or that of it and its descendants together if they pay for it.
 */
export function chooseEvictions(
  graph: TxGraph,
  maxVsize: number,
): { evicted: Set<MempoolEntry>; rate: bigint } {
  const evicted = new Set<MempoolEntry>();
  let rate = 0n;
  if (graph.vsize <= maxVsize) return { evicted, rate };
  const ranked = [...graph.entries()].map((entry) => {
    const family = totalOf(graph.withDescendants([entry]));
    return { entry, worth: Math.max(Number(entry.fee) / entry.vsize, Number(family.fee) / family.vsize) };
  });
  let left = graph.vsize;
  // Of equals, the newest goes first.
  for (const { entry } of ranked.reverse().sort((a, b) => a.worth - b.worth)) {
    if (left <= maxVsize * TRIM_TO) break;
    const family = [...graph.withDescendants([entry])].filter((member) => !evicted.has(member));
    const { fee, vsize } = totalOf(family);
    for (const member of family) evicted.add(member);
    left -= vsize;
    if (getRate(vsize, fee) > rate) rate = getRate(vsize, fee);
  }
  return { evicted, rate };
}
