import { siphash24 } from '@coinparts/crypto-binary/hash';
import { groupOf } from '../wire/endpoint.ts';
import type { Member } from './member.ts';

/** The numbers below are Core's, for its default of this many peers. A smaller pool protects fewer. */
const FULL_SIZE = 125;

/**
 * The inbound peer that makes room for a new one. Peers are protected for several things that are each hard to
 * fake, so that an attacker must win at all of them to take every slot. Of the rest, the newest goes, from the
 * network group that has the most. `secret` is 16 random bytes, and picks the groups that are protected.
 */
export function chooseInboundToEvict(inbound: readonly Member[], secret: Uint8Array): Member | undefined {
  if (inbound.length < 2) return undefined;
  const scale = Math.min(1, inbound.length / FULL_SIZE);
  let rest = [...inbound].sort((a, b) => a.id - b.id);
  /** The highest scores are protected. A peer without a score does not qualify. */
  const protect = (count: number, scoreOf: (member: Member) => number | undefined): void => {
    const scored = rest.flatMap((member) => {
      const score = scoreOf(member);
      return score === undefined ? [] : [{ member, score }];
    });
    const best = scored.sort((a, b) => b.score - a.score).slice(0, count);
    rest = rest.filter((member) => !best.some((chosen) => chosen.member === member));
  };
  const encoder = new TextEncoder();
  protect(Math.floor(4 * scale), (member) =>
    Number(siphash24(secret, encoder.encode(groupOfMember(member)))),
  );
  protect(Math.floor(8 * scale), ({ peer }) => (peer.minPing < 0 ? undefined : -peer.minPing));
  protect(Math.ceil(4 * scale), ({ lastTransactionAt }) => lastTransactionAt);
  protect(Math.ceil(8 * scale), ({ peer, lastBlockAt }) => (peer.remote.relay ? undefined : lastBlockAt));
  protect(Math.ceil(4 * scale), ({ lastBlockAt }) => lastBlockAt);
  protect(Math.floor(rest.length / 2), ({ id }) => -id);

  const sizes = new Map<string, number>();
  for (const group of rest.map(groupOfMember)) sizes.set(group, (sizes.get(group) ?? 0) + 1);
  const largest = Math.max(...sizes.values());
  return rest.findLast((member) => sizes.get(groupOfMember(member)) === largest);
}

function groupOfMember({ peer }: Member): string {
  return groupOf(peer.address.host);
}
