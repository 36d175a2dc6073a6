import { Blockchain, CoreRpcSource } from '@coinparts/btc-blockchain';
import { expect, test } from 'vitest';
import { addManyParents, answering, fails, parent, spending, start, tx } from './scene.ts';

const validate = (options) =>
  new Blockchain({ source: new CoreRpcSource(options), network: 'regtest' }).validateTx(tx);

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

test.each([
  ['p%40ss%20%C3%A9', 'p@ss é'],
  ['100%', '100%'],
  ['é%zz%41', 'é%zz%41'],
  ['a:b=%23', 'a:b=#'],
])('the password %s in a URL is used, and never shown', async (written, meant) => {
  const { state, server } = await start('Core');
  const url = server.url.replace('//', `//user:${written}@`);
  await expect(validate({ url, password: 'wrong' })).rejects.toMatchObject({
    code: 'unauthorized',
    message: `${server.url} refused the credentials (HTTP 401)`,
  });
  state.credentials = `user:${meant}`;
  expect((await validate({ url })).valid).toBe(true);
});

test.each(['/', '/v1/KEY', '/v1/KEY/', '/?key=a%2Fb&x'])(
  'the path %s and the headers are sent as given',
  async (path) => {
    const { server } = await start('Core');
    const seen = new Set();
    server.intercept = (_, { req }) => void seen.add(`${req.url} ${req.headers['x-api-key']}`);
    const headers = {
      'X-Api-Key': 'secret',
      Authorization: `Basic ${Buffer.from('user:p@ss é').toString('base64')}`,
    };
    for (const given of [headers, new Headers(headers)])
      expect((await validate({ url: server.url + path, headers: given })).valid).toBe(true);
    expect([...seen]).toEqual([`${path} secret`]);
  },
);

test('a bad header, password or cookie is named but not shown', () => {
  const url = 'http://127.0.0.1:1';
  for (const options of [
    { url, headers: { key: 'hunter2\r\nmore: 1' } },
    { url, headers: { 'key: hunter2': '' } },
    { url, headers: 'key: hunter2' },
    { url, cookie: Buffer.from('hunter2') },
    { url: 'http://user:hunter2#1@127.0.0.1:1' },
  ])
    expect(() => new CoreRpcSource(options)).toThrow(/^(headers|cookie|url): (?!.*hunter2)/);
});

const error = { id: null, error: { code: -32600, message: 'batch too large' } };
test.each([
  [0, [400, 'no batches']],
  [0, [403, '']],
  [0, [200, { error: 'batches need a paid plan' }]],
  [0, [405, '<html>']],
  [20, [200, [error]]],
  [50, [413, '<html>']],
  [50, [200, error]],
])(
  'a server that takes batches of %d, and refuses more with %j, is used within that',
  async (maxBatch, refusal) => {
    const { world, state, server, costOf } = await start('Core');
    Object.assign(state, { maxBatch, refusal });
    const wide = addManyParents(world, 30);
    await costOf(wide);
    server.requests.length = 0;
    await costOf(wide);
    const largest = Math.max(...server.requests.map((body) => JSON.parse(body).length ?? 0));
    expect(largest).toBe({ 0: 0, 20: 10, 50: 50 }[maxBatch]);
  },
);

test('a look-up takes four requests, and a passing fault does not make batches smaller', async () => {
  const { world, server, blockchain, costOf } = await start('Core');
  const wide = addManyParents(world, 100);
  server.intercept = answering(500, '');
  await expect(blockchain.lookup(wide)).rejects.toMatchObject(fails('bad-reply'));
  server.intercept = undefined;
  expect(await costOf(wide)).toBe(4);
});

test("another coin's node is refused, though it gives its chain the same name", async () => {
  const { state, source } = await start('Core');
  state.chain = 'main';
  await expect(new Blockchain({ source }).validateTx(tx)).rejects.toMatchObject(fails('wrong-network'));
});

test.each([
  ['main', false, 2, true],
  ['main', false, 5000, false],
  ['main', true, 0, false],
  ['regtest', true, 0, true],
  ['regtest', true, 1, false],
  ['regtest', false, 3, false],
])(
  'a %s node, syncing flag %s, %d blocks behind: ready is %s',
  async (chain, initialblockdownload, behind, isReady) => {
    const { state, blockchain } = await start('Core');
    Object.assign(state, { chain, initialblockdownload, behind });
    expect(await blockchain.validateTx(tx).catch((thrown) => thrown)).toMatchObject(
      isReady ? { valid: true } : fails('not-ready', /syncing/),
    );
  },
);

test('waits for a node that is warming up', async () => {
  const { server, blockchain } = await start('Core');
  let refusals = 2;
  server.intercept = (body, response) =>
    refusals-- > 0 &&
    answering(500, '{"result":null,"error":{"code":-28,"message":"Loading"}}')(body, response);
  expect((await blockchain.validateTx(tx)).valid).toBe(true);
});

test("counts the mempool's minimum fee, and a conflict's descendants", async () => {
  const { world, state, both } = await start('Core');
  state.mempoolminfee = 0.0002;
  expect((await both())[1].reason).toBe('mempool min fee not met');
  world.add(tx, { fee: 1000 }).add(spending(tx), { fee: 4000 });
  expect((await both(spending(parent, { fee: 3000n })))[1].message).toContain('5010');
});

test('requests go through the given fetch', async () => {
  let calls = 0;
  const { costOf } = await start('Core', { fetch: (url, init) => ++calls && fetch(url, init) });
  expect(await costOf(tx)).toBe(calls);
});
