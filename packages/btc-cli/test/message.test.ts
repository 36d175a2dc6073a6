import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { signMessage } from '@coinparts/btc-psbt/message';
import { buildScript, PrivateKey, p2wpkh, scriptToAddress } from '@coinparts/btc-script';
import { afterAll, expect, test } from 'vitest';
import { runCli } from '../../../test-support/cli.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';

const key = new PrivateKey(new Uint8Array(32).fill(3));
const address = scriptToAddress(p2wpkh(key.publicKey));
const signature = signMessage({ address, message: 'Hello' }, key);
const folder = scratchFolder();
afterAll(() => folder.remove());

const run = (args, input?) => runCli(['message', ...args], input);

test('signs with a key from standard input, and verifies', async () => {
  expect(await run(['sign', address, 'Hello', '--key-file', '-'], `${key.toWif()}\r\n`)).toMatchObject({
    code: 0,
    stdout: `${signature}\n`,
  });
  const { code, stdout } = await run(['verify', address, signature, 'Hello', '--json']);
  expect([code, JSON.parse(stdout)]).toMatchObject([0, { status: 'valid', format: 'simple' }]);
});

test('takes no key as an argument, and does not show one', async () => {
  writeFileSync(join(folder.path, 'key'), key.toWif());
  for (const args of [
    [address, 'Hello', '--key-file', key.toWif()],
    [key.toWif(), 'Hello', '--key-file', join(folder.path, 'key')],
  ]) {
    const { code, stderr } = await run(['sign', ...args]);
    expect(code).toBe(2);
    expect(stderr).not.toContain(key.toWif().slice(4, 20));
  }
});

test('a line end that an editor added is invalid, with a hint', async () => {
  const { code, stdout } = await run(['verify', address, signature, '--message-file', '-'], 'Hello\n');
  expect(code).toBe(1);
  expect(stdout).toMatch(/invalid.*Hint.*white space/s);
});

test('an inconclusive proof exits with 2', async () => {
  const future = scriptToAddress(buildScript([2n, new Uint8Array(32).fill(1)]));
  expect(await run(['verify', future, 'smpAA==', 'Hello'])).toMatchObject({
    code: 2,
    stdout: expect.stringContaining('inconclusive'),
  });
});

test('a signed block shows whose message it is', async () => {
  const block = [
    '-----BEGIN BITCOIN SIGNED MESSAGE-----',
    'Hello',
    '-----BEGIN SIGNATURE-----',
    address,
    signature,
    '-----END BITCOIN SIGNED MESSAGE-----',
  ];
  const { code, stdout } = await run(['verify', '-'], block.join('\r\n'));
  expect(code).toBe(0);
  expect(stdout).toMatch(new RegExp(`Address +${address}\nMessage +"Hello"`));
});
