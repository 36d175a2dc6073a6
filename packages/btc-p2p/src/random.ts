import { uint32LE, uint64LE } from '@coinparts/crypto-binary';
import { randomBytes } from '@noble/curves/utils.js';

export function randomNonce(): bigint {
  return uint64LE.decode(randomBytes(8));
}

export function randomBelow(limit: number): number {
  return uint32LE.decode(randomBytes(4)) % limit;
}

/** Up to `count` of the items, in random order. */
export function sample<T>(items: Iterable<T>, count: number): T[] {
  const rest = [...items];
  const chosen: T[] = [];
  while (chosen.length < count && rest.length > 0) chosen.push(...rest.splice(randomBelow(rest.length), 1));
  return chosen;
}
