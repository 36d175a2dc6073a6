import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { ClassicLevel } from 'classic-level';
import { afterAll, expect, test } from 'vitest';
import { scratchFolder } from '../../../test-support/scratch.ts';

const scratch = scratchFolder();
afterAll(scratch.remove);
const ENTRY = new URL('../dist/stores/level/index.js', import.meta.url).href;
const tryOpening = (path) =>
  `import(${JSON.stringify(ENTRY)}).then(({ LevelStore }) => LevelStore.open(${JSON.stringify(path)}))
    .then(() => 'opened', (error) => error.code)`;

async function inProcess(path) {
  const { stdout } = await promisify(execFile)(process.execPath, [
    '-e',
    `${tryOpening(path)}.then(console.log)`,
  ]);
  return stdout.trim();
}

/** A thread has its own copy of every module, as a second installed package would. */
async function inThread(path) {
  const source = `const { parentPort } = require('node:worker_threads');
    parentPort.on('message', () => {});
    ${tryOpening(path)}.then((outcome) => parentPort.postMessage(outcome));`;
  const worker = new Worker(source, { eval: true, execArgv: [] });
  return { worker, outcome: (await once(worker, 'message'))[0] };
}

test('a second opener in this process is refused, and other processes stay out afterwards', async () => {
  const [path, link] = [join(scratch.path, 'a'), join(scratch.path, 'link')];
  const store = await LevelStore.open(path);
  symlinkSync(path, link);
  for (const spelling of [path, `${path}/`, `${path}/../a`, relative('.', path), link])
    await expect(LevelStore.open(spelling)).rejects.toMatchObject({ code: 'locked' });
  const { worker, outcome } = await inThread(link);
  await worker.terminate();
  expect([outcome, await inProcess(path)]).toEqual(['locked', 'locked']);
  await store.close();
  await (await LevelStore.open(link)).close();
});

test('of openers that start together, one wins', async () => {
  const path = join(scratch.path, 'b');
  const results = await Promise.allSettled([path, path, `${path}/.`].map((each) => LevelStore.open(each)));
  expect(results.map(({ reason }) => reason?.code)).toEqual([undefined, 'locked', 'locked']);
  await results[0].value.close();
});

test("a thread's store is held until that thread ends", async () => {
  const path = join(scratch.path, 'c');
  const { worker, outcome } = await inThread(path);
  expect(outcome).toBe('opened');
  await expect(LevelStore.open(path)).rejects.toMatchObject({ code: 'locked' });
  await worker.terminate();
  await (await LevelStore.open(path)).close();
});

test('a store that release 1.0.0 holds in this process is refused', async () => {
  const path = join(scratch.path, 'd');
  await (await LevelStore.open(path)).close();
  const level = new ClassicLevel(`${path}/./index`);
  await level.open();
  await expect(LevelStore.open(path)).rejects.toMatchObject({ code: 'locked' });
  await level.close();
});
