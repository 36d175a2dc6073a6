// The release command, against a registry that this test starts on loopback.
import { spawn } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { closureOf, PACKAGES, run } from '../test-support/packed.ts';
import { eventually, freePort, scratchFolder } from '../test-support/scratch.ts';
import { installTools } from '../test-support/tools.ts';

const tools = installTools();
const scratch = scratchFolder();
const host = `127.0.0.1:${await freePort()}`;
const url = `http://${host}/`;
const settings = `@coinparts:registry=${url}\n//${host}/:_authToken=anonymous\n`;

// It has no uplink, so it contacts nobody.
const config = {
  storage: join(scratch.path, 'storage'),
  packages: { '@coinparts/*': { access: '$all', publish: '$all' } },
  web: { enable: false },
  log: { type: 'stdout', level: 'fatal' },
};
writeFileSync(join(scratch.path, 'config.yaml'), JSON.stringify(config));
const registry = spawn(
  process.execPath,
  [join(tools, '.bin/verdaccio'), '--config', 'config.yaml', '--listen', host],
  { cwd: scratch.path, stdio: 'ignore' },
);
afterAll(() => {
  registry.kill();
  scratch.remove();
});
// The commands block this thread, so a kept connection would have been closed without its noticing.
const get = (path) => fetch(url + path, { headers: { connection: 'close' } });
await eventually('the registry', async () => (await get('-/ping')).ok);

/** A repository of its own with this one's files, which borrows the modules that are installed here. */
function copyCheckout() {
  const copy = join(scratch.path, 'checkout');
  for (const file of run('.', 'git', 'ls-files').trim().split('\n')) cpSync(file, join(copy, file));
  mkdirSync(join(copy, 'node_modules/@coinparts'), { recursive: true });
  for (const name of PACKAGES)
    symlinkSync(`../../packages/${name}`, join(copy, 'node_modules/@coinparts', name));
  for (const name of readdirSync('node_modules').filter(
    (each) => each === '.bin' || !/^(\.|@coinparts$)/.test(each),
  ))
    symlinkSync(resolve('node_modules', name), join(copy, 'node_modules', name));
  writeFileSync(join(copy, '.npmrc'), readFileSync('.npmrc') + settings);
  for (const command of [
    'init -q -b main',
    'config user.name test',
    'config user.email test@localhost',
    'add --all',
    'commit -qm copy',
  ])
    run(copy, 'git', ...command.split(' '));
  return copy;
}

const checkout = copyCheckout();
// The script itself, since the `setup` before it would install over the borrowed modules.
const release = () =>
  run(
    checkout,
    'env',
    `npm_config_registry=${url}`,
    `PATH=${resolve('node_modules/.bin')}:${process.env.PATH}`,
    process.execPath,
    'scripts/release.js',
  );

async function published() {
  const latest = async (name) => (await (await get(`@coinparts%2f${name}`)).json())['dist-tags'].latest;
  return Object.fromEntries(await Promise.all(PACKAGES.map(async (name) => [name, await latest(name)])));
}

const MANAGERS = {
  npm: (folder, ...args) => run(folder, 'npm', ...args, '--no-audit', '--no-fund'),
  pnpm: (folder, ...args) => run(folder, process.execPath, join(tools, '.bin/pnpm'), ...args),
};

function project(name) {
  const folder = join(scratch.path, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  writeFileSync(join(folder, '.npmrc'), `${settings}update-notifier=false\n`);
  return folder;
}

/** The version of each package of ours, anywhere in the tree. */
function installed(manager) {
  const tree = MANAGERS[manager](join(scratch.path, manager), 'ls', '--json', '--depth', '9');
  const found = {};
  JSON.parse(tree, (key, value) => {
    if (key.startsWith('@coinparts/')) found[key.slice('@coinparts/'.length)] = value.version;
    return value;
  });
  return found;
}

const only = (versions, names) => Object.fromEntries(names.map((name) => [name, versions[name]]));
const hex = readFileSync('examples/sample/tx.hex', 'utf8').trim();
const program = `import { Transaction } from '@coinparts/btc-transaction'; console.log(Transaction.decode('${hex}').txid);`;
const txidIn = (folder) => run(folder, process.execPath, '--input-type=module', '-e', program);

test('refuses to release what is not committed', () => {
  writeFileSync(join(checkout, 'packages/btc-script/src/stray.ts'), '');
  expect(release).toThrow('stray.ts');
  rmSync(join(checkout, 'packages/btc-script/src/stray.ts'));
});

test('publishes and tags every package', async () => {
  release();
  const tags = Object.entries(await published()).map(([name, version]) => `@coinparts/${name}@${version}`);
  expect(run(checkout, 'git', 'tag', '--points-at', 'HEAD').trim().split('\n').sort()).toEqual(tags.sort());
  expect(run(checkout, 'git', 'status', '--porcelain')).toBe('');
});

test.each(Object.keys(MANAGERS))(
  '%s installs one package, with only the siblings that it needs',
  async (manager) => {
    const folder = project(manager);
    MANAGERS[manager](folder, 'add', '@coinparts/btc-transaction', '--prefer-offline');
    expect(installed(manager)).toEqual(only(await published(), closureOf('btc-transaction')));
    expect(txidIn(folder)).toMatch(/^03aacb65/);
  },
);

test('a patch of one package moves that one alone, in the registry and in each project', async () => {
  const before = await published();
  writeFileSync(
    join(checkout, '.changeset/patch.md'),
    "---\n'@coinparts/btc-transaction': patch\n---\n\nA patch.\n",
  );
  release();
  const patched = before['btc-transaction'].replace(/\d+$/, (patch) => Number(patch) + 1);
  const after = await published();
  expect(after).toEqual({ ...before, 'btc-transaction': patched });
  for (const [manager, call] of Object.entries(MANAGERS)) {
    const folder = join(scratch.path, manager);
    call(folder, 'update', '@coinparts/btc-transaction');
    expect(installed(manager)).toEqual(only(after, closureOf('btc-transaction')));
    expect(txidIn(folder)).toMatch(/^03aacb65/);
  }
});
