// Imports of one blocks folder, each in a process of its own: ours, and a peer's to compare it with.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildRelease } from '../../test-support/release.ts';
import { scratchFolder } from '../../test-support/scratch.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const BASELINE = '2933c24';

export interface Load {
  /** A folder of blk*.dat files, from genesis. */
  readonly blocks: string;
  readonly height: number;
  readonly assumeValid?: string;
}

export interface ImportFigures {
  readonly ms: number;
  /** Without mapped files. */
  readonly peakBytes: number;
  /** When each height was reached. */
  readonly msAtHeight: readonly number[];
}

export function runAlone<T>(script: string, ...args: (string | number)[]): T {
  const path = fileURLToPath(new URL(script, import.meta.url));
  return JSON.parse(execFileSync(process.execPath, [path, ...args.map(String)]).toString());
}

export function importWithUs(
  { blocks, height, assumeValid = '' }: Load,
  cacheMib: number,
  root = ROOT,
): ImportFigures {
  const folder = scratchFolder();
  try {
    const figures = runAlone<ImportFigures>(
      'import-alone.js',
      root,
      blocks,
      folder.path,
      cacheMib,
      assumeValid,
    );
    assert.equal(figures.msAtHeight.length, height + 1);
    return figures;
  } finally {
    folder.remove();
  }
}

function importWithCore(
  program: string,
  { blocks, height, assumeValid = '0' }: Load,
  cacheMib: number,
): number {
  const folder = scratchFolder();
  try {
    cpSync(blocks, join(folder.path, 'regtest', 'blocks'), { recursive: true });
    const started = performance.now();
    execFileSync(program, [
      ...[
        '-regtest',
        `-datadir=${folder.path}`,
        '-printtoconsole=0',
        '-checkblockindex=0',
        '-checkmempool=0',
      ],
      ...['-server=0', '-listen=0', '-connect=0', '-dnsseed=0', '-natpmp=0', '-listenonion=0'],
      ...['-reindex', '-stopafterblockimport', `-dbcache=${cacheMib}`, `-assumevalid=${assumeValid}`],
    ]);
    const ms = performance.now() - started;
    assert.ok(readFileSync(join(folder.path, 'regtest', 'debug.log'), 'utf8').includes(` height=${height} `));
    return ms;
  } finally {
    folder.remove();
  }
}

/** Bitcoin Core if `BITCOIND` names it, and else our first release. */
export function importWithPeer(load: Load, cacheMib: number): { name: string; isCore: boolean; ms: number } {
  const core = process.env.BITCOIND;
  if (core) return { name: 'Bitcoin Core', isCore: true, ms: importWithCore(core, load, cacheMib) };
  return {
    name: `commit ${BASELINE}`,
    isCore: false,
    ms: importWithUs(load, cacheMib, buildRelease(BASELINE)).ms,
  };
}

export function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(1)} s`;
}
