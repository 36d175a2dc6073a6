import { createRequire } from 'node:module';
import type { ScriptCheck, ScriptVerdict } from '@coinparts/btc-transaction';
import type { Piscina } from 'piscina';
import { batchesOf } from './batches.ts';
import { pack } from './packing.ts';

const require = createRequire(import.meta.url);

/** Worker threads that run checks. Once any has failed, the pool is of no more use, and is replaced. */
export class WorkerPool {
  readonly #pool: Piscina;
  readonly #threads: number;
  readonly #waiting = new Set<(error: unknown) => void>();
  isBroken = false;

  constructor(threads: number, library: string) {
    const { Piscina }: typeof import('piscina') = require('piscina');
    this.#threads = threads;
    this.#pool = new Piscina({
      filename: new URL('./worker.js', import.meta.url).href,
      workerData: { library },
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

  run(checks: readonly ScriptCheck[]): Promise<ScriptVerdict> {
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      this.#runBatches(checks)
        .then(resolve, reject)
        .finally(() => this.#waiting.delete(reject));
    });
  }

  async destroy(cause: unknown): Promise<void> {
    if (this.isBroken) return;
    this.isBroken = true;
    for (const reject of this.#waiting) reject(cause);
    await this.#pool.destroy();
  }

  async #runBatches(checks: readonly ScriptCheck[]): Promise<ScriptVerdict> {
    const running = Array.from(batchesOf(checks, this.#threads), async ({ checks, origins }) => {
      const packed = pack(checks);
      const verdict: ScriptVerdict = await this.#pool.run(packed, { transferList: [packed] });
      return verdict.valid ? verdict : { ...verdict, check: origins[verdict.check] as number };
    });
    return (await Promise.all(running)).find((verdict) => verdict.valid !== true) ?? { valid: true };
  }
}
