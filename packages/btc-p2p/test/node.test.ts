import { once } from 'node:events';
import { createServer } from 'node:net';
import { Peer } from '@coinparts/btc-p2p';
import { dialTcp, listen, socksDialer } from '@coinparts/btc-p2p/node';
import { expect, onTestFinished, test } from 'vitest';

const options = { network: 'regtest', services: 9n };
const serve = (socket) => Peer.fromInbound(options, socket).tryOpen();

/** A proxy that connects nowhere: after its replies, it is the node itself. */
async function startProxy(replies) {
  const requests = [];
  const server = createServer(async (socket) => {
    socket.on('error', () => {});
    for (const reply of replies) {
      requests.push((await once(socket, 'data'))[0].toString('hex'));
      if (reply === 'end') return void socket.end();
      for (const byte of Buffer.from(reply, 'hex')) socket.write(Buffer.of(byte));
    }
    serve(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { requests, host: '127.0.0.1', port: server.address().port };
}

test('TCP on loopback, until the listener closes', async () => {
  const listener = await listen({ accept: serve });
  expect(listener.host).toBe('127.0.0.1');
  const peer = Peer.fromOutbound({ ...options, dial: dialTcp }, listener);
  await peer.open();
  expect(await peer.sendPing()).toBeGreaterThanOrEqual(0);
  expect(peer.sessionId).toMatch(/^[0-9a-f]{64}$/);
  await expect(dialTcp(listener, { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: 'aborted' });
  await expect(listen({ accept: serve }, listener)).rejects.toMatchObject({ code: 'EADDRINUSE' });
  await Promise.all([new Promise((resolve) => peer.on('close', resolve)), listener.close()]);
  expect(peer.destroyed).toBe(true);
});

test.each([
  ['x.onion', '0307782e6f6e696f6e', '01000000000000'],
  ['192.0.2.1', '01c0000201', '0301610000'],
  ['2001:db8::1', `0420010db8${'0'.repeat(23)}1`, `04${'00'.repeat(18)}`],
])('SOCKS5 to %s', async (host, address, bound) => {
  const proxy = await startProxy(['0502', '0100', `050000${bound}`]);
  const peer = Peer.fromOutbound(
    { ...options, dial: socksDialer({ ...proxy, username: 'u', password: 'pw' }) },
    { host, port: 8333 },
  );
  await peer.open();
  peer.destroy();
  expect(proxy.requests).toEqual(['05020002', '010175027077', `050100${address}208d`]);
});

test.each([
  [['4854'], 'not a SOCKS5 proxy'],
  [['05ff'], 'another way of logging in'],
  [['0502', '0101'], 'refused the user name'],
  [['0500', '05050001000000000000'], 'connection refused'],
  [['0500', 'end'], 'closed the connection'],
])('SOCKS5 replies %j fail', async (replies, text) => {
  const dial = socksDialer({ ...(await startProxy(replies)), username: 'u' });
  await expect(dial({ host: 'x.onion', port: 1 }, {})).rejects.toMatchObject({
    code: 'unreachable',
    message: expect.stringContaining(text),
  });
});

test('a silent proxy can be aborted', async () => {
  const controller = new AbortController();
  const proxy = await startProxy(['', '']);
  const dialling = socksDialer(proxy)({ host: 'x.onion', port: 1 }, controller);
  await expect.poll(() => proxy.requests.length, { timeout: 30_000 }).toBe(1);
  controller.abort();
  await expect(dialling).rejects.toMatchObject({ code: 'aborted' });
});
