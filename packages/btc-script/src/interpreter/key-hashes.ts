import { hash160 } from '@coinparts/crypto-binary/hash';

const KEY_SIZE = 33;
const HASH_SIZE = 20;
const ROW_SIZE = KEY_SIZE + HASH_SIZE;
const ROWS = 1024;

/** Each row is a key and then its hash. One that starts with zero is empty, as no key does. */
let table: Uint8Array | undefined;

/** `hash160`, which remembers recent compressed keys: real blocks use the same ones again and again. */
export function hashKeyOrData(data: Uint8Array): Uint8Array {
  if (data.length !== KEY_SIZE || data[0] === 0) return hash160(data);
  table ??= new Uint8Array(ROWS * ROW_SIZE);
  const at = ((((data[5] as number) << 8) | (data[6] as number)) % ROWS) * ROW_SIZE;
  let same = 0;
  while (same < KEY_SIZE && table[at + same] === data[same]) same++;
  if (same === KEY_SIZE) return table.slice(at + KEY_SIZE, at + ROW_SIZE);
  const hash = hash160(data);
  table.set(hash, at + KEY_SIZE);
  table.set(data, at);
  return hash;
}
