// Jest, pnpm and a registry, as integration/tools pins them.
import { createHash } from 'node:crypto';
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from './packed.ts';

/** Installs them outside the checkout, once for each lock file, and gives their `node_modules`. */
export function installTools(): string {
  const lock = createHash('sha256').update(readFileSync('integration/tools/package-lock.json')).digest('hex');
  const folder = join(tmpdir(), `coinparts-tools-${lock.slice(0, 16)}`);
  if (!existsSync(join(folder, 'installed'))) {
    cpSync('integration/tools', folder, { recursive: true });
    run(
      folder,
      'npm',
      'ci',
      '--include=dev',
      '--ignore-scripts',
      '--prefer-offline',
      '--no-audit',
      '--no-fund',
    );
    writeFileSync(join(folder, 'installed'), '');
  }
  return join(folder, 'node_modules');
}
