import { availableParallelism } from 'node:os';
import type { ScriptCheck, ScriptRunner, ScriptVerdict } from '@coinparts/btc-transaction';
import { totalCost } from './batches.ts';
import { keyOf, PassedCache } from './passed-cache.ts';
import { inBlock, isForRelay, type Outcome, runChecks } from './run-checks.ts';
import { loadVerifier, type NativeVerifier, type VerifierOptions } from './verifier.ts';
import { WorkerPool } from './worker-pool.ts';

const MAX_THREADS = 256;
const MAX_CACHE_SIZE = 10_000_000;
/** Up to about this many inputs, the trip to a worker costs more than it saves. */
const MAX_LOCAL_COST = 32;
/** More checks than this at once, and not for relay, are a block's. */
const MAX_LOOSE_CHECKS = 100;

export interface NativeRunnerOptions extends VerifierOptions {
  /** Worker threads, started when first needed; 0 for none. Defaults to one for each core, up to 16. */
  readonly threads?: number;
  /**
   * How many checks that passed to remember; 0 for none. Defaults to 400,000, at most about 40 MB, which is
   * two for each transaction of a full mempool.
   */
  readonly cacheSize?: number;
}

function inRange(name: string, value: number, max: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw new RangeError(`${name} must be a whole number from 0 to ${max}`);
}

/** Runs script checks on the fastest back end at hand, large ones on worker threads. */
export class NativeRunner implements ScriptRunner {
  readonly verifier: NativeVerifier;
  readonly #threads: number;
  readonly #cache: PassedCache | undefined;
  #pool: WorkerPool | undefined;
  #hasRelayed = false;
  #isClosed = false;

  constructor(options: NativeRunnerOptions = {}) {
    if (typeof options !== 'object')
      throw new TypeError('the options go in an object, such as { threads: 2 }');
    const { threads = Math.min(availableParallelism(), 16), cacheSize = 400_000, library } = options;
    this.#threads = inRange('threads', threads, MAX_THREADS);
    this.#cache =
      inRange('cacheSize', cacheSize, MAX_CACHE_SIZE) > 0 ? new PassedCache(cacheSize) : undefined;
    this.verifier = loadVerifier({ library });
  }

  /** The same verdict as on one thread. If a worker dies this rejects, and the next call starts afresh. */
  async run(checks: readonly ScriptCheck[]): Promise<ScriptVerdict> {
    if (this.#isClosed) throw new Error('the script runner is closed');
    const cache = this.#cache;
    // A block is not checked twice, and remembering it would push the mempool's transactions out.
    const isRelay = checks.some(isForRelay);
    const isBlock = checks.length > MAX_LOOSE_CHECKS && !isRelay;
    this.#hasRelayed ||= isRelay;
    if (!cache || (isBlock && !this.#hasRelayed)) return (await this.#dispatch(checks)).verdict;
    const fresh = checks
      .map((check, origin) => ({ check, origin, key: keyOf(check) }))
      .filter(({ key }) => !cache.has(key));
    const { verdict, passesInBlock } = await this.#dispatch(fresh.map(({ check }) => check));
    if (!verdict.valid) return { ...verdict, check: fresh[verdict.check]?.origin as number };
    if (isBlock) return verdict;
    for (const { check, key } of fresh) {
      cache.add(key);
      if (passesInBlock) cache.add(keyOf(inBlock(check)));
    }
    return verdict;
  }

  /** Stops the workers. Checks under way are rejected. Idle workers never keep the process alive. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#pool?.destroy(new Error('the script runner was closed'));
  }

  async #dispatch(checks: readonly ScriptCheck[]): Promise<Outcome> {
    const { verifier } = this;
    const isCaching = this.#cache !== undefined;
    if (this.#threads === 0 || totalCost(checks) <= MAX_LOCAL_COST)
      return runChecks(checks, { verifier, isCaching });
    if (!this.#pool || this.#pool.isBroken)
      this.#pool = new WorkerPool(this.#threads, { library: verifier.library, isCaching });
    try {
      return await this.#pool.run(checks);
    } catch (cause) {
      throw new Error(`script checks could not be run on a worker: ${(cause as Error).message}`, { cause });
    }
  }
}
