import type { Vectors } from '../conformance/suite.ts';

export interface Goal {
  readonly atMost?: number;
  readonly atLeast?: number;
}

export interface BenchContext {
  readonly vectors: Vectors;
  /** Prints one ratio against its goal. `basis` gives the figures that it came from. */
  report(label: string, ratio: number, goal: Goal, basis: string): void;
}

/** Each file in groups/ exports `run`, one of these. */
export type Group = (context: BenchContext) => Promise<void>;

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] as number;
}

/**
 * Times the contenders in turns, so that drift in the machine falls on all alike, and gives each one's
 * median in milliseconds. A contender checks its own result and throws if that is wrong.
 */
export async function takeTurns<Name extends string>(
  contenders: Record<Name, () => unknown>,
  { rounds = 7, warmUps = 1 }: { rounds?: number; warmUps?: number } = {},
): Promise<Record<Name, number>> {
  const runs = (Object.keys(contenders) as Name[]).map((name) => ({ name, times: [] as number[] }));
  for (let round = -warmUps; round < rounds; round++) {
    for (const { name, times } of runs) {
      // Nobody pays for another's young garbage. A full collection would also throw away compiled code.
      globalThis.gc?.({ type: 'minor' });
      const started = performance.now();
      await contenders[name]();
      if (round >= 0) times.push(performance.now() - started);
    }
  }
  return Object.fromEntries(runs.map(({ name, times }) => [name, median(times)])) as Record<Name, number>;
}

export function describeTimes(times: Record<string, number>): string {
  return Object.entries(times)
    .map(([name, ms]) => `${name} ${ms.toFixed(ms < 100 ? 1 : 0)} ms`)
    .join(', ');
}
