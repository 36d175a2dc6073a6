import { availableParallelism } from 'node:os';
import type { EncodedCheck, ScriptCheck, ScriptRunner, ScriptVerdict } from '@coinparts/btc-transaction';
import { totalCost } from './batches.ts';
import { type Hashing, loadHashing } from './hashing.ts';
import { checkOf, isBytes, type Job, jobOf, jobOfEncoded } from './job.ts';
import { PassedCache } from './passed-cache.ts';
import { createJobRunner, inBlock, isForRelay, type Outcome } from './run-jobs.ts';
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
  readonly #hashing: Hashing;
  readonly #runHere: (jobs: readonly Job[]) => Outcome;
  #pool: WorkerPool | undefined;
  #hasRelayed = false;
  #isClosed = false;

  constructor(options: NativeRunnerOptions = {}) {
    if (typeof options !== 'object')
      throw new TypeError('the options go in an object, such as { threads: 2 }');
    const { threads = Math.min(availableParallelism(), 16), cacheSize = 400_000, library } = options;
    this.#threads = inRange('threads', threads, MAX_THREADS);
    const isCaching = inRange('cacheSize', cacheSize, MAX_CACHE_SIZE) > 0;
    this.verifier = loadVerifier({ library });
    this.#hashing = loadHashing(this.verifier.library);
    this.#cache = isCaching ? new PassedCache(cacheSize, this.#hashing) : undefined;
    this.#runHere = createJobRunner(this.verifier, this.#hashing, isCaching);
  }

  /** The same verdict as on one thread. If a worker dies this rejects, and the next call starts afresh. */
  async run(checks: readonly ScriptCheck[]): Promise<ScriptVerdict> {
    return this.#runJobs(checks.map(jobOf));
  }

  /** As `run`, for checks that are bytes already. */
  async runEncoded(checks: readonly EncodedCheck[]): Promise<ScriptVerdict> {
    const jobs = checks.map(jobOfEncoded);
    // Whoever overrides `run`, to count or to log, expects to see every check.
    return this.run === NativeRunner.prototype.run ? this.#runJobs(jobs) : this.run(jobs.map(checkOf));
  }

  /** The hash256 of each part of `bytes`, end to end. `edges` has the start and the end of each part. */
  hashParts(bytes: Uint8Array, edges: ArrayLike<number>): Uint8Array {
    if (!isBytes(bytes)) throw new TypeError('bytes: expected a Uint8Array');
    const digests = new Uint8Array(16 * edges.length);
    const hash = this.#hashing(bytes, digests);
    for (let i = 0; i < edges.length; i += 2) hash(edges[i] as number, edges[i + 1] as number, 16 * i);
    return digests;
  }

  /** Stops the workers. Checks under way are rejected. Idle workers never keep the process alive. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#pool?.destroy(new Error('the script runner was closed'));
  }

  async #runJobs(jobs: readonly Job[]): Promise<ScriptVerdict> {
    if (this.#isClosed) throw new Error('the script runner is closed');
    const cache = this.#cache;
    // A block is not checked twice, and remembering it would push the mempool's transactions out.
    const isRelay = jobs.some(isForRelay);
    const isBlock = jobs.length > MAX_LOOSE_CHECKS && !isRelay;
    this.#hasRelayed ||= isRelay;
    if (!cache || (isBlock && !this.#hasRelayed)) return this.#dispatch(jobs).then(({ verdict }) => verdict);
    const fresh: { job: Job; origin: number; key: string }[] = [];
    for (let origin = 0; origin < jobs.length; origin++) {
      const job = jobs[origin] as Job;
      const key = cache.keyOf(job);
      if (!cache.has(key)) fresh.push({ job, origin, key });
    }
    const { verdict, passesInBlock } = await this.#dispatch(fresh.map(({ job }) => job));
    if (!verdict.valid) return { ...verdict, check: fresh[verdict.check]?.origin as number };
    if (isBlock) return verdict;
    for (const { job, key } of fresh) {
      cache.add(key);
      if (passesInBlock) cache.add(cache.keyOf(inBlock(job)));
    }
    return verdict;
  }

  async #dispatch(jobs: readonly Job[]): Promise<Outcome> {
    if (this.#threads === 0 || totalCost(jobs) <= MAX_LOCAL_COST) return this.#runHere(jobs);
    if (!this.#pool || this.#pool.isBroken) {
      const settings = { library: this.verifier.library, isCaching: this.#cache !== undefined };
      this.#pool = new WorkerPool(this.#threads, settings);
    }
    return this.#pool.run(jobs).catch((cause: Error) => {
      throw new Error(`script checks could not be run on a worker: ${cause.message}`, { cause });
    });
  }
}
