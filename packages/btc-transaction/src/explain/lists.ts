// The rearrangements of a list that a slip could give.

/** How many of a long list of inputs, outputs or keys are tried. */
export const NEAR = 8;
const MAX_PERMUTED = 4;

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

export function swapped<T>(list: readonly T[], a: number, b: number): T[] {
  return list.with(a, list[b] as T).with(b, list[a] as T);
}

export function moved<T>(list: readonly T[], from: number, to: number): T[] {
  return list.toSpliced(from, 1).toSpliced(to, 0, list[from] as T);
}

function* permutations<T>(list: readonly T[]): Generator<T[]> {
  if (list.length === 0) yield [];
  for (const [at, first] of list.entries())
    for (const rest of permutations(list.toSpliced(at, 1))) yield [first, ...rest];
}

/** Every other order of a short list. Of a longer one: reversed, rotated, and with two neighbours swapped. */
export function* otherOrders<T>(list: readonly T[]): Generator<T[]> {
  const last = list.length - 1;
  if (list.length <= MAX_PERMUTED) {
    yield* [...permutations(list)].slice(1);
    return;
  }
  yield list.toReversed();
  yield moved(list, 0, last);
  yield moved(list, last, 0);
  for (let at = 0; at < Math.min(last, NEAR); at++) yield swapped(list, at, at + 1);
}

/** The other positions in a list of `count`, nearest first. */
export function nearest(index: number, count: number, accept = (_other: number): boolean => true): number[] {
  const found: number[] = [];
  for (let distance = 1; distance < count && found.length < NEAR; distance++) {
    for (const other of [index + distance, index - distance])
      if (other >= 0 && other < count && accept(other)) found.push(other);
  }
  return found.slice(0, NEAR);
}
