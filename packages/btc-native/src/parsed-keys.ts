/** The size of libsecp256k1's opaque keys and signatures. */
export const PARSED_SIZE = 64;

const SLOTS = 4096;

/**
 * Remembers what `parse` made of recent keys of one length. Parsing takes a square root, which is a tenth of
 * a verification, and real blocks use the same keys again and again. Each key has one slot that it can be in,
 * so keys that are made to collide cost no more than keys that never repeat.
 */
export function rememberingKeys(
  length: number,
  parse: (parsed: Uint8Array, key: Uint8Array) => boolean,
): (key: Uint8Array) => Uint8Array | undefined {
  const keys = new Uint8Array(SLOTS * length);
  const memory = new ArrayBuffer(SLOTS * PARSED_SIZE);
  const slots = new Array<Uint8Array | undefined>(SLOTS).fill(undefined);
  return (key) => {
    const slot = (((key[5] as number) << 8) | (key[6] as number)) % SLOTS;
    const at = slot * length;
    const held = slots[slot];
    if (held && key.length === length) {
      let same = 0;
      while (same < length && keys[at + same] === key[same]) same++;
      if (same === length) return held;
    }
    const parsed = held ?? new Uint8Array(memory, slot * PARSED_SIZE, PARSED_SIZE);
    // A failed parse wipes its output, so the slot counts as empty until one succeeds.
    slots[slot] = undefined;
    if (!parse(parsed, key)) return undefined;
    if (key.length === length) {
      keys.set(key, at);
      slots[slot] = parsed;
    }
    return parsed;
  };
}
