import { setTimeout } from 'node:timers/promises';
import { Blockchain, CoreRpcSource, EsploraSource } from '@coinparts/btc-blockchain';
import { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { describe, expect, onTestFinished, test } from 'vitest';
import { medianTimeAt, startCoreNode, startEsplora, World } from '../../../test-support/fake-servers.ts';
import { bob, LOCKS, spend } from '../../../test-support/wallet.ts';

const lock = LOCKS.p2wpkh;
const outputs = [
  { value: 99_634, scriptPubKey: lock.scriptPubKey },
  { value: 5000, scriptPubKey: '6a' },
];
const parent = Transaction.from({ inputs: [{ txid: 'ee'.repeat(32), vout: 0 }], outputs });
const spending = (from, options) => spend([lock], { coins: from.toCoins(), ...options }).tx;
const tx = spending(parent);
const fails = (code, message = /./) => ({
  name: 'SourceError',
  code,
  message: expect.stringMatching(message),
});
const answering = (status, body, headers) => (_, response) =>
  Boolean(response.writeHead(status, headers).end(body));

async function start(kind, options = {}) {
  const world = new World().add(parent, { height: 190 });
  const state = {
    credentials: 'user:p@ss é',
    chain: 'regtest',
    initialblockdownload: false,
    mempoolminfee: 0.000001,
  };
  const server = await (kind === 'Esplora' ? startEsplora(world) : startCoreNode(world, state));
  onTestFinished(server.close);
  const settings = { url: server.url, backoffMs: 1, ...options };
  const source =
    kind === 'Esplora'
      ? new EsploraSource(settings)
      : new CoreRpcSource({ username: 'user', password: 'p@ss é', ...settings });
  const blockchain = new Blockchain({ source, network: 'regtest' });
  const both = (subject = tx) =>
    Promise.all([blockchain.validateTx(subject), blockchain.validateTx(subject, { policy: true })]);
  return {
    world,
    state,
    server,
    source,
    blockchain,
    both,
    reasons: async (subject) => (await both(subject)).map(({ reason }) => reason),
  };
}

describe.each(['Esplora', 'Core'])('%s', (kind) => {
  test('gives the coin exactly, with its height and the tip', async () => {
    const { blockchain, both } = await start(kind);
    expect(await blockchain.lookup(tx)).toMatchObject({
      tip: { height: 200, medianTime: medianTimeAt(200) },
      coins: [{ value: 99_634n, height: 190, coinbase: false }],
    });
    expect(await both()).toEqual(
      [[], kind === 'Esplora' ? ['mempool-min-fee'] : []].map((unchecked) => ({
        valid: true,
        fee: 1000n,
        vsize: tx.vsize,
        unchecked,
      })),
    );
  });

  test('an unknown transaction, an index past the end and an OP_RETURN are missing coins', async () => {
    const { reasons } = await start(kind);
    for (const change of [{ txid: 'cc'.repeat(32) }, { vout: 2 }, { vout: 0xfffffffe }, { vout: 1 }]) {
      expect(await reasons(tx.clone({ inputs: [{ ...tx.inputs[0], ...change }] }))).toEqual([
        'bad-txns-inputs-missingorspent',
        'missing-inputs',
      ]);
    }
  });

  test('a confirmed transaction is reported as that, and its rival as a double spend', async () => {
    const { world, reasons } = await start(kind);
    world.add(tx, { height: 195 });
    expect(await reasons()).toEqual(['txn-already-known', 'txn-already-known']);
    expect(await reasons(spending(parent, { fee: 2000n }))).toEqual([
      'bad-txns-inputs-missingorspent',
      'missing-inputs',
    ]);
  });

  test('one in the mempool is reported as that, and still has its scripts run', async () => {
    const { world, both, reasons } = await start(kind);
    world.add(tx, { fee: 1000 });
    expect(await both()).toMatchObject([
      { valid: true, inMempool: true },
      { reason: 'txn-already-in-mempool' },
    ]);
    const stripped = Transaction.decode(tx.encode({ witness: false }));
    expect(await reasons(stripped)).toEqual([
      expect.stringMatching(/^block-script/),
      'txn-same-nonwitness-data-in-mempool',
    ]);
  });

  test('a conflict in the mempool is a matter of fees, not of consensus', async () => {
    const { world, both } = await start(kind);
    world.add(tx, { fee: 1000 });
    expect(await both(spending(parent, { fee: 1010n }))).toMatchObject([
      { valid: true, conflicts: [0] },
      { reason: 'insufficient fee', message: expect.stringContaining('needs 1011') },
    ]);
    expect((await both(spending(parent, { fee: 1011n })))[1]).toMatchObject({
      valid: true,
      conflicts: [0],
      unchecked: expect.arrayContaining(['replacement']),
    });
  });

  test('an unconfirmed coin counts as being in the next block, even when it is spent in the mempool', async () => {
    const { world, both, reasons } = await start(kind);
    world.add(parent, {});
    expect((await both())[1]).toMatchObject({
      valid: true,
      unchecked: expect.arrayContaining(['cluster-limits']),
    });
    expect(await reasons(spending(parent, { sequence: 1 }))).toEqual([
      'bad-txns-nonfinal',
      'non-BIP68-final',
    ]);
    expect(await reasons(spending(parent, { version: 3 }))).toEqual([undefined, 'TRUC-violation']);
    world.add(tx, { fee: 1000 });
    expect(await reasons()).toEqual([undefined, 'txn-already-in-mempool']);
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
    const child = spend([{ signers: [bob] }], { coins: tx.toCoins() }).tx;
    world.add(tx, { fee: 1000 });
    for (const ancestor of [tx, child]) {
      world.add(ancestor, { fee: 1000 });
      const knot = spend([lock, { signers: [bob] }], {
        coins: [...parent.toCoins(), ...ancestor.toCoins()],
        fee: 9000n,
      }).tx;
      expect(await reasons(knot)).toEqual([
        'bad-txns-inputs-missingorspent',
        'bad-txns-spends-conflicting-tx',
      ]);
    }
  });

  test('a coinbase matures', async () => {
    const { world, reasons } = await start(kind);
    const coinbase = parent.clone({
      inputs: [{ txid: '00'.repeat(32), vout: 0xffffffff, scriptSig: '5151' }],
    });
    world.add(coinbase, { height: 102 });
    expect((await reasons(spending(coinbase)))[0]).toBe('bad-txns-premature-spend-of-coinbase');
    world.height++;
    expect((await reasons(spending(coinbase)))[0]).toBe(undefined);
  });

  test('a block that arrives during a look-up starts it again; endless blocks are an error', async () => {
    const { world, server, blockchain } = await start(kind);
    let blocks = 1;
    server.intercept = (request) => {
      if (/outspend|gettxout/.test(request) && blocks-- > 0) world.height++;
    };
    expect(await blockchain.lookup(tx)).toMatchObject({ tip: { height: 201 }, coins: [{ height: 190 }] });
    blocks = 99;
    await expect(blockchain.lookup(tx)).rejects.toMatchObject(fails('inconsistent'));
  });

  test('another network is refused', async () => {
    const { source } = await start(kind);
    for (const network of ['mainnet', { genesis: new Uint8Array(80) }]) {
      await expect(new Blockchain({ source, network }).validateTx(tx)).rejects.toMatchObject(
        fails('wrong-network', /regtest/),
      );
    }
  });

  test.each([
    [429, 'slow down'],
    [503, ''],
    [200, '<!DOCTYPE html>'],
    [404, '<html>Not found</html>'],
  ])('HTTP %d %s: backs off, then an error', async (status, body) => {
    const { server, blockchain } = await start(kind);
    let refusals = 3;
    server.intercept = (request, response) =>
      /hex|gettxout/.test(request) && refusals-- > 0 && answering(status, body)(request, response);
    expect((await blockchain.validateTx(tx)).valid).toBe(true);
    refusals = 99;
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('busy'));
    expect(refusals).toBe(94);
  });

  test.each([
    [200, '{}'],
    [200, '[]'],
    [200, 'null'],
    [400, 'bad \u001b[2J'],
    [500, ''],
    [302, ''],
  ])('HTTP %d %j at any point is an error, never a verdict', async (status, body) => {
    const { server, blockchain } = await start(kind);
    server.intercept = (request, response) =>
      /outspend|gettxout/.test(request) &&
      answering(status, body, { location: '/elsewhere' })(request, response);
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('bad-reply', /^[ -~]+$/));
  });

  test('a time-out, an abort, a huge reply and a closed port', async () => {
    const { server, blockchain } = await start(kind, { timeoutMs: 300, retries: 0, maxReplySize: 2000 });
    server.intercept = (_, response) => Boolean(response.write('0') || true);
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('timeout'));
    for (const signal of [AbortSignal.abort(), AbortSignal.timeout(5)])
      await expect(blockchain.validateTx(tx, { signal })).rejects.toMatchObject(fails('aborted'));
    server.intercept = (_, response) => Boolean(response.write('0'.repeat(2001)) || true);
    await expect(
      (await start(kind, { url: server.url, maxReplySize: 2000 })).blockchain.validateTx(tx),
    ).rejects.toMatchObject(fails('too-large'));
    await server.close();
    await expect((await start(kind, { url: server.url })).blockchain.validateTx(tx)).rejects.toMatchObject(
      fails('unreachable', /ECONNREFUSED/),
    );
  });

  test('requests go through the given fetch, a few at a time', async () => {
    let calls = 0;
    const { server, blockchain } = await start(kind, {
      concurrency: 2,
      fetch: (url, init) => ++calls && fetch(url, init),
    });
    server.intercept = () => setTimeout(2);
    await Promise.all(Array.from({ length: 6 }, () => blockchain.validateTx(tx)));
    expect([server.busiest <= 2, calls]).toEqual([true, server.requests.length]);
  });

  test('finds a transaction by its txid, and takes nothing else for one', async () => {
    const { world, blockchain } = await start(kind);
    expect(await blockchain.getTransaction(tx.txid)).toBeUndefined();
    world.add(tx, {});
    expect((await blockchain.getTransaction(tx.txid)).wtxid).toBe(tx.wtxid);
    await expect(blockchain.getTransaction('../blocks')).rejects.toThrow('64 hex digits');
  });
});

