import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { loadVerifier, NativeRunner } from '@coinparts/btc-native';
import { CONSENSUS_FLAGS, nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';
import { runScriptChecks, type ScriptCheck, Transaction } from '@coinparts/btc-transaction';
import { buildRelease } from '../../test-support/release.ts';
import { checkWithBitcore } from '../bitcore.ts';
import { recordCalls, replay, startFloorThreads } from '../floor.ts';
import { type BenchContext, describeTimes, type Group, takeTurns } from '../measure.ts';
import { benchmarkBlock, type RawSpend, rawSpendsOf } from '../real-block.ts';

/** The slow contenders get one pass, so they take turns in slices of this many transactions. */
const SLICE = 50;

function decodeAll(spends: readonly RawSpend[]): ScriptCheck[] {
  return spends.map(({ bytes, prevouts }) => ({
    tx: Transaction.decode(bytes),
    prevouts,
    flags: CONSENSUS_FLAGS,
  }));
}

function checkAll(spends: readonly RawSpend[], verifier: SignatureVerifier): void {
  assert(runScriptChecks(decodeAll(spends), { verifier }).valid);
}

async function native(spends: readonly RawSpend[], report: BenchContext['report']): Promise<void> {
  const runner = new NativeRunner({ threads: 2, cacheSize: 0 });
  const { verifier } = runner;
  assert.equal(verifier.backEnd, 'libsecp256k1', 'libsecp256k1 is not installed');
  const calls = recordCalls(verifier, (recorder) => checkAll(spends, recorder));
  const one = await takeTurns(
    // A new verifier each round, so that it knows no key from the round before.
    {
      coinparts: () => checkAll(spends, loadVerifier(verifier)),
      libsecp256k1: () => replay(calls, loadVerifier(verifier)),
    },
    { rounds: 11, warmUps: 2 },
  );
  report(
    'decode and scripts, native, one thread: ours to the floor',
    one.coinparts / one.libsecp256k1,
    { atMost: 1.3 },
    `${describeTimes(one)}, ${calls.length} calls`,
  );

  const floor = startFloorThreads(calls, 2);
  const two = await takeTurns(
    { coinparts: async () => assert((await runner.run(decodeAll(spends))).valid), libsecp256k1: floor.run },
    { rounds: 11, warmUps: 3 },
  );
  await Promise.all([floor.stop(), runner.close()]);
  report(
    'the same on two workers: ours to the floor on two threads',
    two.coinparts / two.libsecp256k1,
    { atMost: 1.4 },
    describeTimes(two),
  );
}

/** Each contender uses the best back end that it has, with the system's libsecp256k1 and then without. */
async function againstFirstRelease(
  spends: readonly RawSpend[],
  report: BenchContext['report'],
): Promise<void> {
  const require = createRequire(join(buildRelease('2933c24'), 'package.json'));
  const native: typeof import('@coinparts/btc-native') = require('@coinparts/btc-native');
  const old: typeof import('@coinparts/btc-transaction') = require('@coinparts/btc-transaction');
  const checkAllThen = (verifier: SignatureVerifier): void => {
    const checks = spends.map(({ bytes, prevouts }) => ({
      tx: old.Transaction.decode(bytes),
      prevouts,
      flags: CONSENSUS_FLAGS,
    }));
    assert(old.runScriptChecks(checks, { verifier }).valid);
  };
  const { library } = loadVerifier();
  for (const [label, ours, theirs, atMost, rounds] of [
    ["with the system's libsecp256k1", library, library, 0.9, 15],
    ['with only what npm installs', 'prebuilt', 'wasm', 0.53, 3],
  ] as const) {
    const times = await takeTurns(
      {
        coinparts: () => checkAll(spends, loadVerifier({ library: ours })),
        '1.0.0': () => checkAllThen(native.loadVerifier({ library: theirs })),
      },
      { rounds },
    );
    report(
      `${label}: ours to release 1.0.0`,
      times.coinparts / times['1.0.0'],
      { atMost },
      describeTimes(times),
    );
  }
}

async function portable(spends: readonly RawSpend[], report: BenchContext['report']): Promise<void> {
  const wasm = loadVerifier({ library: 'wasm' });
  const total = { coinparts: 0, '@noble': 0, 'bitcore-lib': 0, 'with tiny-secp256k1': 0 };
  let refused = 0;
  // The first slice runs twice, as a warm-up.
  for (let at = -SLICE; at < spends.length; at += SLICE) {
    const slice = spends.slice(Math.max(at, 0), Math.max(at, 0) + SLICE);
    const calls = recordCalls(wasm, (recorder) => checkAll(slice, recorder));
    const viaBitcore = (): void => {
      for (const { bytes, prevouts } of slice) refused += prevouts.length - checkWithBitcore(bytes, prevouts);
    };
    const times = await takeTurns(
      {
        coinparts: () => checkAll(slice, nobleVerifier),
        '@noble': () => replay(calls, nobleVerifier),
        'bitcore-lib': viaBitcore,
        'with tiny-secp256k1': () => checkAll(slice, wasm),
      },
      { rounds: 1, warmUps: 0 },
    );
    if (at >= 0) for (const name of Object.keys(total) as (keyof typeof total)[]) total[name] += times[name];
  }
  report(
    'the same with @noble: ours to @noble alone',
    total.coinparts / total['@noble'],
    { atMost: 1.1 },
    describeTimes(total),
  );
  report(
    'bitcore-lib to ours with @noble',
    total['bitcore-lib'] / total.coinparts,
    { atLeast: 1 },
    `bitcore-lib refused ${refused} valid inputs`,
  );
  report(
    'ours with @noble to ours with tiny-secp256k1',
    total.coinparts / total['with tiny-secp256k1'],
    {},
    'the back end of last resort',
  );
}

export const run: Group = async ({ vectors, report }) => {
  const spends = rawSpendsOf(benchmarkBlock(vectors));
  await native(spends, report);
  await againstFirstRelease(spends, report);
  await portable(spends, report);
};
