import type { Prepared } from '../validate/relay.ts';
import type { Member } from './graph.ts';
import { findZeroLocks } from './zero-locks.ts';

export function toMember(
  { tx, txid, fee, weight, vsize, parents, found }: Prepared,
  time: number,
  hold: boolean,
): Member {
  const entry = { tx, fee, vsize, time };
  const height = found.tip?.height ?? found.tipHeight;
  return { txid, fee, weight, parents, entry, height, hold, zeroLocks: findZeroLocks(tx, found) };
}
