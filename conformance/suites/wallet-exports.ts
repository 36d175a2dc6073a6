import assert from 'node:assert/strict';
import { basename, join } from 'node:path';
import { Output } from '@bitcoinerlab/descriptors';
import { readWalletFile } from '@coinparts/descriptor';
import { runCli } from '../../test-support/cli.ts';
import type { Suite } from '../suite.ts';

const ACCOUNT_PATHS = '/<0;1>/*';
const DESCRIPTOR = /\b(?:w?sh|w?pkh|tr)\([^\s"#]+/g;

/** Every complete descriptor in the file, once for each of its paths, by plain replacement. */
function descriptorsIn(text: string): string[] {
  const all = (text.match(DESCRIPTOR) ?? [])
    .filter((written) => !written.includes('...'))
    .map((written) => written.replace(/\/\*\*|(?<=xpub\w+)(?=[,)])/g, ACCOUNT_PATHS))
    .flatMap((written) => ['0', '1'].map((chain) => written.replaceAll('<0;1>', chain)));
  return [...new Set(all)];
}

function savedAgain(text: string): Record<string, string | Uint8Array> {
  const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
  return {
    'with a BOM and CRLF': windows,
    'with CR': text.replaceAll('\n', '\r'),
    'in UTF-16': Buffer.from(windows, 'utf16le'),
  };
}

/** The files come with no recorded answers, so the addresses are compared with another library's. */
const walletExports: Suite = {
  name: 'descriptors of wallet-exports',
  async run({ vectors, check }) {
    for (const path of vectors.list('wallet-exports', '')) {
      const text = vectors.bytes(path).toString();
      for (const [form, content] of Object.entries({
        'as it is': vectors.bytes(path),
        ...savedAgain(text),
      })) {
        await check(`${basename(path)}, ${form}`, () => {
          const expected = descriptorsIn(text).map((descriptor) =>
            new Output({ descriptor, index: 0 }).getAddress(),
          );
          const stated = text.match(/\b(?:bc1\w{39,59}|[13]\w{32,33})\b/g) ?? [];
          if (!stated.every((address) => expected.includes(address))) {
            return assert.throws(() => readWalletFile(content), { code: 'address-mismatch' });
          }
          const { descriptors, incomplete } = readWalletFile(content);
          const isOpen = !text.includes('*');
          assert.equal(
            incomplete.some(({ missing }) => missing === 'path'),
            isOpen,
          );
          assert.equal(descriptors.length === 0, isOpen);
          assert.deepEqual(
            descriptors.flatMap(({ firstAddress }) => firstAddress ?? []),
            stated,
          );
          const completed = readWalletFile(content, { path: ACCOUNT_PATHS }).descriptors;
          assert.deepEqual(
            completed.map(({ descriptor }) => descriptor.derive(0).address),
            expected,
          );
        });
      }
    }
  },
};

const walletCases: Suite = {
  name: 'wallet files of cases',
  async run({ vectors, check }) {
    type Answer = { file: string; descriptor: string; first: string };
    for (const { file, descriptor, first } of vectors.lines<Answer>('../cases/wallets/answers.jsonl')) {
      await check(file, () => {
        const receive = readWalletFile(vectors.bytes(`../cases/wallets/${file}`)).descriptors[0]?.descriptor;
        assert.equal(receive?.toString().split('#')[0], descriptor);
        assert.equal(receive?.derive(0).address, first);
      });
    }
    await check('label-with-newlines.json', async () => {
      const { stdout } = await runCli(
        ['descriptor', 'info', '-'],
        vectors.bytes('../cases/wallets/label-with-newlines.json'),
      );
      assert.equal(stdout.match(/^ +Descriptor /gm)?.length, 1);
    });
    type Row = { run: string[]; exit: number; shows: string };
    for (const { run, exit, shows } of vectors.lines<Row>('../cases/files/index.jsonl')) {
      // The other rows are those of validate and decode, which have their own suite.
      if (run[0] !== 'descriptor') continue;
      await check(run.join(' '), async () => {
        const { code, stdout, stderr } = await runCli(
          run.with(2, join(vectors.root, '../cases/files', run[2] as string)),
        );
        assert.equal(code, exit);
        assert.ok((stdout + stderr).includes(shows));
      });
    }
  },
};

export const suites = [walletExports, walletCases];
