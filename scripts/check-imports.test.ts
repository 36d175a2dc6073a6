import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../test-support/scratch.ts';

function check(name, files) {
  const root = scratchFolder();
  onTestFinished(root.remove);
  for (const [file, text] of Object.entries(files)) {
    const path = join(root.path, 'packages', name, 'src', file);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  return spawnSync(process.execPath, ['scripts/check-imports.js', root.path], { encoding: 'utf8' });
}

test('allows what the table allows', () => {
  const files = {
    'index.ts': "import { a } from '@coinparts/btc-blockchain/block';\nexport * from './b.ts';",
    'b.ts': "import type { C } from './index.ts';",
    'node.ts': "import net from 'node:net';",
  };
  expect(check('btc-p2p', files)).toMatchObject({ status: 0, stderr: '' });
});

test.each([
  [
    'btc-script',
    { 'index.ts': "import type {\n  T,\n} from '@coinparts/btc-transaction';" },
    'may not import @coinparts/btc-transaction',
  ],
  [
    'btc-p2p',
    { 'index.ts': "export * from '@coinparts/btc-blockchain';" },
    'may not import @coinparts/btc-blockchain',
  ],
  ['descriptor', { 'index.ts': "const fs = await import('fs');" }, 'may not import fs'],
  [
    'btc-script',
    { 'index.ts': "import '../../btc-transaction/src/index.ts';" },
    'reaches outside its package',
  ],
  [
    'btc-blockchain',
    { 'index.ts': "import './a.ts';", 'a.ts': "import pg from 'pg';" },
    'brings pg into the main entry',
  ],
  ['descriptor', { 'index.ts': "import './a.ts';", 'a.ts': "export { x } from './index.ts';" }, 'cycle:'],
  [
    'btc-blockchain',
    { 'index.ts': '', 'policy/a.ts': "import type { B } from '../mempool/b.ts';" },
    'imports from a later folder',
  ],
  ['btc-blockchain', { 'index.ts': '', 'loose.ts': '' }, "in none of its package's folders"],
  ['newcomer', { 'index.ts': '' }, 'has no row'],
])('refuses in %s: %j', (name, files, message) => {
  expect(check(name, files)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});
