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
import { type CurveCall, startFloorThreads } from '../floor.ts';
import { describeTimes, type Group, takeTurns } from '../measure.ts';

const BLOCKS = 10;
/** For btc-native as it comes, with a thread for each core. */
const GOAL = { atMost: 1.5 };

async function importToDisk(file: string, runner: ScriptRunner): Promise<void> {
  const folder = scratchFolder();
  const chain = await Chain.open({ network: 'regtest', runner, store: await LevelStore.open(folder.path) });
  await importBlocks(chain, file);
  await chain.close().finally(folder.remove);
  assert.equal(chain.height, 101 + BLOCKS);
}

export const run: Group = async ({ report }) => {
  const folder = scratchFolder();
  const file = join(folder.path, 'bootstrap.dat');
  generateChain(file, BLOCKS, fastestSigner());

  const verifier = loadVerifier();
  const calls: CurveCall[] = [];
  // Every signature of the generated chain is valid, and the floor's threads check that it is.
  const verifyEcdsa = (signature: Uint8Array, digest: Uint8Array, key: Uint8Array): boolean =>
    calls.push(['verifyEcdsa', [signature.slice(), digest.slice(), key.slice(), 0], true]) > 0;
  await importToDisk(file, createLocalRunner({ verifier: { ...verifier, verifyEcdsa } }));

  let oneThread: number | undefined;
  for (const threads of new Set([1, availableParallelism()])) {
    const floor = startFloorThreads(calls, threads);
    // With no cache, for later rounds would otherwise find every check already passed.
    const runner = new NativeRunner({ threads: threads === 1 ? 0 : threads, cacheSize: 0 });
    const times = await takeTurns(
      { signatures: floor.run, import: () => importToDisk(file, runner) },
      { rounds: 5 },
    );
    await Promise.all([runner.close(), floor.stop()]);
    oneThread ??= times.signatures;
    const basis = `${BLOCKS} full blocks, ${calls.length} signatures, ${verifier.backEnd}: ${describeTimes(times)}`;
    const label = `import on ${threads} thread${threads === 1 ? '' : 's'} / its signatures alone`;
    const isDefault = threads === availableParallelism();
    report(`${label}, on as many`, times.import / times.signatures, isDefault ? GOAL : {}, basis);
    if (threads > 1)
      report(`${label}, on one`, times.import / oneThread, GOAL, `signatures ${oneThread.toFixed(0)} ms`);
  }
  folder.remove();
};
