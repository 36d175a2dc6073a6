import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { manifestOf, PACKAGES, run, tool } from '../test-support/packed.ts';
import { scratchFolder } from '../test-support/scratch.ts';

/** Releases one changeset in a copy of the manifests, and says which part of each version moved. */
function release(name, bump) {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  for (const file of [
    'package.json',
    '.changeset/config.json',
    ...PACKAGES.map((each) => `packages/${each}/package.json`),
  ])
    cpSync(file, join(path, file));
  mkdirSync(join(path, 'node_modules'));
  writeFileSync(join(path, '.changeset/change.md'), `---\n'@coinparts/${name}': ${bump}\n---\n\nA change.\n`);
  run(path, tool('changeset'), 'version');
  const moved = PACKAGES.map((each) => {
    const [before, after] = [manifestOf(each), manifestOf(each, path)].map(({ version }) =>
      version.split('.'),
    );
    return [each, ['major', 'minor', 'patch'].find((_, at) => before[at] !== after[at])];
  });
  return Object.fromEntries(moved.filter(([, part]) => part));
}

test.each([
  ['btc-transaction', 'patch'],
  ['btc-script', 'minor'],
])('a compatible change to %s bumps it alone', (name, bump) => {
  expect(release(name, bump)).toEqual({ [name]: bump });
});

test('a major version also bumps what depends on it, and nothing else', () => {
  expect(release('btc-p2p', 'major')).toEqual({ 'btc-p2p': 'major', 'btc-cli': 'patch' });
});
