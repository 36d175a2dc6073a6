// Whether a chain ten times as long costs more for each block, or more memory. Scripts are off.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { copyFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MINER_KEY } from '../../test-support/miner.ts';
import { scratchFolder } from '../../test-support/scratch.ts';
import { generateChain } from '../chain/generate.ts';
import type { Group } from '../measure.ts';

const [SHORT, LONG] = [15, 150];
/** Small enough for the long chain to fill it many times. */
const CACHE_SIZE = 64 * 2 ** 20;
const MB = 1e6;

interface ImportFigures {
  readonly height: number;
  readonly ms: number;
  readonly peakBytes: number;
  readonly reopenMs: number;
}

function importAlone(file: string, blocks: number): ImportFigures {
  const folder = scratchFolder();
  const script = fileURLToPath(new URL('../chain/import-alone.js', import.meta.url));
  const output = execFileSync(process.execPath, [script, file, folder.path, String(CACHE_SIZE)]);
  folder.remove();
  const figures: ImportFigures = JSON.parse(output.toString());
  assert.equal(figures.height, 101 + blocks);
  return figures;
}

export const run: Group = async ({ report }) => {
  const folder = scratchFolder();
  const [shortFile, longFile] = [join(folder.path, 'short.dat'), join(folder.path, 'long.dat')];
  // No script is run, so one signature gives every input its true size.
  const signature = MINER_KEY.signEcdsa(new Uint8Array(32));
  generateChain(
    longFile,
    LONG,
    () => signature,
    (count) => count === SHORT && copyFileSync(longFile, shortFile),
  );
  const size = (statSync(longFile).size / MB).toFixed(0);
  const [short, long] = [importAlone(shortFile, SHORT), importAlone(longFile, LONG)];
  folder.remove();

  const [shortMs, longMs] = [short.ms / SHORT, long.ms / LONG];
  report(
    `time per block, ${LONG} full blocks / ${SHORT}`,
    longMs / shortMs,
    { atMost: 1.3 },
    `${shortMs.toFixed(0)} ms, then ${longMs.toFixed(0)} ms; ${size} MB of blocks`,
  );
  report(
    'peak memory / (cache limit + 300 MB)',
    long.peakBytes / (CACHE_SIZE + 300 * MB),
    { atMost: 1 },
    `cache ${(CACHE_SIZE / MB).toFixed(0)} MB; peak ${(short.peakBytes / MB).toFixed(0)} MB, then ${(long.peakBytes / MB).toFixed(0)} MB`,
  );
  report(
    'opening the long store / the short one',
    long.reopenMs / short.reopenMs,
    {},
    `${short.reopenMs.toFixed(1)} ms, then ${long.reopenMs.toFixed(1)} ms`,
  );
};
