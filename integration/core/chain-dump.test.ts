// `chain dump` beside Bitcoin Core's dumptxoutset, on the same blocks.
import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startBitcoind } from '../../test-support/bitcoind.ts';
import { runCli } from '../../test-support/cli.ts';
import { ANYONE_SCRIPT, Miner, toBlockFile } from '../../test-support/miner.ts';
import { scratchFolder } from '../../test-support/scratch.ts';
import { headersOnly, outputsOfEveryKind } from '../../test-support/snapshots.ts';

test("our snapshot is Core's, byte for byte, and we load Core's", async () => {
  const scratch = scratchFolder();
  onTestFinished(scratch.remove);
  const core = await startBitcoind();
  onTestFinished(core.stop);
  const [blocks, datadir, ours, theirs] = ['blocks.dat', 'chain', 'ours.dat', 'theirs.dat'].map((name) =>
    join(scratch.path, name),
  );
  const miner = new Miner({ script: ANYONE_SCRIPT });
  miner.mineEmpty(101);
  // Core's order of indexes stops being the numeric one at 16,512.
  miner.mine([miner.spend({ outputs: outputsOfEveryKind(), change: 17_000 })]);
  await core.submit(miner.blocks.slice(1));
  const { txoutset_hash: hashSerialized3 } = await core.rpc('dumptxoutset', theirs, 'latest');

  writeFileSync(blocks, toBlockFile(miner.blocks));
  for (const args of [
    ['import', blocks],
    ['dump', ours],
  ])
    expect((await runCli(['chain', ...args, '--network', 'regtest', '--datadir', datadir])).code).toBe(0);
  expect(readFileSync(ours).equals(readFileSync(theirs))).toBe(true);
  const chain = await headersOnly(miner.blocks);
  expect(await chain.loadSnapshot(createReadStream(theirs), { hashSerialized3 })).toMatchObject({
    tip: miner.tip.hash,
  });
});
