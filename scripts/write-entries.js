// Writes dist/: for each public entry of each library, a file that passes it on. With those, an install of
// the whole repository from git offers `coinparts/btc-transaction` and so on.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

rmSync('dist', { recursive: true, force: true });
for (const name of readdirSync('packages').filter((each) => each !== 'btc-cli')) {
  const { exports } = JSON.parse(readFileSync(join('packages', name, 'package.json'), 'utf8'));
  for (const subpath of Object.keys(exports).filter((each) => each !== './package.json')) {
    const entry = name + subpath.slice(1);
    mkdirSync(dirname(join('dist', entry)), { recursive: true });
    for (const ending of ['.js', '.d.ts'])
      writeFileSync(join('dist', entry + ending), `export * from '@coinparts/${entry}';\n`);
  }
}
