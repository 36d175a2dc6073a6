// The floor under any validator: the curve library alone, on the very calls that the scripts make.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { SignatureVerifier } from '@coinparts/btc-script';

export type CurveCall = [
  method: keyof SignatureVerifier,
  values: [Uint8Array, Uint8Array, Uint8Array, number],
  answer: boolean,
];

/** Notes each call that `work` makes. A multisig's misses are calls too. */
export function recordCalls(
  verifier: SignatureVerifier,
  work: (recorder: SignatureVerifier) => void,
): CurveCall[] {
  const calls: CurveCall[] = [];
  const noting =
    (method: keyof SignatureVerifier) =>
    (a: Uint8Array, b: Uint8Array, c: Uint8Array, parity = 0): boolean => {
      const answer = verifier[method](a, b, c, parity);
      calls.push([method, [a.slice(), b.slice(), c.slice(), parity], answer]);
      return answer;
    };
  work({
    verifyEcdsa: noting('verifyEcdsa'),
    verifySchnorr: noting('verifySchnorr'),
    verifyTweak: noting('verifyTweak'),
  });
  return calls;
}

/** It uses nothing from outside, because its source is also sent to workers. */
export function replay(calls: readonly CurveCall[], verifier: SignatureVerifier): void {
  for (const [method, [a, b, c, parity], answer] of calls) {
    if (verifier[method](a, b, c, parity) !== answer) throw new Error('the back end changed its answer');
  }
}

/** Threads that each hold an even share of the calls before the clock starts. */
export function startFloorThreads(
  calls: readonly CurveCall[],
  threads: number,
): { run(): Promise<unknown>; stop(): Promise<unknown> } {
  const source = `
    const { parentPort, workerData } = require('node:worker_threads');
    const verifier = require('@coinparts/btc-native').loadVerifier();
    parentPort.on('message', () => parentPort.postMessage((${replay})(workerData, verifier)));`;
  const workers = Array.from(
    { length: threads },
    (_, share) =>
      new Worker(source, {
        eval: true,
        execArgv: [],
        workerData: calls.filter((_, index) => index % threads === share),
      }),
  );
  const ask = (worker: Worker): Promise<unknown> => {
    worker.postMessage(null);
    return once(worker, 'message');
  };
  return {
    run: () => Promise.all(workers.map(ask)),
    stop: () => Promise.all(workers.map((worker) => worker.terminate())),
  };
}
