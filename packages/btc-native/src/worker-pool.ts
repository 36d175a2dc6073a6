import { createRequire } from 'node:module';
import type { Piscina } from 'piscina';
import { type Batch, batchesOf } from './batches.ts';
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

  /** Nothing here waits with `jobs` in scope: kept alive while the workers run, they would be costly to collect. */
  run(jobs: readonly Job[]): Promise<Outcome> {
    return this.#join(batchesOf(jobs, this.#threads).map((batch) => this.#send(batch)));
  }

  async destroy(cause: unknown): Promise<void> {
    if (this.isBroken) return;
    this.isBroken = true;
    for (const reject of this.#waiting) reject(cause);
    await stopLoading(this.#guard);
    await this.#pool.destroy();
  }

  #send({ jobs, origins }: Batch): Promise<Outcome> {
    const packed = pack(jobs);
    return this.#pool.run(packed, { transferList: [packed] }).then((outcome: Outcome) => {
      const { verdict } = outcome;
      return verdict.valid
        ? outcome
        : { ...outcome, verdict: { ...verdict, check: origins[verdict.check] as number } };
    });
  }

  async #join(running: readonly Promise<Outcome>[]): Promise<Outcome> {
    const outcomes = await new Promise<Outcome[]>((resolve, reject) => {
      this.#waiting.add(reject);
      Promise.all(running)
        .then(resolve, reject)
        .finally(() => this.#waiting.delete(reject));
    });
    const failed = outcomes.find(({ verdict }) => verdict.valid !== true);
    return (
      failed ?? { verdict: { valid: true }, passesInBlock: outcomes.every((each) => each.passesInBlock) }
    );
  }
}
