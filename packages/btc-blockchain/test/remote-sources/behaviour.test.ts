// What every remote source must do alike.
import { setTimeout } from 'node:timers/promises';
import { Blockchain } from '@coinparts/btc-blockchain';
import { Transaction } from '@coinparts/btc-transaction';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { medianTimeAt } from '../../../../test-support/fake-servers.ts';
import {
  ASKS_SPENT,
  addManyParents,
  answering,
  coinbaseOf,
  fails,
  kinds,
  MISSING,
  parent,
  replying,
  spending,
  start,
  tx,
} from './scene.ts';

describe.each(kinds)('%s', (kind) => {
  const isElectrum = /Electrum/.test(kind);

  test('gives the coin exactly, with its height and the tip', async () => {
    const { world, blockchain, both } = await start(kind);
    expect(await blockchain.lookup(tx)).toMatchObject({
      tip: { height: 200, medianTime: medianTimeAt(200), hash: world.hashAt(200) },
      coins: [{ value: 99_634n, height: 190, coinbase: false }],
    });
    const knowsMinFee = /Core|ElectrumX/.test(kind);
    expect(await both()).toMatchObject(
      [[], knowsMinFee ? [] : ['mempool-min-fee']].map((unchecked) => ({
        valid: true,
        fee: 1000n,
        unchecked,
      })),
    );
  });

  test('an unknown transaction, an index past the end and an OP_RETURN are missing coins', async () => {
    const { reasons } = await start(kind);
    const indexes = [1, 2, 2 ** 31 - 1, 2 ** 31, 0xffffffff].map((vout) => ({ vout }));
    for (const change of [{ txid: 'cc'.repeat(32) }, ...indexes])
      expect(await reasons(tx.clone({ inputs: [{ ...tx.inputs[0], ...change }] }))).toEqual(MISSING);
  });

  test('follows a transaction and its rival through the mempool, a block and a reorganization', async () => {
    const { world, both, reasons } = await start(kind);
    const [cheap, rival] = [spending(parent, { fee: 1009n }), spending(parent, { fee: 1010n })];
    const child = spending(tx);
    world.add(tx, { fee: 1000 });
    expect(await both()).toMatchObject([
      { valid: true, inMempool: true },
      { reason: 'txn-already-in-mempool' },
    ]);
    expect(await reasons(Transaction.decode(tx.encode({ witness: false })))).toEqual([
      expect.stringMatching(/^block-script/),
      'txn-same-nonwitness-data-in-mempool',
    ]);
    expect(await both(cheap)).toMatchObject([
      { valid: true, conflicts: [0] },
      { reason: 'insufficient fee', message: expect.stringContaining('1010') },
    ]);
    expect((await both(rival))[1]).toMatchObject({ valid: true, conflicts: [0] });

    world.add(tx, { height: ++world.height });
    expect(await reasons()).toEqual(['txn-already-known', 'txn-already-known']);
    expect(await reasons(rival)).toEqual(MISSING);
    expect(await reasons(child)).toEqual([undefined, undefined]);

    // The stale block's transaction is still served, but is in no mempool.
    world.reorganize(201);
    expect(await reasons(child)).toEqual(MISSING);
    expect([await reasons(), await reasons(rival)].flat()).toEqual(Array(4).fill(undefined));

    world.add(rival, { height: ++world.height });
    expect([await reasons(), await reasons(child)]).toEqual([MISSING, MISSING]);
    expect(await reasons(spending(rival))).toEqual([undefined, undefined]);
  });

  test('a deep reorganization moves a parent, or takes its coins away', async () => {
    const { world, blockchain, reasons } = await start(kind);
    const coinbase = coinbaseOf(2);
    world.add(coinbase, { height: 90 });
    expect([await reasons(), await reasons(spending(coinbase))].flat()).toEqual(Array(4).fill(undefined));
    world.reorganize(80).add(parent, { height: 185 }).height += 15;
    expect((await blockchain.lookup(tx)).coins).toMatchObject([{ height: 185 }]);
    expect(await reasons(spending(coinbase))).toEqual(MISSING);
  });

  test('an unconfirmed coin counts as being in the next block, even when it is spent in the mempool', async () => {
    const { world, both, reasons } = await start(kind);
    world.add(parent, { fee: 1000 });
    expect((await both())[1].valid).toBe(true);
    expect(await reasons(spending(parent, { sequence: 1 }))).toEqual([
      'bad-txns-nonfinal',
      'non-BIP68-final',
    ]);
    expect(await reasons(spending(parent, { version: 3 }))).toEqual([undefined, 'TRUC-violation']);
    world.add(tx, { fee: 1000 });
    expect(await reasons()).toEqual([undefined, 'txn-already-in-mempool']);
    expect((await both(spending(parent, { fee: 5000n })))[1]).toMatchObject({ valid: true, conflicts: [0] });
  });

  test("a time lock counts from the median time of the block before the coin's", async () => {
    const { reasons } = await start(kind);
    expect(await reasons(spending(parent, { sequence: 0x400000 + 11 }))).toEqual([undefined, undefined]);
    expect(await reasons(spending(parent, { sequence: 0x400000 + 12 }))).toEqual([
      'bad-txns-nonfinal',
      'non-BIP68-final',
    ]);
  });

  test('no block can hold a transaction that conflicts with its own ancestor, however distant', async () => {
    const { world, reasons } = await start(kind);
    for (const ancestor of [tx, spending(tx)]) {
      world.add(ancestor, { fee: 1000 });
      const both = spending([parent.toCoins()[0], ...ancestor.toCoins()], { fee: 9000n });
      expect(await reasons(both)).toEqual([
        'bad-txns-inputs-missingorspent',
        'bad-txns-spends-conflicting-tx',
      ]);
    }
  });

  test('a coinbase matures', async () => {
    const { world, reasons } = await start(kind);
    const coinbase = coinbaseOf(2);
    world.add(coinbase, { height: 102 });
    expect((await reasons(spending(coinbase)))[0]).toBe('bad-txns-premature-spend-of-coinbase');
    world.height++;
    expect((await reasons(spending(coinbase)))[0]).toBe(undefined);
  });

  test('a block or a reorganization during a look-up starts it again; endless blocks are an error', async () => {
    const { world, server, blockchain } = await start(kind);
    const during = (times, change) => {
      server.intercept = (request) => void (ASKS_SPENT.test(request) && times-- > 0 && change());
    };
    during(1, () => world.height++);
    expect(await blockchain.lookup(tx)).toMatchObject({ tip: { height: 201 }, coins: [{ height: 190 }] });
    during(1, () => world.reorganize(190).add(parent, { height: 191 }));
    expect(await blockchain.lookup(tx)).toMatchObject({
      tip: { hash: world.hashAt(201) },
      coins: [{ height: 191 }],
    });
    during(99, () => world.height++);
    await expect(blockchain.lookup(tx)).rejects.toMatchObject(fails('inconsistent'));
  });

  test('another network is refused, and both are named', async () => {
    const { source } = await start(kind);
    const on = (network) => new Blockchain({ source, network }).validateTx(tx);
    await expect(on('mainnet')).rejects.toMatchObject(fails('wrong-network', /regtest, not mainnet/));
    await expect(on({ genesis: new Uint8Array(80) })).rejects.toMatchObject(
      fails('wrong-network', /regtest/),
    );
  });

  const failing = (cases) =>
    cases.map((reply) => [JSON.stringify(reply), isElectrum ? replying(/./, reply) : answering(...reply)]);

  test.each(
    failing(
      isElectrum
        ? [-101, -102, 3, -32603].map((code) => ({ error: { code, message: 'later' } }))
        : [
            [429, 'slow down'],
            [503, ''],
            [200, '<!DOCTYPE html>'],
          ],
    ),
  )('%s: backs off, then an error', async (_, refuse) => {
    const { server, blockchain } = await start(kind);
    let refusals = 3;
    server.intercept = (request, response) =>
      ASKS_SPENT.test(request) && refusals-- > 0 && refuse(request, response);
    expect((await blockchain.validateTx(tx)).valid).toBe(true);
    refusals = 99;
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('busy'));
    expect(refusals).toBe(94);
  });

  test.each(
    failing(
      isElectrum
        ? [
            {},
            { result: null },
            { result: {} },
            { result: [null] },
            { error: 'bad \u001b[2J' },
            { error: { code: 2 } },
          ]
        : [
            [200, '{}'],
            [200, '[]'],
            [200, 'null'],
            [400, 'bad \u001b[2J'],
            [500, ''],
            [302, ''],
          ],
    ),
  )('%s from any request on is an error, never a verdict', async (_, refuse) => {
    const healthy = await start(kind);
    const count = await healthy.costOf(tx);
    for (let first = 0; first < count; first++) {
      const { server, blockchain } = await start(kind);
      server.intercept = (request, response) => server.requests.length > first && refuse(request, response);
      await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('bad-reply', /^[ -~]+$/));
    }
  });

  test('a lost connection is tried again', async () => {
    const { server, blockchain } = await start(kind);
    let cuts = 2;
    server.intercept = (request, response) =>
      ASKS_SPENT.test(request) && cuts-- > 0 && Boolean(response.destroy());
    expect([(await blockchain.validateTx(tx)).valid, cuts < 0]).toEqual([true, true]);
  });

  test('a time-out, an abort, a huge reply and a closed port', async () => {
    const { server, blockchain } = await start(kind, { timeoutMs: 200, retries: 0 });
    const other = async (options) =>
      (await start(kind, { url: server.url, ...options })).blockchain.validateTx(tx);
    server.intercept = (_, response) => Boolean(response.write('0') || true);
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('timeout'));
    for (const signal of [AbortSignal.abort(), AbortSignal.timeout(5)])
      await expect(blockchain.validateTx(tx, { signal })).rejects.toMatchObject(fails('aborted'));
    server.intercept = (_, response) => Boolean(response.write('0'.repeat(2001)) || true);
    await expect(other({ maxReplySize: 2000 })).rejects.toMatchObject(fails('too-large'));
    await server.close();
    await expect(other()).rejects.toMatchObject(fails('unreachable', /ECONNREFUSED/));
  });

  test('requests go a few at a time, and many at once print no warning', async () => {
    const warning = vi.spyOn(process, 'emitWarning');
    onTestFinished(() => warning.mockRestore());
    const { world, server, blockchain } = await start(kind, { concurrency: 12 });
    const wide = addManyParents(world, 20);
    server.intercept = () => setTimeout(2);
    expect((await blockchain.validateTx(wide)).valid).toBe(true);
    // An Electrum connection's own greeting is not counted.
    expect(server.busiest).toBeLessThanOrEqual(isElectrum ? 13 : 12);
    expect(warning).not.toHaveBeenCalled();
  });

  test('finds a transaction by its txid, and takes nothing else for one', async () => {
    const { world, blockchain } = await start(kind);
    expect(await blockchain.getTransaction(tx.txid)).toBeUndefined();
    world.add(tx, {});
    expect((await blockchain.getTransaction(tx.txid)).wtxid).toBe(tx.wtxid);
    await expect(blockchain.getTransaction('../blocks')).rejects.toThrow('64 hex digits');
  });

  test('names a wrong option, and takes a bare URL', async () => {
    const { server, source } = await start(kind);
    const Source = source.constructor;
    expect(() => new Source()).toThrow('url:');
    expect(() => new Source({ url: '127.0.0.1:1' })).toThrow('url:');
    expect(() => new Source({ url: server.url, timeoutMs: Number.NaN })).toThrow('timeoutMs:');
    const url = kind.startsWith('Core') ? server.url.replace('//', '//user:p@ss é@') : server.url;
    expect((await new Blockchain({ source: new Source(url), network: 'regtest' }).validateTx(tx)).valid).toBe(
      true,
    );
  });

  if (!kind.startsWith('Core')) {
    test('a parent that does not hash to its txid is refused', async () => {
      const { world, blockchain } = await start(kind);
      const forged = parent.clone({ outputs: [{ ...parent.outputs[0], value: 1e9 }] });
      world.entries.set(parent.txid, { tx: forged, height: 190 });
      await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('bad-reply', /the server sent/));
    });
  }
});
