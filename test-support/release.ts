// An earlier release, built from this repository's history.
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from './packed.ts';

/** Every commit that was released. Programs and stores made with any of them must keep working. */
export const RELEASES: readonly string[] = ['2933c24'];

/**
 * Builds a commit with the dependencies that it had, and gives its folder. The command is
 * `packages/btc-cli/bin/coinparts.js` in there. The build is kept for the next call.
 */
export function buildRelease(commit: string): string {
  const folder = join(tmpdir(), `coinparts-release-${commit}`);
  if (existsSync(join(folder, 'packages/btc-cli/dist/main.js'))) return folder;
  const unfinished = `${folder}-${process.pid}`;
  mkdirSync(unfinished);
  run('.', 'git', 'archive', '--output', join(unfinished, 'source.tar'), commit);
  run(unfinished, 'tar', 'xf', 'source.tar');
  run(unfinished, 'npm', 'ci', '--include=dev', '--prefer-offline', '--no-audit', '--no-fund');
  rmSync(folder, { recursive: true, force: true });
  renameSync(unfinished, folder);
  return folder;
}
