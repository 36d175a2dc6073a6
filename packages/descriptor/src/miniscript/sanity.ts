// What Core asks of a miniscript besides its types.
import { toHex } from '@coinparts/crypto-binary';
import { DescriptorError } from '../descriptor-error.ts';
import { KeyDeriver } from '../keys/deriver.ts';
import type { Key } from '../keys/key.ts';
import { MAX_OPERATIONS, MAX_STACK_ITEMS, MAX_WITNESS_ITEMS } from '../limits.ts';
import { keysOf } from './compile.ts';
import type { Node } from './node.ts';

const UNDERIVABLE = '';

export function insane(detail: string, position: number): DescriptorError {
  return new DescriptorError('miniscript-insane', detail, position);
}

/** Blames the innermost expression that has the fault. */
function refuseIf(root: Node, isFaulty: (node: Node) => boolean, detail: string): void {
  if (!isFaulty(root)) return;
  let blamed = root;
  for (let sub = root.subs.find(isFaulty); sub; sub = sub.subs.find(isFaulty)) blamed = sub;
  throw insane(detail, blamed.position);
}

function checkResources({ costs: { satisfy }, operations, place, position }: Node): void {
  if (!satisfy) return;
  // Both heights are counted from the end, where one item is left.
  const needs: [number, number, string][] =
    place === 'tr'
      ? [[satisfy.peak + 1, MAX_STACK_ITEMS, 'stack items']]
      : [
          [operations + satisfy.multisigKeys, MAX_OPERATIONS, 'operations'],
          [satisfy.drop + 1, MAX_WITNESS_ITEMS, 'witness items'],
        ];
  for (const [count, limit, what] of needs) {
    if (count > limit) throw insane(`a spend may need ${count} ${what}, and the limit is ${limit}`, position);
  }
}

/**
 * Core compares the keys at index 0 of the first branch, and without their private keys. So any two keys
 * with a hardened step count as the same, since neither can be derived.
 */
function checkKeysDiffer(keys: readonly Key[]): void {
  if (keys.length < 2) return;
  const deriver = new KeyDeriver(new Map(), 0);
  const seen = new Set<string>();
  for (const key of keys.toSorted((a, b) => a.position - b.position)) {
    let identity = UNDERIVABLE;
    try {
      identity = toHex(deriver.publicKey(key, 0).publicKey);
    } catch (error) {
      if (!DescriptorError.is(error)) throw error;
    }
    if (seen.has(identity)) {
      const hardened =
        'Core takes two keys with hardened steps in one miniscript for duplicates; write the extended key after the last such step';
      throw insane(
        identity === UNDERIVABLE ? hardened : 'a key may appear only once in a miniscript',
        key.position,
      );
    }
    seen.add(identity);
  }
}

export function checkSanity(root: Node): void {
  const { type, position } = root;
  if (type.base !== 'B') {
    throw new DescriptorError(
      'miniscript-type',
      `expected a whole script, of type B, found ${type.base}`,
      position,
    );
  }
  refuseIf(root, (node) => !node.type.m, 'a third party could change a witness for this expression');
  refuseIf(root, (node) => node.type.mixesLocks, 'this expression mixes lock times in blocks and in seconds');
  if (!type.s) throw insane('the script could be spent without a signature', position);
  checkResources(root);
  checkKeysDiffer(keysOf(root));
}
