import { createRequire } from 'node:module';
import type { Piscina } from 'piscina';
import { batchesOf } from './batches.ts';
import type { Job } from './job.ts';
import { createLoadingGuard, stopLoading } from './loading-guard.ts';
import { pack } from './packing.ts';
import type { Outcome } from './run-jobs.ts';

const requireModule = createRequire(import.meta.url);

/** Worker threads that run checks. Once any has failed, the pool is of no more use, and is replaced. */
export class WorkerPool {
  readonly #pool: Piscina;
  readonly #threads: number;
  readonly #waiting = new Set<(error: unknown) => void>();
  readonly #guard = createLoadingGuard();
  isBroken = false;

  constructor(threads: number, workerData: { library: string; isCaching: boolean }) {
    const { Piscina }: typeof import('piscina') = requireModule('piscina');
    this.#threads = threads;
    this.#pool = new Piscina({
      filename: new URL('./worker.js', import.meta.url).href,
      workerData: { ...workerData, guard: this.#guard },
      minThreads: threads,
      maxThreads: threads,
      // Only this thread hands out batches, so a block's worth waits at the workers while it is busy.
      concurrentTasksPerWorker: 32,
      recordTiming: false,
      // Flags such as --input-type or a test runner's loader would break or slow a worker.
      execArgv: [],
    });
    // A worker that dies with no task in hand is reported only here, while others' tasks may wait for it.
    this.#pool.on('error', (error) => this.destroy(error));
  }

  run(jobs: readonly Job[]): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      this.#runBatches(jobs)
        .then(resolve, reject)
        .finally(() => this.#waiting.delete(reject));
    });
  }

  async destroy(cause: unknown): Promise<void> {
    if (this.isBroken) return;
    this.isBroken = true;
    for (const reject of this.#waiting) reject(cause);
    await stopLoading(this.#guard);
    await this.#pool.destroy();
  }

  async #runBatches(all: readonly Job[]): Promise<Outcome> {
    const running = batchesOf(all, this.#threads).map(async ({ jobs, origins }) => {
      const packed = pack(jobs);
      const outcome: Outcome = await this.#pool.run(packed, { transferList: [packed] });
      const { verdict } = outcome;
      return verdict.valid
        ? outcome
        : { ...outcome, verdict: { ...verdict, check: origins[verdict.check] as number } };
    });
    const outcomes = await Promise.all(running);
    const failed = outcomes.find(({ verdict }) => verdict.valid !== true);
    return (
      failed ?? { verdict: { valid: true }, passesInBlock: outcomes.every((each) => each.passesInBlock) }
    );
  }
}
