// The stacks that satisfy and dissatisfy each fragment (BIP379), and the choice between them.

import type { Key } from '../keys/key.ts';
import { complete, type Recursion } from './depth.ts';
import type { Fragment, HashName, Multisig, Subs } from './fragment.ts';
import type { Node } from './node.ts';

/** A stack for one expression. */
export interface Witness {
  /** Bottom first. Parts are joined only at the end, as copying them at each level would be quadratic. */
  readonly parts: readonly (Uint8Array | Witness)[];
  /** Of the items, each with its length. Infinite for a stack that only a third party would use. */
  readonly size: number;
  readonly isSigned: boolean;
  /** A third party could put another stack in its place. */
  readonly isMalleable: boolean;
}

type Way = Witness | undefined;

interface Ways {
  readonly satisfy?: Way;
  readonly dissatisfy?: Way;
}

/** What there is to build stacks of, and which of two to take. */
export interface Supply {
  signature(key: Key): Uint8Array | undefined;
  publicKey(key: Key): Uint8Array | undefined;
  preimage(algorithm: HashName, hash: Uint8Array): Uint8Array | undefined;
  allows(lock: 'older' | 'after', value: number): boolean;
  choose(a: Witness, b: Witness): Witness;
}

const NOTHING: Witness = { parts: [], size: 0, isSigned: false, isMalleable: false };
const ZERO: Witness = { ...NOTHING, parts: [new Uint8Array(0)], size: 1 };
const ONE: Witness = { ...NOTHING, parts: [Uint8Array.of(1)], size: 2 };
const FORGERY: Witness = { ...NOTHING, size: Number.POSITIVE_INFINITY, isMalleable: true };
/** Any 32 bytes but the preimage dissatisfy a hash. */
const WRONG_PREIMAGE: Witness = { parts: [new Uint8Array(32)], size: 33, isSigned: false, isMalleable: true };

/** The smaller stack, unless a third party could then swap it for the other. */
export function safest(a: Witness, b: Witness): Witness {
  if (a.isSigned !== b.isSigned) return a.isSigned ? b : a;
  const smaller = a.size <= b.size ? a : b;
  if (!a.isSigned) return { ...smaller, isMalleable: true };
  if (a.isMalleable !== b.isMalleable) return a.isMalleable ? b : a;
  return smaller;
}

/** The larger of the stacks that a signer might use. */
export function largest(a: Witness, b: Witness): Witness {
  if (!Number.isFinite(a.size)) return b;
  return Number.isFinite(b.size) && b.size > a.size ? b : a;
}

function item(bytes: Uint8Array | undefined, isSigned = false): Way {
  return bytes && { parts: [bytes], size: bytes.length + 1, isSigned, isMalleable: false };
}

function stacked(ways: readonly Way[]): Way {
  let { size, isSigned, isMalleable } = NOTHING;
  for (const way of ways) {
    if (!way) return undefined;
    size += way.size;
    isSigned ||= way.isSigned;
    isMalleable ||= way.isMalleable;
  }
  return { parts: ways as readonly Witness[], size, isSigned, isMalleable };
}

/** A dissatisfaction that no signer needs. It matters only if a third party can make it. */
function forged(...ways: Way[]): Way {
  return ways.every((way) => way && !way.isSigned) ? FORGERY : undefined;
}

function either(supply: Supply, a: Way, b: Way): Way {
  return a && b ? supply.choose(a, b) : (a ?? b);
}

function multisigWays({ name, threshold, keys }: Multisig, supply: Supply): Ways {
  const signatures = keys.map((key) => item(supply.signature(key), true));
  const available = signatures.filter((signature) => signature !== undefined);
  const shortest = new Set<Way>(available.sort((a, b) => a.size - b.size).slice(0, threshold));
  const stack =
    name === 'multi'
      ? [ZERO, ...signatures.filter((signature) => shortest.has(signature))]
      : signatures.map((signature) => (shortest.has(signature) ? signature : ZERO)).reverse();
  return {
    satisfy: shortest.size === threshold ? stacked(stack) : undefined,
    dissatisfy: stacked(Array(name === 'multi' ? threshold + 1 : keys.length).fill(ZERO)),
  };
}

