// Usage: npm run bench -- [GROUP...] [--vectors FOLDER]. Each group is a file in groups/.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { Vectors } from '../conformance/suite.ts';
import type { BenchContext, Group } from './measure.ts';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { vectors: { type: 'string' } },
});
const folder = values.vectors
  ? resolve(process.env.INIT_CWD ?? '.', values.vectors)
  : resolve('../shared/vectors');
const groups = readdirSync(new URL('./groups/', import.meta.url)).map((file) => file.replace(/\.ts$/, ''));

const report: BenchContext['report'] = (label, ratio, { atMost, atLeast }, basis) => {
  const goal =
    atMost !== undefined ? `at most ${atMost}` : atLeast !== undefined ? `at least ${atLeast}` : '';
  const mark =
    goal === '' ? '' : ratio <= (atMost ?? ratio) && ratio >= (atLeast ?? ratio) ? 'met' : 'MISSED';
  console.log(`${mark.padEnd(7)}${label}: ${ratio.toFixed(2)}${goal && ` (${goal})`}\n         ${basis}`);
};

const unknown = positionals.find((name) => !groups.includes(name));
if (unknown) {
  console.error(`There is no group ${unknown}. There are: ${groups.join(', ')}`);
  process.exitCode = 2;
} else if (positionals.length === 1) {
  console.log(`\n${positionals[0]}`);
  const { run }: { run: Group } = await import(`./groups/${positionals[0]}.ts`);
  await run({ vectors: new Vectors(folder), report });
} else {
  console.log(`Node.js ${process.versions.node}, ${cpus().length} cores of ${cpus()[0]?.model}`);
  // A process each, so that no group inherits another's heap or compiled code.
  for (const group of positionals.length > 0 ? positionals : groups) {
    const command = [...process.execArgv, fileURLToPath(import.meta.url), group, '--vectors', folder];
    if (spawnSync(process.execPath, command, { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  }
}
