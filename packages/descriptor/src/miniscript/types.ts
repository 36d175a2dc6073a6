// BIP379's type system: which expressions fit together, and what can be said of their witnesses.
import type { Fragment, ScriptPlace, Subs } from './fragment.ts';

type Base = 'B' | 'V' | 'K' | 'W';

/**
 * z, o: takes zero inputs, or one. n: its top input is not zero. d: can be dissatisfied. u: leaves exactly 1.
 * s: needs a signature. f: no dissatisfaction without one. e: exactly one such. m: not malleable.
 */
type Properties = {
  readonly [Letter in 'z' | 'o' | 'n' | 'd' | 'u' | 's' | 'f' | 'e' | 'm']?: boolean | undefined;
};

export interface Type extends Properties {
  readonly base: Base;
  /** The kinds of lock time that it holds, as bits. */
  readonly locks: number;
  /** Some way to satisfy it needs a lock in blocks and one in seconds of the same kind. */
  readonly mixesLocks: boolean;
}

const SHARED = 'B, K or V';

/** What each sub-expression must be. Those marked SHARED must agree, and give the whole its base type. */
const NEEDS: Partial<Record<Fragment['name'], readonly string[]>> = {
  a: ['B'],
  s: ['Bo'],
  c: ['K'],
  d: ['Vz'],
  v: ['B'],
  j: ['Bn'],
  n: ['B'],
  and_v: ['V', SHARED],
  and_b: ['B', 'W'],
  or_b: ['Bd', 'Wd'],
  or_c: ['Bdu', 'V'],
  or_d: ['Bdu', 'B'],
  or_i: [SHARED, SHARED],
  andor: ['Bdu', SHARED, SHARED],
  thresh: ['Bdu', 'Wdu'],
};

function spell(type: Type): string {
  return type.base + (['z', 'o', 'n', 'd', 'u'] as const).filter((letter) => type[letter]).join('');
}

/** The first sub-expression that does not fit, and why. */
export function findMisfit(
  fragment: Fragment,
  subs: readonly Type[],
): { index: number; detail: string } | undefined {
  const needs = NEEDS[fragment.name] ?? [];
  let shared: Base | undefined;
  for (const [index, sub] of subs.entries()) {
    let need = needs[Math.min(index, needs.length - 1)] as string;
    if (need === SHARED && sub.base !== 'W') shared ??= sub.base;
    if (need === SHARED) need = shared ?? SHARED;
    const has = spell(sub);
    if ([...need].every((letter) => has.includes(letter))) continue;
    const owner = fragment.name.length === 1 ? `${fragment.name}:` : `${fragment.name}()`;
    return { index, detail: `${owner} expected an expression of type ${need}, found ${has}` };
  }
  return undefined;
}

function all(letters: string): Properties {
  return Object.fromEntries([...letters].map((letter) => [letter, true]));
}

function thresholdOf(threshold: number, subs: readonly Type[]): Properties {
  const takingInput = subs.filter((sub) => !sub.z);
  const unsigned = subs.filter((sub) => !sub.s).length;
  return {
    ...all('du'),
    z: takingInput.length === 0,
    o: takingInput.length === 1 && takingInput[0]?.o,
    s: unsigned < threshold,
    e: unsigned === 0 && subs.every((sub) => sub.e),
    m: unsigned <= threshold && subs.every((sub) => sub.e && sub.m),
  };
}

/** What holds when both run, one after the other. */
function inputsOfBoth(x: Type, y: Type): Properties {
  return { z: x.z && y.z, o: (x.z && y.o) || (x.o && y.z) };
}

function conjunction(x: Type, y: Type): Properties {
  return { ...inputsOfBoth(x, y), n: x.n || (x.z && y.n), s: x.s || y.s, m: x.m && y.m };
}

/** What holds when Y runs only if X is dissatisfied. */
function fallback(x: Type, y: Type): Properties {
  return { z: x.z && y.z, o: x.o && y.z, s: x.s && y.s, m: x.m && y.m && x.e && (x.s || y.s) };
}

