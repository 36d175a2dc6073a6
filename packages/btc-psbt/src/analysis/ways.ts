// The ways to spend an input, and what each one lacks.
import type { PsbtMap } from '@coinparts/btc-transaction/psbt';
import { toHex } from '@coinparts/crypto-binary';
import type { SpendCondition, SpendLocks } from '@coinparts/descriptor';
import { signatureId } from '../finalize.ts';
import { preimageOf } from '../preimages.ts';
import { knownKeys } from '../signatures.ts';
import { miniscriptOf, type Spend, tweakOf } from '../spend.ts';
import { counted, listed, nameOf, type Signers } from './signers.ts';
import type { MissingItem, SpendingWay } from './types.ts';

/** A threshold can have more ways than anyone could read. */
const MAX_WAYS = 64;
export const MAX_DEPTH = 100;
const MAX_BRANCHES = 200;
/** BIP341's point H, for which nobody has a private key. */
const UNSPENDABLE_KEY = '50929b74c1a04954b78b4b6035e97a5e078a5a0f28ec96d547bfee9ace803ac0';

type KeyCondition = Extract<SpendCondition, { type: 'key' | 'keyHash' }>;

type Need =
  | { readonly type: 'signatures'; readonly required: number; readonly keys: readonly KeyCondition[] }
  | Extract<SpendCondition, { type: 'preimage' | 'after' | 'older' }>
  | { readonly type: 'unknown' };

export interface Holdings {
  readonly map: PsbtMap;
  readonly signers: Signers;
  readonly locks: Required<SpendLocks>;
  /** The `signatureId` of each valid signature. */
  readonly signed: ReadonlySet<string>;
}

export interface Way extends SpendingWay {
  /** How many signatures it takes, and how many of those it lacks. */
  readonly required: number;
  readonly lacking: number;
  /** Whether the transaction's locks rule it out. */
  readonly isClosed: boolean;
}

function isKey(condition: SpendCondition): condition is KeyCondition {
  return condition.type === 'key' || condition.type === 'keyHash';
}

/** Every way to satisfy `count` of these branches, each of which has at least one way. */
function* choose(branches: readonly Need[][][], count: number, from = 0): Generator<Need[]> {
  if (count === 0) yield [];
  for (let at = from; count > 0 && at + count <= branches.length; at++) {
    for (const first of branches[at] ?? [])
      for (const rest of choose(branches, count - 1, at + 1)) yield [...first, ...rest];
  }
}

/** The keys of one threshold stay together, as "2 of these 3", and its other branches are spelt out. */
function expand(condition: SpendCondition, depth = 0): Need[][] {
  if (isKey(condition)) return [[{ type: 'signatures', required: 1, keys: [condition] }]];
  if (condition.type !== 'threshold') return [[condition]];
  const keys = condition.of.filter(isKey);
  const others = condition.of.filter((each) => !isKey(each));
  if (depth > MAX_DEPTH || others.length > MAX_BRANCHES) return [[{ type: 'unknown' }]];
  const branches = others.map((each) => expand(each, depth + 1)).filter(({ length }) => length > 0);
  const ways: Need[][] = [];
  for (let required = Math.min(keys.length, condition.required); required >= 0; required--) {
    for (const rest of choose(branches, condition.required - required)) {
      const way: Need[] = required > 0 ? [{ type: 'signatures', required, keys }, ...rest] : rest;
      if (ways.push(way) === MAX_WAYS) return ways;
    }
  }
  return ways;
}

function missingOf(need: Need, leafHash: Uint8Array | undefined, held: Holdings): MissingItem[] {
  switch (need.type) {
    case 'signatures': {
      const waiting = need.keys.filter(
        (key) => key.type !== 'key' || !held.signed.has(signatureId(key.publicKey, leafHash)),
      );
      const count = need.required - (need.keys.length - waiting.length);
      const keys = waiting.map((key) =>
        key.type === 'key' ? held.signers.describe(key.publicKey, leafHash) : { keyHash: toHex(key.hash) },
      );
      return count > 0 ? [{ type: 'signatures', count, keys }] : [];
    }
    case 'preimage':
      return preimageOf(held.map, need.algorithm, need.hash) ? [] : [{ ...need, hash: toHex(need.hash) }];
    case 'unknown':
      return [need];
    default:
      return held.locks[need.type](need.value) ? [] : [need];
  }
}

