import { buildScript, Opcode } from '@coinparts/btc-script';
import { compareBytes, isBytes } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import type { Key, SingleKey } from '../keys/key.ts';
import { flatten } from './depth.ts';
import { hasVerifyForm, type Item, type KeySlot, layoutOf } from './layout.ts';
import type { Node } from './node.ts';

function itemsOf(root: Node): Item[] {
  return flatten<Item>(root, ({ fragment, subs }) => layoutOf(fragment, subs));
}

function isSlot(item: Item): item is KeySlot {
  return typeof item === 'object' && !isBytes(item);
}

/** In the order of the script, before any sorting. */
export function keysOf(root: Node): Key[] {
  return itemsOf(root)
    .filter(isSlot)
    .map(({ key }) => key);
}

/** `publicKeyOf` gives 33 or 65 bytes, and is asked once for each key. */
export function compile(root: Node, publicKeyOf: (key: Key) => Uint8Array): Uint8Array {
  const items = itemsOf(root);
  const keys = items.filter(isSlot).map(({ key }) => publicKeyOf(key).subarray(root.place === 'tr' ? 1 : 0));
  if ('isSorted' in root.fragment && root.fragment.isSorted) keys.sort(compareBytes);
  const script: Exclude<Item, KeySlot>[] = [];
  let used = 0;
  for (const item of items) {
    const last = script.at(-1);
    if (isSlot(item)) {
      const key = keys[used++] as Uint8Array;
      script.push(item.isHashed ? ((item.key as SingleKey).unknownKeyHash ?? hash160(key)) : key);
    } else if (item === Opcode.OP_VERIFY && hasVerifyForm(last)) {
      script[script.length - 1] = last + 1;
    } else {
      script.push(item);
    }
  }
  return buildScript(script);
}