describe('Esplora alone', () => {
  test('a parent that does not hash to its txid is refused', async () => {
    const { server, blockchain } = await start('Esplora');
    const forged = toHex(parent.clone({ outputs: [{ ...outputs[0], value: 1e9 }] }).encode());
    server.intercept = (path, response) => path.endsWith('/hex') && answering(200, forged)(path, response);
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('bad-reply', /the server sent/));
  });

  test('a parent that a reorganization left out has no coins, though it is still served', async () => {
    const { world, server, reasons } = await start('Esplora');
    const child = spend([{ signers: [bob] }], { coins: tx.toCoins() }).tx;
    const missing = ['bad-txns-inputs-missingorspent', 'missing-inputs'];
    world.add(spending(parent, { fee: 2000n }), { height: 199 }).add(tx, {});
    expect(await reasons(child)).toEqual(missing);
    server.intercept = (path, response) =>
      path.includes('outspend') && answering(200, '{"spent":false}')(path, response);
    expect(await reasons(child)).toEqual(missing);
  });

  test('a wrong base URL is no missing coin', async () => {
    const { server } = await start('Esplora');
    const { blockchain } = await start('Esplora', { url: server.url.replace('/api', '/wrong/') });
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('bad-reply'));
  });

  test('a cached status that names a stale block is not believed', async () => {
    const { world, server, blockchain } = await start('Esplora');
    world.add(parent, { height: 199 });
    server.intercept = (path, response) =>
      /block\/.*\/status/.test(path) && answering(200, '{"in_best_chain":false}')(path, response);
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('inconsistent'));
  });

  test('a rate limit slows many requests down, and starves none', async () => {
    const { world, server, blockchain } = await start('Esplora', { backoffMs: 10, retries: 6 });
    const wide = parent.clone({ outputs: Array(30).fill(outputs[0]) });
    world.add(wide, { height: 5 });
    let allowedAt = 0;
    server.intercept = (path, response) => {
      if (performance.now() < allowedAt) return answering(429, '')(path, response);
      allowedAt = performance.now() + 4;
    };
    expect(
      (await blockchain.lookup(tx.clone({ inputs: wide.toCoins() }))).coins.filter(Boolean),
    ).toHaveLength(30);
  });
});