function describe(item: MissingItem): string {
  switch (item.type) {
    case 'signatures': {
      const names = item.keys.map(nameOf);
      if (item.count === 1) return `a signature by ${listed(names, 'or')}`;
      if (item.count === names.length) return `signatures by ${listed(names, 'and')}`;
      return `signatures by ${item.count} of ${listed(names, 'and')}`;
    }
    case 'preimage':
      return `the ${item.algorithm.toUpperCase()} preimage of ${item.hash}`;
    case 'after':
      return `a lock time of ${item.value} or later, with a sequence below 0xffffffff`;
    case 'older': {
      // BIP68: bit 22 chooses units of 512 seconds.
      const length = item.value & 0xffff;
      const wait = item.value & (1 << 22) ? counted(length * 512, 'second') : counted(length, 'block');
      return `a sequence of ${item.value} (a wait of ${wait}) in a transaction of version 2 or 3`;
    }
    default:
      return 'a witness that cannot be worked out from its script';
  }
}

function wayOf(name: string, needs: readonly Need[], leafHash: Uint8Array | undefined, held: Holdings): Way {
  const missing = needs.flatMap((need) => missingOf(need, leafHash, held));
  const isClosed = missing.some(({ type }) => type === 'after' || type === 'older');
  const lacks = `${isClosed ? 'is closed to this transaction: it ' : ''}needs ${missing.map(describe).join('; and ')}`;
  return {
    ...(leafHash && { leafHash: toHex(leafHash) }),
    missing,
    summary: `${name} ${missing.length === 0 ? 'is complete' : lacks}.`,
    required: needs.reduce((sum, need) => sum + (need.type === 'signatures' ? need.required : 0), 0),
    lacking: missing.reduce((sum, item) => sum + (item.type === 'signatures' ? item.count : 0), 0),
    isClosed,
  };
}

/** The open ones first; of those, the ones that signers have begun, and then those that lack least. */
export function waysOf(spend: Spend, held: Holdings): Way[] {
  const keys = knownKeys(held.map, spend);
  const ways = spend.paths.flatMap((path) => {
    const condition = miniscriptOf(path, keys)?.condition;
    const all: Need[][] = condition ? expand(condition) : [[{ type: 'unknown' }]];
    const script = path.leafHash ? `leaf ${toHex(path.leafHash).slice(0, 8)}` : 'the script';
    return all.map((needs, at) => {
      const name =
        all.length > 1 ? `Way ${at + 1} of ${script}` : script.replace(/^./, (first) => first.toUpperCase());
      return wayOf(name, needs, path.leafHash, held);
    });
  });
  const { internalKey } = tweakOf(held.map, spend);
  if (spend.outputKey && (!internalKey || toHex(internalKey) !== UNSPENDABLE_KEY)) {
    const way = wayOf(
      'The key path',
      expand({ type: 'key', publicKey: spend.outputKey }).flat(),
      undefined,
      held,
    );
    const tweak = internalKey
      ? 'That key must be tweaked before it signs (BIP341).'
      : 'That is the tweaked output key (BIP341).';
    ways.unshift(way.missing.length === 0 ? way : { ...way, summary: `${way.summary} ${tweak}` });
  }
  const distance = ({ isClosed, missing, lacking, required }: Way): number =>
    missing.length === 0
      ? 0
      : (isClosed ? 2e6 : 0) + (lacking === required ? 1e6 : 0) + lacking + missing.length;
  return ways.sort((a, b) => distance(a) - distance(b)).slice(0, MAX_WAYS);
}
