import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CLI, runCli, startCli } from '../../../test-support/cli.ts';

const VALIDATE = ['validate', 'examples/sample/tx.hex', '--coins', 'examples/sample/coins.json'];

/** Runs the command with a standard output that says that it is a terminal. */
function onTerminal(args, env = {}) {
  const preload = ['--import', 'data:text/javascript,process.stdout.isTTY=true'];
  return spawnSync(process.execPath, [...preload, CLI, ...args], {
    env: { ...process.env, NO_COLOR: '', TERM: 'xterm', ...env },
    encoding: 'utf8',
  }).stdout;
}

test('colour shows on a terminal, and nowhere else', async () => {
  const piped = (await runCli(VALIDATE)).stdout;
  expect(piped).not.toContain('\x1b');
  expect(onTerminal(VALIDATE)).toContain('Consensus  \x1b[32mvalid\x1b[0m');
  expect(onTerminal(VALIDATE, { NO_COLOR: '1' })).toBe(piped);
  expect(JSON.parse(onTerminal([...VALIDATE, '--json'])).valid).toBe(true);
});

test('a closed standard error leaves the exit code as it is', async () => {
  const { child, done } = startCli(['decode', '-']);
  child.stderr.destroy();
  child.stdin.end('0200');
  expect((await done).code).toBe(2);
});

test('a wrong-network error names the network and the flag', async () => {
  const coin = ['--coin', 'bcrt1pfeesnyr2tx:1000'];
  const { code, stderr } = await runCli(['validate', 'examples/sample/tx.hex', ...coin, ...coin]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/regtest[\s\S]*--network/)]);
});

test('a long job names its back end once, and says how to get a faster one', async () => {
  const hex = readFileSync('examples/sample/tx.hex', 'utf8').trim();
  const env = { COINPARTS_SECP256K1: 'wasm' };
  const { stderr } = await runCli(
    ['validate', '--batch', '-', ...VALIDATE.slice(2)],
    `${hex}\n${hex}\n`,
    env,
  );
  expect(stderr.match(/WebAssembly.*Install libsecp256k1/g)).toHaveLength(1);
  expect((await runCli(VALIDATE, '', env)).stderr).toBe('');
});
