// Usage: npm run fuzz -- [TARGET...] [--seconds N] [--seed TEXT] [--case N]. With --case, it writes that
// case's bytes to standard output, and runs nothing.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { scratchFolder } from '../test-support/scratch.ts';
import { makeCase } from './mutate.ts';
import { loadTarget, TARGETS } from './target.ts';

const HEAP_MB = 256;
/** One case may take this long, and at most twice it. */
const CASE_MS = 10_000;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '3' },
    seed: { type: 'string', default: '1' },
    case: { type: 'string' },
  },
});

async function passes(name: string): Promise<boolean> {
  const scratch = scratchFolder();
  const progress = join(scratch.path, 'case');
  writeFileSync(progress, '');
  const script = fileURLToPath(new URL('./child.ts', import.meta.url));
  const command = [
    ...process.execArgv,
    `--max-old-space-size=${HEAP_MB}`,
    script,
    name,
    values.seed,
    values.seconds,
    progress,
  ];
  const child = spawn(process.execPath, command, { stdio: 'inherit' });
  let last = '';
  const watchdog = setInterval(() => {
    const current = readFileSync(progress, 'utf8');
    if (current !== '' && current === last) child.kill('SIGKILL');
    last = current;
  }, CASE_MS);
  const [code, signal] = await once(child, 'exit');
  clearInterval(watchdog);
  if (code !== 0 && code !== 2) {
    const how = signal === 'SIGKILL' ? 'took too long' : 'ended the process';
    console.log(`FAIL ${name}: case ${readFileSync(progress, 'utf8') || 0} ${how}`);
  }
  scratch.remove();
  return code === 0;
}

const chosen = positionals.length > 0 ? positionals : TARGETS;
if (chosen.some((name) => !TARGETS.includes(name)) || !(Number(values.seconds) > 0)) {
  console.error(`--seconds is a number above 0, and the targets are: ${TARGETS.join(', ')}`);
  process.exitCode = 2;
} else if (values.case !== undefined) {
  const { samples } = await loadTarget(chosen[0] as string);
  process.stdout.write(makeCase(samples, values.seed, Number(values.case)));
} else {
  let failed = 0;
  for (const name of chosen) if (!(await passes(name))) failed++;
  console.log(`fuzz: ${chosen.length - failed} passed, ${failed} failed`);
  process.exitCode = failed > 0 ? 1 : 0;
}
