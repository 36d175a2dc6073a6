// The most that running an expression can take, over the witnesses that an honest signer makes.
import { isCompressed, type Key } from '../keys/key.ts';
import type { Fragment, ScriptPlace, Subs } from './fragment.ts';

export interface Cost {
  /** Of the witness items, each with its length. */
  readonly bytes: number;
  /** Keys of executed OP_CHECKMULTISIGs, which count as operations. */
  readonly multisigKeys: number;
  /** How much higher the stack is at the start, and at its highest, than at the end. */
  readonly drop: number;
  readonly peak: number;
}

/** Nothing, where there is no such witness. */
type Run = Cost | undefined;

export interface Costs {
  readonly satisfy?: Run;
  readonly dissatisfy?: Run;
}

const NOTHING: Cost = { bytes: 0, multisigKeys: 0, drop: 0, peak: 0 };
const PUSH: Cost = { bytes: 0, multisigKeys: 0, drop: -1, peak: 0 };
/** Any opcode that leaves one item fewer: OP_IF, OP_VERIFY, OP_ADD, OP_CHECKSIG and so on. */
const POP: Cost = { bytes: 0, multisigKeys: 0, drop: 1, peak: 1 };

const EMPTY_ITEM = 1;
const TRUE_ITEM = 2;
const PREIMAGE_ITEM = 33;

/** With its length and sighash type. ECDSA with a low s, which is all that nodes relay. */
export function signatureItemSize(place: ScriptPlace): number {
  return place === 'tr' ? 66 : 73;
}

export function keyItemSize(key: Key, place: ScriptPlace): number {
  return place === 'tr' ? 33 : isCompressed(key) ? 34 : 66;
}

function witness(bytes: number): Cost {
  return { ...NOTHING, bytes };
}

function inTurn(...runs: Run[]): Run {
  let { bytes, multisigKeys, drop, peak } = NOTHING;
  for (const run of runs) {
    if (!run) return undefined;
    bytes += run.bytes;
    multisigKeys += run.multisigKeys;
    peak = Math.max(run.peak, peak + run.drop);
    drop += run.drop;
  }
  return { bytes, multisigKeys, drop, peak };
}

function worst(a: Run, b: Run): Run {
  if (!a || !b) return a ?? b;
  return {
    bytes: Math.max(a.bytes, b.bytes),
    multisigKeys: Math.max(a.multisigKeys, b.multisigKeys),
    drop: Math.max(a.drop, b.drop),
    peak: Math.max(a.peak, b.peak),
  };
}

/** For an expression that runs the same way whether it is satisfied or not. */
function leaf(run: Run, satisfied: number, dissatisfied: number): Costs {
  return { satisfy: inTurn(witness(satisfied), run), dissatisfy: inTurn(witness(dissatisfied), run) };
}

function thresholdOf(threshold: number, subs: readonly Costs[]): Costs {
  // The worst run so far, by the number of sub-expressions that it satisfies.
  const byCount: Run[] = [NOTHING];
  for (const [index, { satisfy, dissatisfy }] of subs.entries()) {
    const add = index === 0 ? NOTHING : POP;
    for (let count = Math.min(index + 1, threshold); count >= 0; count--) {
      const oneMore = count > 0 ? inTurn(byCount[count - 1], satisfy, add) : undefined;
      byCount[count] = worst(inTurn(byCount[count], dissatisfy, add), oneMore);
    }
  }
  return { satisfy: inTurn(byCount[threshold], PUSH, POP), dissatisfy: inTurn(byCount[0], PUSH, POP) };
}

export function costsOf(fragment: Fragment, subs: Subs<Costs>, place: ScriptPlace): Costs {
  const [x, y, z] = subs;
  const signature = signatureItemSize(place);
  switch (fragment.name) {
    case '0':
      return { dissatisfy: PUSH };
    case '1':
    case 'older':
    case 'after':
      return { satisfy: PUSH };
    case 'pk_k':
      return leaf(PUSH, signature, EMPTY_ITEM);
    case 'pk_h':
      return leaf(
        inTurn(witness(keyItemSize(fragment.key, place)), PUSH, PUSH, POP, POP),
        signature,
        EMPTY_ITEM,
      );
    case 'multi': {
      const { threshold: k, keys } = fragment;
      const run = { bytes: EMPTY_ITEM, multisigKeys: keys.length, drop: k, peak: k + keys.length + 2 };
      return leaf(run, k * signature, k * EMPTY_ITEM);
    }
    case 'multi_a': {
      const { threshold: k, keys } = fragment;
      const run = { ...witness((keys.length - k) * EMPTY_ITEM), drop: keys.length - 1, peak: keys.length };
      return leaf(run, k * signature, k * EMPTY_ITEM);
    }
    case 'a':
    case 's':
    case 'n':
      return x;
    case 'c':
      return { satisfy: inTurn(x.satisfy, POP), dissatisfy: inTurn(x.dissatisfy, POP) };
    case 'v':
      return { satisfy: inTurn(x.satisfy, POP) };
    case 'd':
    case 'j':
      return {
        satisfy: inTurn(witness(fragment.name === 'd' ? TRUE_ITEM : 0), PUSH, POP, x.satisfy),
        dissatisfy: inTurn(witness(EMPTY_ITEM), PUSH, POP),
      };
    case 'and_v':
      return { satisfy: inTurn(x.satisfy, y.satisfy) };
    case 'and_b':
      return {
        satisfy: inTurn(x.satisfy, y.satisfy, POP),
        dissatisfy: inTurn(x.dissatisfy, y.dissatisfy, POP),
      };
    case 'or_b':
      return {
        satisfy: worst(inTurn(x.satisfy, y.dissatisfy, POP), inTurn(x.dissatisfy, y.satisfy, POP)),
        dissatisfy: inTurn(x.dissatisfy, y.dissatisfy, POP),
      };
    case 'or_c':
      return { satisfy: worst(inTurn(x.satisfy, POP), inTurn(x.dissatisfy, POP, y.satisfy)) };
    case 'or_d':
      return {
        satisfy: worst(inTurn(x.satisfy, PUSH, POP), inTurn(x.dissatisfy, POP, y.satisfy)),
        dissatisfy: inTurn(x.dissatisfy, POP, y.dissatisfy),
      };
    case 'or_i': {
      const either = (left: Run, right: Run): Run =>
        worst(inTurn(witness(TRUE_ITEM), POP, left), inTurn(witness(EMPTY_ITEM), POP, right));
      return { satisfy: either(x.satisfy, y.satisfy), dissatisfy: either(x.dissatisfy, y.dissatisfy) };
    }
    case 'andor':
      return {
        satisfy: worst(inTurn(x.satisfy, POP, y.satisfy), inTurn(x.dissatisfy, POP, z.satisfy)),
        dissatisfy: inTurn(x.dissatisfy, POP, z.dissatisfy),
      };
    case 'thresh':
      return thresholdOf(fragment.threshold, subs);
    default:
      // Anyone can dissatisfy a hash, so no honest witness does.
      return { satisfy: inTurn(witness(PREIMAGE_ITEM), PUSH, PUSH, POP, POP, PUSH, POP) };
  }
}
