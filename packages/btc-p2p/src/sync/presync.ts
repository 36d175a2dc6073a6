import { type BlockHeader, bitsToWork } from '@coinparts/btc-blockchain/block';
import type { SyncChain } from './interfaces.ts';

const REORGANIZATION_DEPTH = 144n;
/** Twenty million headers, for under a megabyte. */
const MAX_MARKS = 10_000;

type Checker = Awaited<ReturnType<SyncChain['createHeaderChecker']>>;

/** The least work that makes a chain worth storing: the network's minimum, and within a day of our tip. */
export function workWorthStoring({ tip, minimumChainWork }: SyncChain): bigint {
  const nearTip = tip.chainwork - REORGANIZATION_DEPTH * bitsToWork(tip.header.bits);
  return nearTip > minimumChainWork ? nearTip : minimumChainWork;
}

export interface PresyncStep {
  /** Headers that are now known to lead to enough work. */
  readonly store?: readonly BlockHeader[];
  /** A rule that a header broke. */
  readonly reason?: string;
  /** With neither of those, whether to go on from `position`. */
  readonly goesOn?: boolean;
}

/**
 * Headers from early in a chain are cheap to make, so they are fetched twice. The first pass checks them and
 * counts their work, keeping only the last hash of each batch. If that comes to enough, the second stores each
 * batch that ends in the same hash, which fixes every header in it.
 */
export class Presync {
  /** The hash that the next batch must follow. */
  position: string;
  readonly #checker: Checker;
  readonly #start: string;
  readonly #goal: bigint;
  readonly #marks: string[] = [];
  #isProven = false;

  constructor(checker: Checker, goal: bigint) {
    this.#checker = checker;
    this.#goal = goal;
    this.#start = checker.tip.hash;
    this.position = this.#start;
  }

  get isDone(): boolean {
    return this.#isProven && this.#marks.length === 0;
  }

  /** How far the first pass has come. */
  get height(): number {
    return this.#checker.tip.height;
  }

  /** The headers must be linked, and follow `position`. */
  step(headers: readonly BlockHeader[], isFull: boolean): PresyncStep {
    if (this.#isProven) {
      const mark = this.#marks.shift();
      const store = headers.slice(0, headers.findIndex(({ hash }) => hash === mark) + 1);
      this.position = mark ?? this.position;
      return store.length > 0 ? { store } : {};
    }
    for (const header of headers) {
      const broken = this.#checker.check(header);
      if (broken) return broken;
    }
    const { hash, chainwork } = this.#checker.tip;
    this.#isProven = chainwork >= this.#goal;
    if (this.#isProven && this.#marks.length === 0) return { store: headers };
    this.#marks.push(hash);
    this.position = this.#isProven ? this.#start : hash;
    return { goesOn: this.#isProven || (isFull && this.#marks.length < MAX_MARKS) };
  }
}
