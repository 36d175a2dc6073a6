import { connect } from 'node:net';
import { Blockchain } from '@coinparts/btc-blockchain';
import { ElectrumSource } from '@coinparts/btc-blockchain/electrum';
import { toHex } from '@coinparts/crypto-binary';
import { expect, onTestFinished, test } from 'vitest';
import { selfSigned } from '../../../../test-support/certificate.ts';
import { startElectrum } from '../../../../test-support/fake-servers.ts';
import {
  addManyParents,
  coinbaseOf,
  fails,
  MISSING,
  origin,
  parent,
  replying,
  spending,
  start,
  tx,
} from './scene.ts';

const validate = (options) =>
  new Blockchain({ source: new ElectrumSource({ backoffMs: 1, ...options }), network: 'regtest' }).validateTx(
    tx,
  );

test('a self-signed certificate is taken only by its fingerprint, and nothing is sent before that', async () => {
  const certificate = selfSigned('electrum');
  const server = await startElectrum((await start('ElectrumX')).world, 'ElectrumX', certificate);
  onTestFinished(server.close);
  const { url } = server;
  const plain = certificate.fingerprint.replaceAll(':', '').toLowerCase();
  await expect(validate({ url })).rejects.toMatchObject(fails('unauthorized', `not trusted.*${plain}`));
  await expect(validate({ url, fingerprint: '00'.repeat(32) })).rejects.toMatchObject(
    fails('unauthorized', /pinned/),
  );
  expect(server.requests).toEqual([]);
  for (const fingerprint of [plain, `sha256 Fingerprint=${certificate.fingerprint}\n`])
    expect((await validate({ url, fingerprint })).valid).toBe(true);
  expect((await validate({ url: `${url.slice(6)}:s`, fingerprint: plain })).valid).toBe(true);
  await expect(validate({ url: url.replace('ssl', 'tcp') })).rejects.toMatchObject({ name: 'SourceError' });
  expect(() => new ElectrumSource({ url, fingerprint: 'abc' })).toThrow('fingerprint:');
  expect(() => new ElectrumSource({ url: 'tcp://127.0.0.1:1', fingerprint: plain })).toThrow(
    'only an ssl://',
  );
});

test.each(['whole messages', 'pieces of the stream'])('a given WebSocket may bring %s', async (framing) => {
  const { server } = await start('ElectrumX');
  class Bridge extends EventTarget {
    #socket = connect(Number(new URL(server.url).port), '127.0.0.1', () =>
      this.dispatchEvent(new Event('open')),
    );
    constructor() {
      super();
      this.#socket
        .on('error', () => {})
        .on('data', (chunk) => {
          const pieces =
            framing === 'whole messages'
              ? String(chunk).trim().split('\n')
              : [chunk.subarray(0, 7), chunk.subarray(7)].map((piece) => Uint8Array.from(piece).buffer);
          for (const data of pieces) this.dispatchEvent(new MessageEvent('message', { data }));
        });
    }
    send = (text) => this.#socket.write(text);
    close = () => this.#socket.destroy();
  }
  expect((await validate({ url: 'ws://127.0.0.1:1', WebSocket: Bridge })).valid).toBe(true);
});

test('a list that was emptied or cut is an error, never a missing coin', async () => {
  const { world, server, blockchain } = await start('ElectrumX');
  const history = [origin, parent].map(({ txid }) => ({
    tx_hash: txid,
    height: world.entries.get(txid).height,
  }));
  const without = (pattern, result) => (line, socket) =>
    replying(/listunspent/, { result: [] })(line, socket) || replying(pattern, { result })(line, socket);
  for (const result of [[], history.slice(0, 1), history]) {
    server.intercept = without(/get_history/, result);
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('inconsistent', /may have been cut/));
  }
  server.intercept = without(/get_history/, Array(125_000).fill(history[1]));
  await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('too-large', /may have been cut/));
  for (const error of [{ code: 10001, message: 'history too large' }, 'Too many history entries']) {
    server.intercept = replying(/listunspent/, { error });
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('too-large'));
  }
});

