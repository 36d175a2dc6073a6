// What a miniscript asks for, apart from how its script checks it.
import type { Key, SingleKey } from '../keys/key.ts';
import { complete, type Recursion } from './depth.ts';
import type { Fragment, HashName } from './fragment.ts';

/**
 * What a spend needs. A `keyHash` is a signature by a key that is known only by its HASH160. A threshold of
 * n of n is "and", and 1 of n is "or"; so 0 of none always holds, and 1 of none never does.
 */
export type SpendCondition =
  | { readonly type: 'key'; readonly publicKey: Uint8Array }
  | { readonly type: 'keyHash'; readonly hash: Uint8Array }
  | { readonly type: 'preimage'; readonly algorithm: HashName; readonly hash: Uint8Array }
  | { readonly type: 'after' | 'older'; readonly value: number }
  | { readonly type: 'threshold'; readonly required: number; readonly of: readonly SpendCondition[] };

interface Part {
  readonly fragment: Fragment;
  readonly subs: readonly Part[];
}

type KeyBytes = (key: Key) => Uint8Array | undefined;

function unwrapped(part: Part): Part {
  let inner = part;
  while (inner.subs.length === 1 && inner.fragment.name !== 'thresh') inner = inner.subs[0] as Part;
  return inner;
}

function operatorOf({ fragment: { name } }: Part): 'and' | 'or' | undefined {
  if (name === '1' || name.startsWith('and_')) return 'and';
  return name === '0' || name === 'andor' || name.startsWith('or_') ? 'or' : undefined;
}

function operandsOf({ fragment, subs }: Part): readonly Part[] {
  if (fragment.name !== 'andor') return subs;
  return [{ fragment: { name: 'and_v' }, subs: subs.slice(0, 2) }, subs[2] as Part];
}

function keyCondition(key: Key, bytesOf: KeyBytes): SpendCondition {
  const publicKey = bytesOf(key);
  return publicKey
    ? { type: 'key', publicKey }
    : { type: 'keyHash', hash: (key as SingleKey).unknownKeyHash as Uint8Array };
}

function* lift(wrapped: Part, bytesOf: KeyBytes): Recursion<SpendCondition> {
  const part = unwrapped(wrapped);
  const { fragment } = part;
  if ('key' in fragment) return keyCondition(fragment.key, bytesOf);
  if ('lock' in fragment) return { type: fragment.name, value: fragment.lock };
  if ('hash' in fragment) return { type: 'preimage', algorithm: fragment.name, hash: fragment.hash };
  const of = 'keys' in fragment ? fragment.keys.map((key) => keyCondition(key, bytesOf)) : [];
  const operator = operatorOf(part);
  const pending = operandsOf(part).toReversed();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const operand = unwrapped(next);
    if (operator && operatorOf(operand) === operator) pending.push(...operandsOf(operand).toReversed());
    else of.push(yield lift(operand, bytesOf));
  }
  if (of.length === 1) return of[0] as SpendCondition;
  const required = 'threshold' in fragment ? fragment.threshold : operator === 'and' ? of.length : 1;
  return { type: 'threshold', required, of };
}

export function conditionOf(root: Part, bytesOf: KeyBytes): SpendCondition {
  return complete(lift(root, bytesOf));
}
