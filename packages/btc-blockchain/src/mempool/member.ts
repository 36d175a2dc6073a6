import type { Prepared } from '../validate/relay.ts';
import type { Member } from './graph.ts';
import { findLeastTip, findZeroLocks } from './locks.ts';

export function toMember(
  { tx, txid, fee, weight, vsize, parents, found }: Prepared,
  time: number,
  hold: boolean,
): Member {
  const entry = { tx, fee, vsize, time };
  const height = found.tip?.height ?? found.tipHeight;
  return {
    txid,
    fee,
    weight,
    parents,
    entry,
    height,
    hold,
    leastTip: findLeastTip(tx, found),
    zeroLocks: findZeroLocks(tx, found),
  };
}
