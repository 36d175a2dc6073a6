// Makes a case from its seed and number alone, so that any case can be made again.
import { createHash } from 'node:crypto';

const MAX_SIZE = 200_000;

const ODD_BYTES = [
  '00',
  '01',
  '4c',
  '4e',
  '50',
  '7f',
  '80',
  'fc',
  'ff',
  'fdfd00',
  'fdffff',
  'feffffff7f',
  'ffffffffffffffffff',
  'ffffff7f',
  'efbbbf',
  'fffe',
].map((hex) => Buffer.from(hex, 'hex'));
const ODD_TEXT = [
  ...'()[]{}<>,;:/*#\'"\\ \n\r-.0h',
  '2147483648',
  '99999999999999999999',
  '1e400',
  '__proto__',
  '\u202e',
].map((text) => Buffer.from(text));
const ODD_VALUES: readonly unknown[] = [
  null,
  true,
  -1,
  0,
  0.5,
  2 ** 31,
  2 ** 32,
  1e21,
  '',
  '0',
  'zz',
  '00',
  'ff'.repeat(32),
  '__proto__',
  'constructor',
  [],
  [[]],
  [null],
  {},
  { toString: 1 },
];

class Random {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(seed: string) {
    this.#bytes = createHash('shake256', { outputLength: 256 }).update(seed).digest();
  }

  below(limit: number): number {
    this.#at = (this.#at + 4) % this.#bytes.length;
    return this.#bytes.readUInt32LE(this.#at) % Math.max(1, limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }
}

/** Replaces or removes one value, anywhere in a JSON document. Nothing if the bytes are not one. */
function mutateJson(bytes: Buffer, random: Random): Buffer | undefined {
  const places: [holder: Record<string, unknown>, key: string][] = [];
  try {
    const root = JSON.parse(bytes.toString(), function note(this: Record<string, unknown>, key, value) {
      if (key !== '') places.push([this, key]);
      return value;
    });
    const [holder, key] = random.pick(places);
    const [otherHolder, otherKey] = random.pick(places);
    holder[key] = random.pick([
      undefined,
      structuredClone(otherHolder[otherKey]),
      [holder[key]],
      ...ODD_VALUES,
    ]);
    return Buffer.from(JSON.stringify(root));
  } catch {
    return undefined;
  }
}

function mutateBytes(bytes: Buffer, other: Buffer, random: Random): Buffer {
  const at = random.below(bytes.length);
  const span = 1 + random.below(random.pick([2, 8, 80]));
  const replace = (length: number, part: Uint8Array): Buffer =>
    Buffer.concat([bytes.subarray(0, at), part, bytes.subarray(at + length)]);
  const odd = random.pick(random.pick([ODD_BYTES, ODD_TEXT]));
  const from = random.below(other.length);
  const part = bytes.subarray(at, at + span);
  return random.pick([
    () => replace(1, Buffer.of((bytes[at] ?? 0) ^ (1 << random.below(8)))),
    () => replace(1, Buffer.of((bytes[at] ?? 0) + random.pick([1, -1]))),
    () => replace(1, Buffer.of(random.below(256))),
    () => replace(odd.length, odd),
    () => replace(random.below(2), odd),
    () => replace(span, Buffer.of()),
    () => replace(random.pick([0, span]), other.subarray(from, from + span)),
    () => replace(0, Buffer.concat(new Array(random.pick([1, 1, 1, 30, 2000])).fill(part))),
    () => Buffer.concat([bytes.subarray(0, at), other.subarray(random.pick([from, other.length]))]),
  ])();
}

/** The first cases are the samples themselves. */
export function makeCase(samples: readonly (Uint8Array | string)[], seed: string, index: number): Uint8Array {
  const random = new Random(`${seed} ${index}`);
  let bytes: Buffer = Buffer.from(samples[index] ?? random.pick(samples));
  for (let left = index < samples.length ? 0 : random.pick([1, 1, 2, 4]); left > 0; left--) {
    const asJson = random.below(4) > 0 && mutateJson(bytes, random);
    bytes = asJson || mutateBytes(bytes, Buffer.from(random.pick(samples)), random);
  }
  return new Uint8Array(bytes.subarray(0, MAX_SIZE));
}
