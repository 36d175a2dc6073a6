// Usage: npm run conformance -- [FOLDER] [--only TEXT] [--back-end NAME]
import { existsSync, readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { backEnds, runnerFor } from './back-ends.ts';
import { type Suite, Vectors } from './suite.ts';

const FAILURES_SHOWN = 8;

interface Count {
  passed: number;
  failed: number;
}

async function loadSuites(): Promise<Suite[]> {
  const folder = new URL('./suites/', import.meta.url);
  const suites: Suite[] = [];
  for (const file of readdirSync(folder).sort())
    suites.push(...(await import(new URL(file, folder).href)).suites);
  return suites;
}

async function runSuite(suite: Suite, vectors: Vectors, backEnd: string): Promise<Count> {
  const started = performance.now();
  const failures: string[] = [];
  let passed = 0;
  const describe = (error: unknown): string => (error instanceof Error ? error.message : String(error));
  const check = async (label: string, test: () => unknown): Promise<void> => {
    try {
      await test();
      passed++;
    } catch (error) {
      failures.push(`${label}: ${describe(error)}`);
    }
  };
  try {
    const load = backEnds[backEnd];
    if (!load) throw new Error(`no back end is named ${backEnd}`);
    const verifier = load();
    await suite.run({ vectors, verifier, runner: runnerFor(verifier), check });
    if (passed + failures.length === 0) failures.push('found no cases');
  } catch (error) {
    failures.push(`could not run: ${describe(error)}`);
  }
  const name = suite.checksSignatures ? `${suite.name} (${backEnd})` : suite.name;
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  const count = `${passed}/${passed + failures.length}`;
  console.log(
    `${failures.length ? 'FAIL' : 'ok  '} ${name.padEnd(48)} ${count.padStart(13)} ${seconds.padStart(6)} s`,
  );
  for (const failure of failures.slice(0, FAILURES_SHOWN)) console.log(`     ${failure.slice(0, 900)}`);
  return { passed, failed: failures.length };
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { only: { type: 'string', default: '' }, 'back-end': { type: 'string' } },
});
const folder = positionals[0]
  ? resolve(process.env.INIT_CWD ?? '.', positionals[0])
  : resolve('../shared/vectors');
if (!existsSync(folder)) {
  console.error(`There is no folder of vectors at ${folder}. Name one: npm run conformance -- FOLDER`);
  process.exit(2);
}

const chosen = values['back-end'] ? [values['back-end']] : Object.keys(backEnds);
const total: Count = { passed: 0, failed: 0 };
for (const suite of await loadSuites()) {
  if (!suite.name.includes(values.only)) continue;
  for (const backEnd of suite.checksSignatures ? chosen : chosen.slice(0, 1)) {
    const { passed, failed } = await runSuite(suite, new Vectors(folder), backEnd);
    total.passed += passed;
    total.failed += failed;
  }
}
console.log(`conformance: ${total.passed} passed, ${total.failed} failed`);
process.exitCode = total.failed > 0 || total.passed === 0 ? 1 : 0;
