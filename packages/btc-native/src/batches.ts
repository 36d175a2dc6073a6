import type { ScriptCheck } from '@coinparts/btc-transaction';

/** Work is counted in inputs, or for a transaction that is mostly script, in this many bytes. */
const BYTES_PER_UNIT = 300;
const MIN_BATCH = 16;
const MAX_BATCH = 256;

export interface Batch {
  readonly checks: ScriptCheck[];
  /** For each check, its position in the caller's list. */
  readonly origins: number[];
}

function costOf({ tx, prevouts, range }: ScriptCheck): number {
  const share = range ? (range.end - range.start) / prevouts.length : 1;
  return share * Math.max(prevouts.length, tx.size / BYTES_PER_UNIT);
}

export function totalCost(checks: readonly ScriptCheck[]): number {
  return checks.reduce((sum, check) => sum + costOf(check), 0);
}

/** Every piece carries the whole transaction and hashes it again, so there are only a few for each thread. */
function* piecesOf(check: ScriptCheck, target: number, threads: number): Generator<ScriptCheck> {
  const { start, end } = check.range ?? { start: 0, end: check.prevouts.length };
  const count = Math.min(Math.floor(costOf(check) / target), 2 * threads, end - start);
  if (!(count > 1)) return yield check;
  const edge = (piece: number): number => start + Math.floor(((end - start) * piece) / count);
  for (let piece = 0; piece < count; piece++)
    yield { ...check, range: { start: edge(piece), end: edge(piece + 1) } };
}

/** Cuts the work into runs of about equal cost, in order, so that the first failure stays the first. */
export function* batchesOf(checks: readonly ScriptCheck[], threads: number): Generator<Batch> {
  const target = Math.max(MIN_BATCH, Math.min(MAX_BATCH, totalCost(checks) / (4 * threads)));
  let batch: Batch = { checks: [], origins: [] };
  let cost = 0;
  for (const [origin, check] of checks.entries()) {
    for (const piece of piecesOf(check, target, threads)) {
      batch.checks.push(piece);
      batch.origins.push(origin);
      cost += costOf(piece);
      if (cost < target) continue;
      yield batch;
      batch = { checks: [], origins: [] };
      cost = 0;
    }
  }
  if (batch.checks.length > 0) yield batch;
}
