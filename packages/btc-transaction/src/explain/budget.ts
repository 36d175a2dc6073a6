/** Hashing or running this many bytes costs about as much as checking one signature. */
const BYTES_PER_TRIAL = 20_000;

/** Ends a search. It never leaves this folder, and is no Error: a stack trace is costly. */
class BudgetSpent {}

/** Bounds the work of a search. The unit is a trial: one signature check. */
export class Budget {
  #left: number;

  constructor(trials: number) {
    this.#left = trials;
  }

  get left(): number {
    return Math.max(0, this.#left);
  }

  /** Throws once the budget is spent, so that no conclusion rests on a check that did not run. */
  charge(trials: number, bytes = 0): void {
    this.#left -= trials + bytes / BYTES_PER_TRIAL;
    if (this.#left < 0) throw new BudgetSpent();
  }
}

/** The result of a search, or nothing if its budget ran out first. */
export function withinBudget<T>(search: () => T): T | undefined {
  try {
    return search();
  } catch (thrown) {
    if (thrown instanceof BudgetSpent) return undefined;
    throw thrown;
  }
}
