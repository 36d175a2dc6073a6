// Loading a UTXO snapshot of 20 million coins into a LevelStore, against one of a tenth as many.
import assert from 'node:assert/strict';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { toHex } from '@coinparts/crypto-binary';
import { Miner } from '../../test-support/miner.ts';
import { scratchFolder } from '../../test-support/scratch.ts';
import { generateSnapshot } from '../chain/generate-snapshot.ts';
import { runAlone, seconds } from '../chain/importers.ts';
import type { Group } from '../measure.ts';

const [SMALL, LARGE] = [2_000_001, 20_000_001];
const MB = 1e6;

function load(coins: number): { ms: number; peakBytes: number; basis: string } {
  const folder = scratchFolder();
  const [file, headers, store] = ['utxo.dat', 'headers.json', 'chain'].map((name) =>
    join(folder.path, name),
  ) as [string, string, string];
  try {
    const miner = new Miner();
    writeFileSync(headers, JSON.stringify(miner.mineEmpty(200).map(({ header }) => toHex(header.encode()))));
    const hash = generateSnapshot(file, { hash: miner.tip.hash, height: miner.height }, coins);
    const figures = runAlone<{ coins: number; ms: number; peakBytes: number }>(
      'snapshot-alone.js',
      file,
      hash,
      headers,
      store,
    );
    assert.equal(figures.coins, coins);
    const index = join(store, 'index');
    const stored = readdirSync(index).reduce((size, name) => size + statSync(join(index, name)).size, 0);
    const sizes = `file ${(statSync(file).size / MB).toFixed(0)} MB, store ${(stored / MB).toFixed(0)} MB`;
    return {
      ...figures,
      basis: `${coins} coins in ${seconds(figures.ms)}, ${((1000 * coins) / figures.ms).toFixed(0)} a second; ${sizes}`,
    };
  } finally {
    folder.remove();
  }
}

export const run: Group = async ({ report }) => {
  const [small, large] = [load(SMALL), load(LARGE)];
  report(
    'time for a coin, 20 million / 2 million',
    large.ms / LARGE / (small.ms / SMALL),
    { atMost: 1.3 },
    `${large.basis} / ${small.basis}`,
  );
  report(
    'peak memory / 300 MB',
    large.peakBytes / (300 * MB),
    { atMost: 1 },
    `${(large.peakBytes / MB).toFixed(0)} MB`,
  );
};
