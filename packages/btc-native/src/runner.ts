import { availableParallelism } from 'node:os';
import {
  runScriptChecks,
  type ScriptCheck,
  type ScriptRunner,
  type ScriptVerdict,
} from '@coinparts/btc-transaction';
import { totalCost } from './batches.ts';
import { keyOf, PassedCache } from './passed-cache.ts';
import { loadVerifier, type NativeVerifier, type VerifierOptions } from './verifier.ts';
import { WorkerPool } from './worker-pool.ts';

const MAX_THREADS = 256;
const MAX_CACHE_SIZE = 10_000_000;
/** Up to about this many inputs, the trip to a worker costs more than it saves. */
const MAX_LOCAL_COST = 32;

export interface NativeRunnerOptions extends VerifierOptions {
  /** Worker threads, started when first needed; 0 for none. Defaults to one for each core, up to 16. */
  readonly threads?: number;
  /** How many checks that passed to remember; 0 for none. Defaults to 100,000, about 10 MB. */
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
  #isClosed = false;

  constructor({
    threads = Math.min(availableParallelism(), 16),
    cacheSize = 100_000,
    library,
  }: NativeRunnerOptions = {}) {
    this.#threads = inRange('threads', threads, MAX_THREADS);
    this.#cache =
      inRange('cacheSize', cacheSize, MAX_CACHE_SIZE) > 0 ? new PassedCache(cacheSize) : undefined;
    this.verifier = loadVerifier({ library });
  }

  /** The same verdict as on one thread. If a worker dies this rejects, and the next call starts afresh. */
  async run(checks: readonly ScriptCheck[]): Promise<ScriptVerdict> {
    if (this.#isClosed) throw new Error('the script runner is closed');
    const cache = this.#cache;
    if (!cache) return this.#dispatch(checks);
    const fresh = checks
      .map((check, origin) => ({ check, origin, key: keyOf(check) }))
      .filter(({ key }) => !cache.has(key));
    const verdict = await this.#dispatch(fresh.map(({ check }) => check));
    if (!verdict.valid) return { ...verdict, check: fresh[verdict.check]?.origin as number };
    for (const { key } of fresh) cache.add(key);
    return verdict;
  }

  /** Stops the workers. Checks under way are rejected. Idle workers never keep the process alive. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#pool?.destroy(new Error('the script runner was closed'));
  }

  async #dispatch(checks: readonly ScriptCheck[]): Promise<ScriptVerdict> {
    if (this.#threads === 0 || totalCost(checks) <= MAX_LOCAL_COST) return runScriptChecks(checks, this);
    if (!this.#pool || this.#pool.isBroken) this.#pool = new WorkerPool(this.#threads, this.verifier.library);
    try {
      return await this.#pool.run(checks);
    } catch (cause) {
      throw new Error(`script checks could not be run on a worker: ${(cause as Error).message}`, { cause });
    }
  }
}
