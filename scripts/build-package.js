// Compiles the package in the current folder. A stale file in dist/ would be packed, so it starts empty.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';

rmSync('dist', { recursive: true, force: true });
process.exitCode = spawnSync('tsc -p tsconfig.json', { stdio: 'inherit', shell: true }).status ?? 1;
