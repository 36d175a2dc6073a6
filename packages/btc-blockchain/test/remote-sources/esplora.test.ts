import { describe, expect, test } from 'vitest';
import {
  addManyParents,
  answering,
  coinbaseOf,
  fails,
  MISSING,
  parent,
  spending,
  start,
  tx,
} from './scene.ts';

const MEMPOOL = "mempool's backend";

describe.each(['Esplora', MEMPOOL])('%s', (kind) => {
  test('a coin that is newer than the cached tip can be spent at once', async () => {
    const { world, server, blockchain } = await start(kind);
    server.intercept = (path, response) =>
      path.includes('/tip/') && answering(200, world.hashAt(200))(path, response);
    world.add(parent, { height: 202 }).height = 202;
    const found = { tip: { height: 202, hash: world.hashAt(202) }, coins: [{ height: 202 }] };
    expect([await blockchain.lookup(tx), await blockchain.lookup(tx)]).toMatchObject([found, found]);
    expect((await blockchain.validateTx(spending(parent, { sequence: 1 }))).valid).toBe(true);
    expect((await blockchain.validateTx(spending(parent, { sequence: 2 }))).valid).toBe(false);
  });

  test.each([197, 200, 201])(
    'a cached status that names the stale block %d is waited out',
    async (height) => {
      const { world, server, blockchain } = await start(kind, { backoffMs: 0 });
      world.add(parent, { height });
      const cached = await (await fetch(`${server.url}/tx/${parent.txid}`)).text();
      world.reorganize(195).add(parent, { height: 196 });
      let hits = 99;
      server.intercept = (path, response) =>
        path.endsWith(parent.txid) && hits-- > 0 && answering(200, cached)(path, response);
      await expect(blockchain.lookup(tx)).rejects.toMatchObject(fails('inconsistent'));
      hits = 5;
      expect((await blockchain.lookup(tx)).coins).toMatchObject([{ height: 196 }]);
    },
  );

  test('a reorganization behind a cached tip leaves no parent of the old branch in memory', async () => {
    const { world, server, blockchain } = await start(kind, { backoffMs: 0 });
    world.add(parent, { height: 200 });
    expect((await blockchain.validateTx(tx)).valid).toBe(true);
    const [oldTip, rival] = [world.hashAt(200), parent.clone({ locktime: 1 })];
    const cached = await (await fetch(`${server.url}/block/${oldTip}`)).text();
    world.reorganize(200).add(rival, { height: 201 }).height = 201;
    server.intercept = (path, response) =>
      path.includes('/tip/')
        ? answering(200, oldTip)(path, response)
        : path.endsWith(oldTip) && answering(200, cached)(path, response);
    expect((await blockchain.validateTx(spending(rival))).valid).toBe(true);
    server.intercept = () => false;
    world.height = 215;
    expect(await blockchain.validateTx(tx)).toMatchObject({
      valid: false,
      reason: 'bad-txns-inputs-missingorspent',
    });
  });

  test('a look-up costs what the manual says, and less once its parents are known', async () => {
    const { world, costOf } = await start(kind);
    const wide = addManyParents(world, 100);
    const [first, again] = [await costOf(wide), await costOf(wide)];
    world.height++;
    expect([first, again, await costOf(wide)]).toEqual(kind === MEMPOOL ? [106, 4, 5] : [205, 102, 103]);
  });

  test('many coins of one parent cost no more than one', async () => {
    const { world, costOf } = await start(kind);
    const wide = parent.clone({ outputs: Array(30).fill(parent.outputs[0]) });
    world.add(wide, { height: 5 });
    expect(await costOf(spending(wide.toCoins()))).toBe(6);
  });

  test('a parent whose JSON is over the limit is read as bytes', async () => {
    const { server, blockchain } = await start(kind, { maxReplySize: 1000 });
    server.intercept = (path, response) =>
      path.endsWith(parent.txid) && answering(200, ' '.repeat(1001))(path, response);
    expect((await blockchain.lookup(tx)).coins).toMatchObject([{ value: 99_634n, height: 190 }]);
  });

  test("a wrong base URL, or a proxy's 404, is no missing coin", async () => {
    const { server, blockchain } = await start(kind);
    const wrong = await start(kind, { url: server.url.replace('/api', '/wrong/') });
    await expect(wrong.blockchain.validateTx(tx)).rejects.toMatchObject({ name: 'SourceError' });
    server.intercept = (path, response) => path.includes('/tx/') && answering(404, '<html>')(path, response);
    await expect(blockchain.validateTx(tx)).rejects.toMatchObject(fails('busy'));
  });

  test("the URL's query goes with every request", async () => {
    const { world, server } = await start(kind);
    const { blockchain } = await start(kind, { url: `${server.url}/?key=a%2Fb` });
    await blockchain.lookup(addManyParents(world, 3));
    expect(server.requests.filter((path) => !/^\/api\/\w[^?]*\?([^?]*&)?key=a%2Fb$/.test(path))).toEqual([]);
  });
});

test("on mempool's backend, a spend that cannot be placed is an error", async () => {
  const { world, server, blockchain, reasons } = await start(MEMPOOL);
  const rival = spending(parent, { fee: 5000n });
  world.add(tx, { height: 191 });
  // The spender is on the third page of its address.
  for (let n = 0; n < 25; n++) world.add(coinbaseOf(100 + n), { height: 195 });
  expect(await reasons(rival)).toEqual(MISSING);
  server.intercept = (path, response) =>
    path.includes('/scripthash/') && answering(405, '{}')(path, response);
  expect(await reasons()).toEqual(['txn-already-known', 'txn-already-known']);
  await expect(blockchain.validateTx(rival)).rejects.toMatchObject(fails('not-ready', /in a block or only/));
});

test("a status's height, which mempool's backend can have too low, does not mature a coinbase", async () => {
  const { world, server, reasons } = await start(MEMPOOL);
  const coinbase = coinbaseOf(2);
  world.add(coinbase, { height: 102 });
  const json = await (await fetch(`${server.url}/tx/${coinbase.txid}`)).text();
  server.intercept = (path, response) =>
    path.endsWith(coinbase.txid) && answering(200, json.replace(':102,', ':101,'))(path, response);
  expect((await reasons(spending(coinbase)))[0]).toBe('bad-txns-premature-spend-of-coinbase');
});

test('a rate limit slows many requests down, and starves none', async () => {
  const { world, server, blockchain } = await start('Esplora', { backoffMs: 10, retries: 6 });
  let allowedAt = 0;
  server.intercept = (path, response) => {
    if (performance.now() < allowedAt) return answering(429, '')(path, response);
    allowedAt = performance.now() + 4;
  };
  expect((await blockchain.lookup(addManyParents(world, 15))).coins.filter(Boolean)).toHaveLength(15);
});
