// Importing full, signed blocks to disk, against verifying their signatures and doing nothing else.
import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Chain } from '@coinparts/btc-blockchain';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { loadVerifier } from '@coinparts/btc-native';
import { createLocalRunner } from '@coinparts/btc-transaction';
import { scratchFolder } from '../../test-support/scratch.ts';
import { fastestSigner, generateChain } from '../chain/generate.ts';
import { importWithPeer, importWithUs, seconds } from '../chain/importers.ts';
import { type CurveCall, startFloorThreads } from '../floor.ts';
import { type Group, median } from '../measure.ts';

const BLOCKS = 30;
const ROUNDS = 7;
const CACHE_MIB = 256;

export const run: Group = async ({ report }) => {
  const folder = scratchFolder();
  generateChain(join(folder.path, 'blk00000.dat'), BLOCKS, fastestSigner());
  const load = { blocks: folder.path, height: 101 + BLOCKS };

  const verifier = loadVerifier();
  const calls: CurveCall[] = [];
  // Every signature of the generated chain is valid, and the floor's threads check that it is.
  const verifyEcdsa = (signature: Uint8Array, digest: Uint8Array, key: Uint8Array): boolean =>
    calls.push(['verifyEcdsa', [signature.slice(), digest.slice(), key.slice(), 0], true]) > 0;
  const chain = await Chain.open({
    network: 'regtest',
    runner: createLocalRunner({ verifier: { ...verifier, verifyEcdsa } }),
  });
  await importBlocks(chain, folder.path);
  assert.equal(chain.height, load.height);

  // As many as btc-native starts.
  const threads = Math.min(availableParallelism(), 16);
  const floor = startFloorThreads(calls, threads);
  // This round also waits for the threads to start.
  await floor.run();
  const [signatures, imports]: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    const started = performance.now();
    await floor.run();
    signatures.push(performance.now() - started);
    imports.push(importWithUs(load, CACHE_MIB).ms);
  }
  await floor.stop();
  // Each import against the floor just before it, as the speed of a shared machine drifts.
  const ratios = imports.map((ms, round) => ms / (signatures[round] as number));
  const [ours, alone, peer] = [median(imports), median(signatures), importWithPeer(load, CACHE_MIB)];
  folder.remove();
  report(
    `import of ${BLOCKS} full blocks / their signatures alone, both on ${threads} threads`,
    median(ratios),
    { atMost: 1.3 },
    `${seconds(ours)}, and ${seconds(alone)} for ${calls.length} signatures on ${verifier.backEnd}; rounds: ${ratios.map((ratio) => ratio.toFixed(2)).join(', ')}`,
  );
  report(`the same import / ${peer.name}`, ours / peer.ms, {}, `${seconds(ours)}, and ${seconds(peer.ms)}`);
};