function thresholdWays(threshold: number, subs: readonly Ways[], supply: Supply): Ways {
  // The best stack so far, by the number of sub-expressions that it satisfies.
  const byCount: Way[] = [NOTHING];
  for (const [index, { satisfy, dissatisfy }] of subs.entries()) {
    const fewestUseful = Math.max(0, threshold - (subs.length - 1 - index));
    for (let count = Math.min(index + 1, threshold); count >= fewestUseful; count--) {
      const oneMore = count > 0 ? stacked([satisfy, byCount[count - 1]]) : undefined;
      byCount[count] = either(supply, stacked([dissatisfy, byCount[count]]), oneMore);
    }
  }
  const unsigned = subs.filter(({ satisfy }) => forged(satisfy)).length;
  const wrongCount = unsigned > (threshold === 1 ? 1 : 0) ? FORGERY : undefined;
  const none = stacked(subs.map(({ dissatisfy }) => dissatisfy).reverse());
  return { satisfy: byCount[threshold], dissatisfy: either(supply, none, wrongCount) };
}

function waysOf(fragment: Fragment, subs: Subs<Ways>, supply: Supply): Ways {
  const [x, y, z] = subs;
  const all = (...ways: Way[]): Way => stacked(ways);
  const any = (...ways: Way[]): Way => ways.reduce((a, b) => either(supply, a, b));
  switch (fragment.name) {
    case '0':
      return { dissatisfy: NOTHING };
    case '1':
      return { satisfy: NOTHING };
    case 'older':
    case 'after':
      return { satisfy: supply.allows(fragment.name, fragment.lock) ? NOTHING : undefined };
    case 'pk_k':
    case 'pk_h': {
      const key = fragment.name === 'pk_h' ? item(supply.publicKey(fragment.key)) : NOTHING;
      return { satisfy: all(item(supply.signature(fragment.key), true), key), dissatisfy: all(ZERO, key) };
    }
    case 'multi':
    case 'multi_a':
      return multisigWays(fragment, supply);
    case 'a':
    case 's':
    case 'c':
    case 'n':
      return x;
    case 'v':
      return { satisfy: x.satisfy };
    case 'd':
      return { satisfy: all(x.satisfy, ONE), dissatisfy: ZERO };
    case 'j':
      return { satisfy: x.satisfy, dissatisfy: any(ZERO, forged(x.dissatisfy)) };
    case 'and_v':
      return { satisfy: all(y.satisfy, x.satisfy), dissatisfy: forged(y.dissatisfy, x.satisfy) };
    case 'and_b': {
      const half = forged(y.satisfy, x.dissatisfy) ?? forged(y.dissatisfy, x.satisfy);
      return { satisfy: all(y.satisfy, x.satisfy), dissatisfy: any(all(y.dissatisfy, x.dissatisfy), half) };
    }
    case 'or_b':
      return {
        satisfy: any(all(y.dissatisfy, x.satisfy), all(y.satisfy, x.dissatisfy)),
        dissatisfy: all(y.dissatisfy, x.dissatisfy),
      };
    case 'or_c':
    case 'or_d':
      return {
        satisfy: any(x.satisfy, all(y.satisfy, x.dissatisfy)),
        dissatisfy: all(y.dissatisfy, x.dissatisfy),
      };
    case 'or_i':
      return {
        satisfy: any(all(x.satisfy, ONE), all(y.satisfy, ZERO)),
        dissatisfy: any(all(x.dissatisfy, ONE), all(y.dissatisfy, ZERO)),
      };
    case 'andor':
      return {
        satisfy: any(all(y.satisfy, x.satisfy), all(z.satisfy, x.dissatisfy)),
        dissatisfy: any(all(z.dissatisfy, x.dissatisfy), forged(y.dissatisfy, x.satisfy)),
      };
    case 'thresh':
      return thresholdWays(fragment.threshold, subs, supply);
    default:
      return { satisfy: item(supply.preimage(fragment.name, fragment.hash)), dissatisfy: WRONG_PREIMAGE };
  }
}

function* solve({ fragment, subs }: Node, supply: Supply): Recursion<Ways> {
  const solved: Ways[] = [];
  for (const sub of subs) solved.push(yield solve(sub, supply));
  return waysOf(fragment, solved as readonly Ways[] as Subs<Ways>, supply);
}

export function satisfactionOf(root: Node, supply: Supply): Witness | undefined {
  const { satisfy } = complete(solve(root, supply));
  return satisfy && Number.isFinite(satisfy.size) ? satisfy : undefined;
}

/** Bottom first. */
export function itemsOf(witness: Witness): Uint8Array[] {
  const items: Uint8Array[] = [];
  const pending: (Uint8Array | Witness)[] = [witness];
  for (let part = pending.pop(); part; part = pending.pop()) {
    if ('parts' in part) pending.push(...part.parts);
    else items.push(Uint8Array.from(part));
  }
  return items.reverse();
}
