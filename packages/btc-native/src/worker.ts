import { workerData } from 'piscina';
import { unpack } from './packing.ts';
import { type Outcome, runChecks } from './run-checks.ts';
import { loadVerifier } from './verifier.ts';

const settings = { verifier: loadVerifier(workerData), isCaching: workerData.isCaching };

export default function run(packed: ArrayBuffer): Outcome {
  return runChecks(unpack(packed), settings);
}
