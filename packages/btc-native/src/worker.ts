import { workerData } from 'piscina';
import { loadUnlessClosing } from './loading-guard.ts';
import { unpack } from './packing.ts';
import { type Outcome, runChecks } from './run-checks.ts';
import { loadVerifier } from './verifier.ts';

const verifier = loadUnlessClosing(workerData.guard, () => loadVerifier(workerData));

export default function run(packed: ArrayBuffer): Outcome {
  if (!verifier) throw new Error('the script runner was closed');
  return runChecks(unpack(packed), { verifier, isCaching: workerData.isCaching });
}