function shapeOf(fragment: Fragment, subs: Subs<Type>, place: ScriptPlace): [Base, Properties] {
  const [x, y, z] = subs;
  switch (fragment.name) {
    case '0':
      return ['B', all('zudsem')];
    case '1':
      return ['B', all('zufm')];
    case 'pk_k':
      return ['K', all('ondusem')];
    case 'pk_h':
      return ['K', all('ndusem')];
    case 'older':
    case 'after':
      return ['B', all('zfm')];
    case 'multi':
      return ['B', all('ndusem')];
    case 'multi_a':
      return ['B', all('dusem')];
    case 'a':
    case 's':
      return ['W', { d: x.d, u: x.u, s: x.s, f: x.f, e: x.e, m: x.m }];
    case 'c':
      return ['B', { ...x, z: false, u: true, s: true }];
    case 'd':
      // Only in tapscript is the argument of OP_IF sure to be exactly 1.
      return ['B', { ...all('ond'), u: place === 'tr', s: x.s, e: x.f, m: x.m }];
    case 'v':
      return ['V', { z: x.z, o: x.o, n: x.n, s: x.s, f: true, m: x.m }];
    case 'j':
      return ['B', { ...all('nd'), o: x.o, u: x.u, s: x.s, e: x.f, m: x.m }];
    case 'n':
      return ['B', { ...x, u: true }];
    case 'and_v':
      return [y.base, { ...conjunction(x, y), u: y.u, f: x.s || y.f }];
    case 'and_b': {
      const f = (x.f && y.f) || (x.s && x.f) || (y.s && y.f);
      return ['B', { ...conjunction(x, y), d: x.d && y.d, u: true, f, e: x.e && y.e && x.s && y.s }];
    }
    case 'or_b': {
      const e = x.e && y.e;
      return [
        'B',
        { ...inputsOfBoth(x, y), ...all('du'), s: x.s && y.s, e, m: x.m && y.m && e && (x.s || y.s) },
      ];
    }
    case 'or_c':
      return ['V', { ...fallback(x, y), f: true }];
    case 'or_d':
      return ['B', { ...fallback(x, y), d: y.d, u: y.u, f: y.f, e: y.e }];
    case 'or_i': {
      const witnesses = { s: x.s && y.s, f: x.f && y.f, e: (x.e && y.f) || (x.f && y.e) };
      return [
        x.base,
        { o: x.z && y.z, d: x.d || y.d, u: x.u && y.u, ...witnesses, m: x.m && y.m && (x.s || y.s) },
      ];
    }
    case 'andor': {
      const inputs = { z: x.z && y.z && z.z, o: (x.z && y.o && z.o) || (x.o && y.z && z.z) };
      const isForced = x.s || y.f;
      const witnesses = { s: z.s && (x.s || y.s), f: isForced && z.f, e: isForced && z.e };
      const m = x.m && y.m && z.m && x.e && (x.s || y.s || z.s);
      return [y.base, { ...inputs, d: z.d, u: y.u && z.u, ...witnesses, m }];
    }
    case 'thresh':
      return ['B', thresholdOf(fragment.threshold, subs)];
    default:
      return ['B', all('ondum')];
  }
}

// Each lock in seconds is the bit above its lock in blocks.
const RELATIVE_BLOCKS = 1;
const ABSOLUTE_BLOCKS = 4;
const BIP68_SECONDS_FLAG = 1 << 22;
const FIRST_TIMESTAMP = 500_000_000;

function ownLocks(fragment: Fragment): number {
  if (fragment.name === 'older') return RELATIVE_BLOCKS << Number((fragment.lock & BIP68_SECONDS_FLAG) !== 0);
  return fragment.name === 'after' ? ABSOLUTE_BLOCKS << Number(fragment.lock >= FIRST_TIMESTAMP) : 0;
}

/** The sub-expressions of which one spend may need any two. */
function neededTogether(fragment: Fragment, subs: readonly Type[]): readonly Type[] {
  if (fragment.name === 'thresh') return fragment.threshold > 1 ? subs : [];
  return fragment.name.startsWith('and') ? subs.slice(0, 2) : [];
}

/** The type of an expression whose sub-expressions fit. */
export function typeOf(fragment: Fragment, subs: Subs<Type>, place: ScriptPlace): Type {
  let mixesLocks = subs.some((sub) => sub.mixesLocks);
  let earlier = 0;
  for (const { locks } of neededTogether(fragment, subs)) {
    const clashes = ((earlier >> 1) & locks) | ((locks >> 1) & earlier);
    mixesLocks ||= (clashes & (RELATIVE_BLOCKS | ABSOLUTE_BLOCKS)) !== 0;
    earlier |= locks;
  }
  const [base, properties] = shapeOf(fragment, subs, place);
  return {
    ...properties,
    base,
    mixesLocks,
    locks: subs.reduce((sum, sub) => sum | sub.locks, ownLocks(fragment)),
  };
}
