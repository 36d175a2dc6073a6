// Importing full, signed blocks to disk, against verifying their signatures and doing nothing else.
import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Chain } from '@coinparts/btc-blockchain';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { loadVerifier, NativeRunner } from '@coinparts/btc-native';
import { createLocalRunner, type ScriptRunner } from '@coinparts/btc-transaction';
import { scratchFolder } from '../../test-support/scratch.ts';
import { fastestSigner, generateChain } from '../chain/generate.ts';
import { importWithPeer, importWithUs, seconds } from '../chain/importers.ts';
import { type CurveCall, startFloorThreads } from '../floor.ts';
import { type Group, median } from '../measure.ts';

const BLOCKS = 30;
const [ROUNDS, FRESH_ROUNDS] = [9, 3];
const CACHE_MIB = 256;

async function timeOf(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** From opening a new store to closing it. */
async function timeImport(blocks: string, runner: ScriptRunner, height: number): Promise<number> {
  const folder = scratchFolder();
  return timeOf(async () => {
    const store = await LevelStore.open(folder.path);
    const chain = await Chain.open({ network: 'regtest', runner, store, cacheSize: CACHE_MIB * 2 ** 20 });
    await importBlocks(chain, blocks);
    await chain.close();
    assert.equal(chain.height, height);
  }).finally(folder.remove);
}

export const run: Group = async ({ report }) => {
  const folder = scratchFolder();
  generateChain(join(folder.path, 'blk00000.dat'), BLOCKS, fastestSigner());
  const load = { blocks: folder.path, height: 101 + BLOCKS };

  const verifier = loadVerifier();
  const calls: CurveCall[] = [];
  // Every signature of the generated chain is valid, and the floor's threads check that it is.
  const verifyEcdsa = (signature: Uint8Array, digest: Uint8Array, key: Uint8Array): boolean =>
    calls.push(['verifyEcdsa', [signature.slice(), digest.slice(), key.slice(), 0], true]) > 0;
  await timeImport(folder.path, createLocalRunner({ verifier: { ...verifier, verifyEcdsa } }), load.height);

  // As many as btc-native starts.
  const threads = Math.min(availableParallelism(), 16);
  const floor = startFloorThreads(calls, threads);
  // The threads have their own copies, and these would only be work for the import's garbage collector.
  const signatureCount = calls.splice(0).length;
  const runner = new NativeRunner({ threads });
  const [signatures, imports]: [number[], number[]] = [[], []];
  // The first round starts the threads of both, and does not count.
  for (let round = -1; round < ROUNDS; round++) {
    const times = [await timeOf(floor.run), await timeImport(folder.path, runner, load.height)] as const;
    if (round < 0) continue;
    signatures.push(times[0]);
    imports.push(times[1]);
  }
  await runner.close();
  // Each import against the floor just before it, as the speed of a shared machine drifts.
  const ratios = imports.map((ms, round) => ms / (signatures[round] as number));
  const rounds = ratios.map((ratio) => ratio.toFixed(2)).join(', ');
  report(
    `import of ${BLOCKS} full blocks / their signatures alone, both on ${threads} threads`,
    median(ratios),
    { atMost: 1.3 },
    `${seconds(median(imports))}, and ${seconds(median(signatures))} for ${signatureCount} signatures on ${verifier.backEnd}; rounds: ${rounds}`,
  );

  const fresh: number[] = [];
  const freshRatios: number[] = [];
  for (let round = 0; round < FRESH_ROUNDS; round++) {
    const alone = await timeOf(floor.run);
    fresh.push(importWithUs(load, CACHE_MIB).ms);
    freshRatios.push((fresh[round] as number) / alone);
  }
  await floor.stop();
  const [ours, peer] = [median(fresh), importWithPeer(load, CACHE_MIB)];
  folder.remove();
  report(
    'the same in a new process, which starts its workers and compiles its code',
    median(freshRatios),
    {},
    seconds(ours),
  );
  report(`that import / ${peer.name}`, ours / peer.ms, {}, `${seconds(ours)}, and ${seconds(peer.ms)}`);
};
