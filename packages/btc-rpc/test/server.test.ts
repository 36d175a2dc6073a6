import { createRpcHandler } from '@coinparts/btc-rpc';
import { startRpcServer } from '@coinparts/btc-rpc/node';
import { afterAll, expect, test } from 'vitest';

const handler = createRpcHandler();
const server = await startRpcServer(handler, { port: 0, credentials: 'me:secret' });
afterAll(() => server.close());

function post(path, body, credentials = 'me:secret') {
  const headers = { authorization: `Basic ${btoa(credentials)}` };
  return fetch(server.url + path, { method: 'POST', headers, body: JSON.stringify(body) });
}

test("a wallet's path is served like the root, and needs the password too", async () => {
  const asked = [['/'], ['/wallet/'], ['/wallet/my%20coins'], ['/wallet/a', 'me:wrong'], ['/wallets']];
  const replies = await Promise.all(
    asked.map(([path, credentials]) => post(path, { method: 'uptime' }, credentials)),
  );
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 401, 404]);
});

test('every reply has its length in bytes, and none comes in chunks', async () => {
  const help = { method: 'help', id: 'é' };
  for (const [path, body] of [
    ['/', help],
    ['/', Array(1000).fill(help)],
    ['/', { method: 'none' }],
    ['/none', help],
  ]) {
    const reply = await post(path, body);
    const { byteLength } = await reply.arrayBuffer();
    expect([reply.headers.get('content-length'), reply.headers.get('transfer-encoding')]).toEqual([
      `${byteLength}`,
      null,
    ]);
  }
});

test('it does not start without a password, a host or a port', async () => {
  await expect(startRpcServer(handler, { port: 0, credentials: ':' })).rejects.toThrow('credentials:');
  await expect(startRpcServer(handler, { port: 0, credentials: 'a:b', host: '' })).rejects.toThrow('host:');
  await expect(startRpcServer(handler, { credentials: 'a:b' })).rejects.toThrow('port:');
});
