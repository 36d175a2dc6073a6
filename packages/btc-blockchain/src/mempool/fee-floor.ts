import { highest } from '../policy/amounts.ts';

const HALF_LIFE = 12 * 60 * 60;
/** Core lets the floor decay only when it is read, and no more often than this many seconds. */
const STEP = 10;

/** The fee rate that it takes to get in, in satoshis per 1,000 vbytes. Eviction raises it; after a block it decays. */
export class FeeFloor {
  readonly #increment: bigint;
  #rate = 0;
  #decaysFrom: number | undefined;

  constructor(increment: bigint) {
    this.#increment = increment;
  }

  /** `fullness` is the share of the mempool that is in use. The emptier it is, the faster the decay. */
  read(now: number, fullness: number): bigint {
    if (this.#decaysFrom === undefined || this.#rate === 0) return BigInt(Math.round(this.#rate));
    if (now > this.#decaysFrom + STEP) {
      const halfLife = HALF_LIFE / (fullness < 0.25 ? 4 : fullness < 0.5 ? 2 : 1);
      this.#rate /= 2 ** ((now - this.#decaysFrom) / halfLife);
      this.#decaysFrom = now;
      if (2 * this.#rate < this.#increment) this.#rate = 0;
    }
    return this.#rate === 0 ? 0n : highest(BigInt(Math.round(this.#rate)), this.#increment);
  }

  /** What was evicted must not come straight back, and be relayed again for free. */
  raiseAbove(evicted: bigint): void {
    if (evicted + this.#increment <= this.#rate) return;
    this.#rate = Number(evicted + this.#increment);
    this.#decaysFrom = undefined;
  }

  sawBlock(now: number): void {
    this.#decaysFrom = now;
  }
}