describe('Core alone', () => {
  test('a cookie is read again after a 401', async () => {
    let cookie = '__cookie__:first';
    const { state, blockchain } = await start('Core', {
      username: undefined,
      password: undefined,
      cookie: () => `${cookie}\n`,
    });
    for (cookie of ['__cookie__:first', '__cookie__:second']) {
      state.credentials = cookie;
      expect((await blockchain.validateTx(tx)).valid).toBe(true);
    }
    state.credentials = 'other';
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('unauthorized'));
  });

  test('a password in the URL is used, and never shown', async () => {
    const { server } = await start('Core');
    const on = (secret) =>
      new Blockchain({
        source: new CoreRpcSource({ url: server.url.replace('//', `//user:${secret}@`) }),
        network: 'regtest',
      }).validateTx(tx);
    expect((await on(encodeURIComponent('p@ss é'))).valid).toBe(true);
    await expect(on('hunter2')).rejects.toMatchObject({
      code: 'unauthorized',
      message: expect.not.stringContaining('hunter2'),
    });
  });

  test('waits for a node that is warming up, and refuses one that is syncing', async () => {
    const { state, server, blockchain } = await start('Core');
    let refusals = 2;
    server.intercept = (body, response) =>
      refusals-- > 0 &&
      answering(500, '{"result":null,"error":{"code":-28,"message":"Loading"}}')(body, response);
    expect((await blockchain.validateTx(tx)).valid).toBe(true);
    state.initialblockdownload = true;
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('not-ready'));
  });

  test("counts the mempool's minimum fee, and a conflict's descendants", async () => {
    const { world, state, both } = await start('Core');
    state.mempoolminfee = 0.0001;
    expect((await both())[1].reason).toBe('mempool min fee not met');
    world.add(tx, { fee: 1000 }).add(tx.clone({ inputs: tx.toCoins() }), { fee: 4000 });
    expect((await both(spending(parent, { fee: 3000n })))[1].message).toContain('needs 5011');
  });
});
