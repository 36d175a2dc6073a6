// Cases that are run through the command, as their users would run them.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Outcome, runCli } from '../../test-support/cli.ts';
import type { Suite } from '../suite.ts';

interface FileCase {
  run: string[];
  exit: number;
  shows?: string;
}

interface Spend {
  tx: string;
  coins: object[];
}

interface Mistake extends Spend {
  name: string;
  tip: object;
  input: number;
  cause?: string;
  note?: string;
  good: Spend;
}

async function inFolder(work: (folder: string) => Promise<void>): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'coinparts-cases-'));
  try {
    await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function squeezed(text: string): string {
  return text.replace(/\s/g, '');
}

function assertOutcome({ code, stdout, stderr }: Outcome, { exit, shows = '' }: FileCase): void {
  assert.equal(code, exit, stdout + stderr);
  assert.ok(squeezed(stdout + stderr).includes(squeezed(shows)), `it does not show "${shows}"`);
}

const files: Suite = {
  name: "users' files, through the command",
  run: ({ vectors, check }) =>
    inFolder(async (copies) => {
      const folder = '../cases/files';
      const names = new Set(vectors.list(folder, '').map((path) => path.slice(folder.length + 1)));
      for (const name of names) {
        const text = readFileSync(join(vectors.root, folder, name), 'utf8');
        writeFileSync(join(copies, name), `\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
      }
      const forms = { 'as it is': join(vectors.root, folder), 'as PowerShell saves it': copies };
      for (const row of vectors.lines<FileCase>(`${folder}/index.jsonl`)) {
        for (const [form, place] of Object.entries(forms)) {
          const args = row.run.map((word) => (names.has(word) ? join(place, word) : word));
          await check(`${row.run.join(' ')}, ${form}`, async () => assertOutcome(await runCli(args), row));
        }
      }
    }),
};

const mistakes: Suite = {
  name: 'mistakes, through the command',
  run: ({ vectors, check }) =>
    inFolder(async (folder) => {
      for (const row of vectors.lines<Mistake>('../cases/mistakes.jsonl')) {
        const validate = ({ tx, coins }: Spend, ...flags: string[]): Promise<Outcome> => {
          const path = join(folder, 'coins.json');
          writeFileSync(path, JSON.stringify({ coins, tip: row.tip }));
          return runCli(['validate', tx, '--coins', path, '--network', 'regtest', '--policy', ...flags]);
        };
        await check(row.name, async () => {
          const { inputs, notes } = JSON.parse((await validate(row, '--json')).stdout);
          const found = row.cause
            ? inputs[row.input].cause
            : notes.find(({ code }: { code: string }) => code === row.note);
          assert.equal(found?.code, row.cause ?? row.note);
          const { code, stdout } = await validate(row);
          assert.equal(code, row.note === 'absurd-fee' ? 0 : 1);
          const lead = stdout.slice(0, stdout.search(/^Txid/m));
          assert.ok(squeezed(lead).includes(squeezed(found.message)), 'it does not lead the output');
        });
        await check(`${row.name}, its good twin`, async () => {
          const { code, stdout } = await validate(row.good);
          assert.deepEqual([code, stdout.startsWith('Txid')], [0, true], stdout);
        });
        await check(`${row.name}, its good twin as hex alone`, async () => {
          const { code, stdout } = await runCli([
            'validate',
            row.good.tx,
            '--network',
            'regtest',
            '--policy',
          ]);
          assert.equal(code, 2, stdout);
        });
      }
    }),
};

export const suites = [files, mistakes];
