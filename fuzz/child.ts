// Runs one target's cases, in a process that run.ts can kill. Arguments: target, seed, seconds, progress file.
import { openSync, writeSync } from 'node:fs';
import { makeCase } from './mutate.ts';
import { loadTarget } from './target.ts';

/** The heap has its own cap, but byte arrays lie outside it. */
const MAX_BUFFERS = 256 * 2 ** 20;

const [name = '', seed = '', seconds = '', progressPath = ''] = process.argv.slice(2);
const { samples, errors, parse } = await loadTarget(name);
const progress = openSync(progressPath, 'r+');
const end = performance.now() + Number(seconds) * 1000;
const faults = new Set<string>();
let accepted = 0;
let index = 0;
for (; index < samples.length || performance.now() < end; index++) {
  writeSync(progress, String(index), 0);
  try {
    await parse(makeCase(samples, seed, index));
    accepted++;
  } catch (error) {
    const { name: kind, stack = '' } = error as Error;
    if (errors.includes(kind) && index >= samples.length) continue;
    // One report for each place that throws.
    const place = stack.match(/^ +at .*/m)?.[0] ?? stack;
    if (!faults.has(place)) console.log(`  case ${index}: ${stack.slice(0, 1200)}`);
    faults.add(place);
  }
  if (index % 64 === 0 && process.memoryUsage().arrayBuffers > MAX_BUFFERS)
    throw new Error('too much memory in byte arrays');
}
console.log(`${faults.size > 0 ? 'FAIL' : 'ok  '} ${name}: ${index} cases, ${accepted} of them accepted`);
process.exit(faults.size > 0 ? 2 : 0);
