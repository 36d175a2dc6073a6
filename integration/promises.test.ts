// Each earlier release is built, and what was made with it is tried on today's code.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Chain } from '@coinparts/btc-blockchain';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { PostgresStore } from '@coinparts/btc-blockchain/postgres';
import { AddressBook } from '@coinparts/btc-p2p';
import { toHex } from '@coinparts/crypto-binary';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { addAll, utxoSetOf } from '../test-support/chains.ts';
import { Miner } from '../test-support/miner.ts';
import { codeBlocks, consoleCommands, manifestOf, manualPages, run, tool } from '../test-support/packed.ts';
import { startPostgres } from '../test-support/postgres.ts';
import { buildRelease, RELEASES } from '../test-support/release.ts';
import { scratchFolder } from '../test-support/scratch.ts';

describe.each(RELEASES)('release %s', (commit) => {
  const release = buildRelease(commit);
  const scratch = scratchFolder();
  afterAll(scratch.remove);

  /** A folder with that release's samples, whose imports and command are those of the checkout at `root`. */
  function projectOn(name, root) {
    const folder = join(scratch.path, name);
    cpSync(join(release, 'examples/sample'), folder, { recursive: true });
    symlinkSync(resolve(root, 'node_modules'), join(folder, 'node_modules'));
    mkdirSync(join(folder, 'bin'));
    symlinkSync(resolve(root, 'packages/btc-cli/bin/coinparts.js'), join(folder, 'bin/coinparts'));
    return folder;
  }
  const [then, today] = [projectOn('then', release), projectOn('today', '.')];
  const runThen = (program, ...args) =>
    run(then, process.execPath, '--input-type=module', '-e', program, ...args);

  test('has no export or class member that is gone today', () => {
    const entries = readdirSync(join(release, 'packages'))
      .filter((name) => name !== 'btc-cli')
      .flatMap((name) => Object.keys(manifestOf(name, release).exports).map((path) => name + path.slice(1)))
      .filter((entry) => !entry.endsWith('.json'));
    const program = `
      const membersOf = (value) => value && value !== Object.prototype && value !== Function.prototype
        ? [...Object.getOwnPropertyNames(value), ...membersOf(Object.getPrototypeOf(value))] : [];
      for (const entry of ${JSON.stringify(entries)})
        for (const [name, value] of Object.entries(await import('@coinparts/' + entry)))
          for (const member of ['', ...(typeof value === 'function' ? [...membersOf(value), ...membersOf(value.prototype)] : [])])
            console.log(entry, name, member);`;
    const [before, after] = [then, today].map((folder) =>
      run(folder, process.execPath, '--input-type=module', '-e', program).split('\n'),
    );
    expect(before.length).toBeGreaterThan(500);
    // The release's declarations did not have these members. A function that becomes async loses its prototype.
    const isInternal = (line) => / (Chain|PostgresSource) (read|readAllCoins)$| prototype$/.test(line);
    expect(before.filter((line) => !after.includes(line) && !isInternal(line))).toEqual([]);
  });

  describe('wrote', () => {
    const miner = new Miner();
    miner.mineEmpty(105);
    const rival = miner.fork();
    for (let count = 0; count < 3; count++) miner.mine([miner.spend()]);
    for (let count = 0; count < 2; count++) rival.mine([rival.spend()]);
    const stored = [...miner.blocks.slice(1), ...rival.blocks.slice(106)];
    writeFileSync(join(then, 'blocks.json'), JSON.stringify(stored.map((block) => toHex(block.encode()))));

    async function expectWhole(subpath, Store, place) {
      runThen(
        `import { readFileSync } from 'node:fs';
        import { Block, Chain } from '@coinparts/btc-blockchain';
        import { ${Store.name} as Store } from '@coinparts/btc-blockchain/${subpath}';
        const chain = await Chain.open({ network: 'regtest', store: await Store.open(process.argv[1]) });
        for (const hex of JSON.parse(readFileSync('blocks.json', 'utf8'))) await chain.add(Block.decode(hex));
        await chain.close();`,
        place,
      );
      const open = async () => Chain.open({ network: 'regtest', store: await Store.open(place) });
      const chain = await open();
      expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(miner.blocks));
      for (const block of stored) expect((await chain.getBlock(block.hash)).encode()).toEqual(block.encode());
      // Going over to the side branch reads the undo data that the release wrote.
      const longer = rival.fork();
      await addAll(chain, [longer.mine([longer.spend()]), longer.mine()]);
      await chain.close();
      const again = await open();
      expect(await again.getUtxoSetInfo()).toEqual(await utxoSetOf(longer.blocks));
      await again.close();
    }

    test('a LevelDB store that opens whole, and goes on', () =>
      expectWhole('level', LevelStore, join(then, 'chain')));

    test('a PostgreSQL store that opens whole, and goes on', async () => {
      const postgres = await startPostgres();
      onTestFinished(() => postgres.stop());
      await expectWhole('postgres', PostgresStore, postgres.url);
    });

    test('an address book that opens whole', () => {
      const saved = JSON.parse(
        runThen(`import { AddressBook } from '@coinparts/btc-p2p';
        const book = new AddressBook();
        for (const host of ['127.0.0.2', '::1']) book.add({ host, port: 18444, services: 9n });
        book.ban('127.0.0.3');
        console.log(JSON.stringify(book));`),
      );
      const book = AddressBook.fromJSON(saved);
      expect([book.size, book.isBanned('127.0.0.3')]).toEqual([2, true]);
      expect(book.toJSON()).toMatchObject({ addresses: saved.addresses });
    });
  });

  describe("'s manual", () => {
    const examples = manualPages(release).flatMap((page) =>
      codeBlocks(join(release, page), 'js').map((text, index) => [
        `${page.replace(/\W/g, '-')}-${index + 1}`,
        text,
      ]),
    );

    test.each(examples)('example %s runs', (name, program) => {
      writeFileSync(join(today, `${name}.mjs`), program);
      expect(() => run(today, process.execPath, `${name}.mjs`)).not.toThrow();
    });

    // The examples are JavaScript, so not all of them were clean under strict TypeScript even then.
    test('examples compile with no error that they did not have then', () => {
      const errorsIn = (folder) => {
        for (const [name, program] of examples) writeFileSync(join(folder, `${name}.mts`), program);
        const files = readdirSync(folder).filter((file) => file.endsWith('.mts'));
        const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node'.split(
          ' ',
        );
        const { stdout, stderr } = spawnSync(tool('tsc'), [...flags, ...files], {
          cwd: folder,
          encoding: 'utf8',
        });
        expect(stderr + stdout.replace(/^(\S+\.mts\(| ).*\n/gm, '')).toBe('');
        return stdout.match(/^\S+\.mts\(.*?\): error TS\d+/gm) ?? [];
      };
      const known = errorsIn(then);
      expect(errorsIn(today).filter((error) => !known.includes(error))).toEqual([]);
    });

    // What a command prints for people may be reworded, but not its exit code.
    test.each(
      manualPages(release).flatMap((page) =>
        codeBlocks(join(release, page), 'console').flatMap(consoleCommands),
      ),
    )('command $command ends as it did', ({ command }) => {
      const exitIn = (cwd) =>
        spawnSync('bash', ['-c', `PATH=bin:$PATH; ${command}; exit \${PIPESTATUS[0]}`], { cwd }).status;
      expect(exitIn(today)).toBe(exitIn(then));
    });

    test('flags and commands are all still there', () => {
      const flagsOf = (root) =>
        readFileSync(join(root, 'packages/btc-cli/api/commands.txt'), 'utf8')
          .split('Usage: ')
          .flatMap((help) => {
            const command = help.match(/^[a-z ]+[a-z]/)?.[0];
            return (help.match(/^ {2}(-\w, )?--[a-z-]+/gm) ?? []).map((flag) => `${command} ${flag.trim()}`);
          });
      expect(flagsOf('.')).toEqual(expect.arrayContaining(flagsOf(release)));
    });
  });
});
