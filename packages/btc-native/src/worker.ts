import { workerData } from 'piscina';
import { loadHashing } from './hashing.ts';
import { loadUnlessClosing } from './loading-guard.ts';
import { unpack } from './packing.ts';
import { createJobRunner, type Outcome } from './run-jobs.ts';
import { loadVerifier } from './verifier.ts';

const runJobs = loadUnlessClosing(workerData.guard, () =>
  createJobRunner(loadVerifier(workerData), loadHashing(workerData.library), workerData.isCaching),
);

export default function run(packed: ArrayBuffer): Outcome {
  if (!runJobs) throw new Error('the script runner was closed');
  return runJobs(unpack(packed));
}
