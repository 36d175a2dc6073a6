import type { Job } from './job.ts';

/** Work is counted in inputs, or for a transaction that is mostly script, in this many bytes. */
const BYTES_PER_UNIT = 300;
const MIN_BATCH = 16;
const MAX_BATCH = 512;

export interface Batch {
  readonly jobs: Job[];
  /** For each job, its position in the caller's list. */
  readonly origins: number[];
}

function costOf({ tx, inputCount, start, end }: Job): number {
  const share = end > start ? (end - start) / Math.max(inputCount, end) : 1;
  return share * Math.max(inputCount, tx.length / BYTES_PER_UNIT);
}

export function totalCost(jobs: readonly Job[]): number {
  let cost = 0;
  for (const job of jobs) cost += costOf(job);
  return cost;
}

/** Every piece carries the whole transaction and hashes it again, so there are only a few for each thread. */
function piecesOf(job: Job, target: number, threads: number): Job[] {
  const { start, end } = job;
  const count = Math.min(Math.floor(costOf(job) / target), 2 * threads, end - start);
  if (count <= 1) return [job];
  const edge = (piece: number): number => start + Math.floor(((end - start) * piece) / count);
  return Array.from({ length: count }, (_, piece) => ({ ...job, start: edge(piece), end: edge(piece + 1) }));
}

/** Cuts the work into runs of about equal cost, in order, so that the first failure stays the first. */
export function batchesOf(jobs: readonly Job[], threads: number): Batch[] {
  const target = Math.max(MIN_BATCH, Math.min(MAX_BATCH, totalCost(jobs) / (4 * threads)));
  const batches: Batch[] = [];
  let cost = target;
  for (let origin = 0; origin < jobs.length; origin++) {
    for (const piece of piecesOf(jobs[origin] as Job, target, threads)) {
      if (cost >= target) {
        batches.push({ jobs: [], origins: [] });
        cost = 0;
      }
      const batch = batches[batches.length - 1] as Batch;
      batch.jobs.push(piece);
      batch.origins.push(origin);
      cost += costOf(piece);
    }
  }
  return batches;
}
