import { appendFileSync, cpSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  closureOf,
  codeBlocks,
  consoleCommands,
  installIn,
  libraryEntries,
  manualPages,
  PACKAGES,
  packAll,
  run,
  tool,
} from '../test-support/packed.ts';
import { scratchFolder } from '../test-support/scratch.ts';
import { installTools } from '../test-support/tools.ts';

const scratch = scratchFolder();
afterAll(scratch.remove);
const tarballOf = packAll(scratch.path);
const install = (name, folder = name) =>
  installIn(join(scratch.path, folder), ...closureOf(name).map(tarballOf));
const sample = resolve('examples/sample');

function runFile(folder, file, source) {
  writeFileSync(join(folder, file), source);
  return run(folder, process.execPath, file);
}

/** With no types for Node.js installed, and with the packages' own declarations checked too. */
function typeCheck(folder, source) {
  writeFileSync(join(folder, 'example.ts'), source);
  const strict = ['--strict', '--noUncheckedIndexedAccess', '--skipLibCheck', 'false'];
  return run(
    folder,
    tool('tsc'),
    '--noEmit',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    ...strict,
    'example.ts',
  );
}

function expectValidates(folder) {
  const validate = (file) =>
    run(
      folder,
      join(folder, 'node_modules/.bin/coinparts'),
      'validate',
      join(sample, file),
      '--coins',
      join(sample, 'coins.json'),
    );
  expect(validate('tx.hex')).toMatch(/Consensus +valid/);
  expect(() => validate('tampered.hex')).toThrow(/Consensus +INVALID/);
}

test.each(PACKAGES)('%s is clean under publint and attw', (name) => {
  expect(run('.', tool('publint'), '--strict', tarballOf(name))).toContain('All good');
  // The packages are ES modules, which `require` loads since Node.js 20.19. That profile says so.
  expect(run('.', tool('attw'), '--profile', 'esm-only', '--no-definitely-typed', tarballOf(name))).toMatch(
    /node16 \(from ESM\)/,
  );
});

test.each(PACKAGES.filter((name) => name !== 'btc-cli'))(
  "%s alone runs its README's first example from ESM, require and TypeScript",
  (name) => {
    const folder = install(name);
    const [example] = codeBlocks(join(folder, 'node_modules/@coinparts', name, 'README.md'), 'js');
    const output = runFile(folder, 'example.mjs', example);
    expect(output).not.toBe('');
    expect(
      runFile(
        folder,
        'example.cjs',
        example.replace(/^import (\{.*\}) from ('.*');/gm, 'const $1 = require($2);'),
      ),
    ).toBe(output);
    expect(typeCheck(folder, example)).toBe('');
  },
);

test('btc-transaction brings no database, native code or command, and btc-blockchain no database', () => {
  for (const name of ['btc-transaction', 'btc-blockchain']) {
    const modules = join(install(name), 'node_modules');
    const installed = readdirSync(modules).flatMap((scope) =>
      scope.startsWith('@') ? readdirSync(join(modules, scope)).map((each) => `${scope}/${each}`) : scope,
    );
    expect(installed.sort()).toEqual(
      [
        '.package-lock.json',
        ...closureOf(name).map((each) => `@coinparts/${each}`),
        '@noble/curves',
        '@noble/hashes',
        '@scure/base',
        'base-x',
        'bs58',
        'bs58check',
      ].sort(),
    );
  }
});

