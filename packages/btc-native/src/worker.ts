import { runScriptChecks, type ScriptVerdict } from '@coinparts/btc-transaction';
import { workerData } from 'piscina';
import { unpack } from './packing.ts';
import { loadVerifier } from './verifier.ts';

const verifier = loadVerifier(workerData);

export default function run(packed: ArrayBuffer): ScriptVerdict {
  return runScriptChecks(unpack(packed), { verifier });
}