test('only an error that says so means that a transaction is unknown', async () => {
  const withError = async (kind, message) => {
    const { server, reasons } = await start(kind);
    server.intercept = replying(/transaction\.get/, { error: { code: 2, message } });
    return reasons().catch(({ code }) => code);
  };
  const noIndex = 'No such mempool transaction. Use -txindex or provide a block hash';
  const indexing =
    'No such mempool transaction. Blockchain transactions are still in the process of being indexed';
  expect(await withError("Blockstream's Electrum", noIndex)).toEqual(MISSING);
  for (const message of [noIndex, indexing, 'daemon error: connection refused'])
    expect(await withError('ElectrumX', message)).toBe('bad-reply');
});

test("waits for a parent that the server's node has, but its lists do not yet", async () => {
  const { world, server, blockchain } = await start('ElectrumX', { backoffMs: 0 });
  let asked = 0;
  world.stale.set(tx.txid, tx);
  server.intercept = (line, socket) => {
    if (line.includes('true]') && ++asked === 5) world.add(tx, { fee: 1000 });
    return replying(/true]/, { result: { txid: tx.txid } })(line, socket);
  };
  expect((await blockchain.lookup(spending(tx))).coins).toMatchObject([{ height: 201 }]);
});

test("Core's idea of a coin stands where ElectrumX's differs", async () => {
  const { world, blockchain } = await start('ElectrumX');
  const odd = spending(parent, {
    outputs: ['006a', '00'.repeat(10_001)].map((scriptPubKey) => ({ value: 700, scriptPubKey })),
  });
  world.add(odd, { height: 195 });
  const both = spending([0, 1].map((vout) => ({ txid: odd.txid, vout, value: 700n })));
  expect((await blockchain.lookup(both)).coins).toMatchObject([{ value: 700n, height: 195 }, undefined]);
});

test('the headers decide the tip when its announcement is late', async () => {
  const { world, server, blockchain } = await start('ElectrumX');
  server.intercept = replying(/subscribe/, {
    result: { height: 200, hex: toHex(world.headerAt(200).encode()) },
  });
  world.add(parent, { height: 201 }).height++;
  expect(await blockchain.lookup(tx)).toMatchObject({ tip: { height: 201 }, coins: [{ height: 201 }] });
});

test('finds a spender deep in a busy history, up to a limit', async () => {
  const { world, server, blockchain, reasons } = await start('ElectrumX');
  const rival = spending(parent, { fee: 5000n });
  world.add(tx, { height: 191 });
  for (let n = 0; n < 60; n++) world.add(coinbaseOf(100 + n), { height: 195 });
  expect(await reasons(rival)).toEqual(MISSING);
  const others = Array.from({ length: 1001 }, (_, n) => coinbaseOf(1000 + n));
  for (const other of others) world.stale.set(other.txid, other);
  const result = [parent, ...others].map(({ txid }) => ({ tx_hash: txid, height: 190 }));
  server.intercept = replying(/get_history/, { result });
  await expect(blockchain.lookup(rival)).rejects.toMatchObject(fails('too-large', /last 1000/));
});

test('a look-up costs what the manual says, on one connection that can be closed and used again', async () => {
  const { world, source, costOf } = await start('ElectrumX');
  expect([await costOf(tx), await costOf(tx), await costOf(addManyParents(world, 100))]).toEqual([8, 6, 105]);
  await source.close();
  expect(await costOf(tx)).toBe(8);
});

test('an old protocol, or another service on the port, is named', async () => {
  const { server, blockchain } = await start('ElectrumX');
  server.intercept = replying(/version/, { result: ['old', '1.2'] });
  await expect(blockchain.lookup(tx)).rejects.toMatchObject(fails('bad-reply', /protocol 1.2/));
  for (const line of ['HTTP/1.1 400 Bad Request\r\n', 'null\n', '7\n']) {
    server.intercept = (_, socket) => Boolean(socket.write(line) || true);
    await expect(blockchain.lookup(tx)).rejects.toMatchObject(fails('bad-reply', /does not speak/));
  }
});