test('a transaction from one copy of btc-transaction works with a btc-blockchain that holds another', () => {
  const folder = install('btc-blockchain', 'two-copies');
  const ours = join(folder, 'node_modules/@coinparts');
  // A copy at another path is another module. Its version differs too, or TypeScript would merge the two.
  for (const name of closureOf('btc-transaction')) {
    const copy = join(ours, 'btc-blockchain/node_modules/@coinparts', name);
    cpSync(join(ours, name), copy, { recursive: true });
    run(copy, 'npm', 'pkg', 'set', 'version=1.99.0');
  }
  cpSync(sample, folder, { recursive: true });
  const program = `
    import { Block, Blockchain, Mempool, MemorySource } from '@coinparts/btc-blockchain';
    import { createLocalRunner, readCoins, Transaction } from '@coinparts/btc-transaction';
    const tx = Transaction.decode(${JSON.stringify(run(folder, 'cat', 'tx.hex').trim())});
    const source = new MemorySource(readCoins(${JSON.stringify(run(folder, 'cat', 'coins.json'))}));
    const blockchain = new Blockchain({ source, runner: createLocalRunner() });
    const header = { version: 1, prevBlock: tx.txid, merkleRoot: tx.txid, time: 0, bits: 0, nonce: 0 };
    const [theirs = tx] = Block.from({ header, transactions: [tx] }).transactions;
    const verdicts = [await blockchain.validateTx(tx), await blockchain.validateTx(tx.clone({ locktime: 1 })), await new Mempool({ source }).add(tx)];
    console.log(theirs instanceof Transaction, Transaction.isTransaction(theirs), Transaction.from(theirs).wtxid === tx.wtxid, ...verdicts.map(({ valid }) => valid));`;
  expect(runFile(folder, 'example.mjs', program).replace(/\p{Cc}\[\d+m/gu, '')).toBe(
    'false true true true false true\n',
  );
  expect(typeCheck(folder, program)).toBe('');
});

describe('the command validates, outside the checkout,', () => {
  test('when installed from the packed packages', () => {
    expectValidates(install('btc-cli'));
  });

  test('with a library that was upgraded after it, and not with its own copy of that', () => {
    const folder = install('btc-cli', 'upgraded');
    const library = join(folder, 'node_modules/@coinparts/btc-script');
    run(library, 'npm', 'pkg', 'set', 'version=1.99.0');
    appendFileSync(join(library, 'dist/index.js'), "console.log('the upgrade');");
    expectValidates(folder);
    expect(run(folder, join(folder, 'node_modules/.bin/coinparts'), 'decode', '51024e73')).toContain(
      'the upgrade',
    );
  });

  test('when installed from git, with native code and every library', () => {
    const folder = installIn(join(scratch.path, 'from-git'), `git+${pathToFileURL('.')}`);
    expectValidates(folder);
    const datadir = join(folder, 'chain');
    expect(() =>
      run(folder, join(folder, 'node_modules/.bin/coinparts'), 'chain', 'info', '--datadir', datadir),
    ).toThrow(/no chain/i);
    expect(existsSync(datadir)).toBe(false);

    const imports = libraryEntries().map((entry, n) => `import * as entry${n} from 'coinparts/${entry}';`);
    const program = `${imports.join('\n')}
      import { Transaction } from 'coinparts/btc-transaction';
      const entries = [${imports.map((_, n) => `entry${n}`)}];
      console.log(entries.every((entry) => Object.keys(entry).length > 0) && Transaction.from({ inputs: [], outputs: [] }).toHex());`;
    expect(runFile(folder, 'example.mjs', program)).toBe('02000000000000000000\n');
    expect(typeCheck(folder, program)).toBe('');
    expect(() => typeCheck(folder, `${program} Transaction.decode(1);`)).toThrow('not assignable');
  });
});

test("Jest loads every library in a CommonJS project, with the manual's set-up", () => {
  // Inside the tools' folder, where Jest finds Babel as it would in the project.
  const folder = installIn(
    mkdtempSync(join(installTools(), '../project-')),
    ...closureOf('btc-cli').map(tarballOf),
  );
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  writeFileSync(join(folder, 'jest.config.js'), codeBlocks('docs/installing.md', 'cjs')[0]);
  cpSync(sample, folder, { recursive: true });
  writeFileSync(
    join(folder, 'example.test.js'),
    `const { readFileSync } = require('node:fs');
    const { Blockchain, MemorySource } = require('@coinparts/btc-blockchain');
    const { NativeRunner } = require('@coinparts/btc-native');
    test.each(${JSON.stringify(libraryEntries())})('%s', (entry) => expect(require('@coinparts/' + entry)).not.toEqual({}));
    test.each([undefined, new NativeRunner({ threads: 0 })])('validates', async (runner) => {
      const source = new MemorySource(JSON.parse(readFileSync('coins.json', 'utf8')));
      expect((await new Blockchain({ source, runner }).validateTx(readFileSync('tx.hex', 'utf8').trim())).valid).toBe(true);
    });`,
  );
  const report = JSON.parse(
    run(folder, join(installTools(), '.bin/jest'), '--json', '--runInBand', '--no-watchman'),
  );
  expect(report).toMatchObject({ success: true, numPassedTests: libraryEntries().length + 2 });
});

describe("the manual's examples", () => {
  const examplesIn = (language) =>
    manualPages().flatMap((page) =>
      codeBlocks(page, language).map((text, index) => [`${page}, ${language} block ${index + 1}`, text]),
    );
  const folder = install('btc-cli', 'manual');
  cpSync(sample, folder, { recursive: true });

  test.each(examplesIn('js'))('%s runs', (_, program) => {
    expect(() => runFile(folder, 'example.mjs', program)).not.toThrow();
  });

  // Each is a command, run beside the sample files, and all that it prints.
  test.each(examplesIn('console'))('%s prints what it shows', (_, session) => {
    for (const { command, output } of consoleCommands(session)) {
      expect(run(folder, 'bash', '-c', `PATH=node_modules/.bin:$PATH; ${command} 2>&1; true`).trim()).toBe(
        output.trim(),
      );
    }
  });
});
