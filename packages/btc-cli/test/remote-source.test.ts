import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { selfSigned } from '../../../test-support/certificate.ts';
import { runCli } from '../../../test-support/cli.ts';
import { startCoreNode, startElectrum, World } from '../../../test-support/fake-servers.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';
import { parent, tx } from '../../btc-blockchain/test/remote-sources/scene.ts';

const world = new World().add(parent, { height: 190 });
const folder = scratchFolder();
afterAll(folder.remove);
const validate = (flags, env) => runCli(['validate', tx.toHex(), '--network', 'regtest', ...flags], '', env);

function fileOf(name, text) {
  writeFileSync(join(folder.path, name), text);
  return join(folder.path, name);
}

test('--electrum asks a server with a pinned certificate, and the command then ends', async () => {
  const certificate = selfSigned('electrum');
  const server = await startElectrum(world, 'ElectrumX', certificate);
  onTestFinished(server.close);
  expect(await validate(['--electrum', server.url])).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('not trusted'),
  });
  const pinned = await validate([
    '--electrum',
    server.url,
    '--electrum-fingerprint',
    certificate.fingerprint,
  ]);
  expect(pinned).toMatchObject({ code: 0, stderr: '' });
});

test('a URL and headers can come from files or the environment, and a bad line is not shown', async () => {
  const state = {
    credentials: 'u:p',
    chain: 'regtest',
    initialblockdownload: false,
    mempoolminfee: 0.000001,
  };
  const server = await startCoreNode(world, state);
  onTestFinished(server.close);
  const seen = new Set();
  server.intercept = (_, { req }) => void seen.add(`${req.url} ${req.headers['x-key']}`);
  const headers = `# for the proxy\r\nX-Key: a:b \r\n\r\nAuthorization: Basic ${btoa('u:p')}\r\n`;
  const rpc = ['--rpc', `@${fileOf('url', `\uFEFF${server.url}/?key=1\r\n`)}`];
  expect((await validate([...rpc, '--headers', fileOf('headers', headers)])).code).toBe(0);
  expect((await validate(rpc, { COINPARTS_HEADERS: headers })).code).toBe(0);
  expect([...seen]).toEqual(['/?key=1 a:b']);
  expect(await validate(rpc, { COINPARTS_HEADERS: 'hunter2' })).toMatchObject({
    code: 2,
    stderr: 'coinparts: COINPARTS_HEADERS, line 1: expected "Name: value"\n',
  });
});
