import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Blockchain, Chain, CoreRpcSource } from '@coinparts/btc-blockchain';
import { scriptToAddress } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import Client from 'bitcoin-core';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { runCli } from '../../../test-support/cli.ts';
import { startEsplora, World } from '../../../test-support/fake-servers.ts';
import { Miner } from '../../../test-support/miner.ts';
import { eventually, scratchFolder } from '../../../test-support/scratch.ts';
import { startServe } from '../../../test-support/serve.ts';
import { alice, LOCKS } from '../../../test-support/wallet.ts';

const hexOf = (item) => toHex(item.encode());
const network = 'regtest';
const folder = scratchFolder();
const miner = new Miner();
miner.mineEmpty(105);
const confirmed = miner.spend({ fee: 1234n });
miner.mine([confirmed]);
const server = await startServe([
  '--datadir',
  join(folder.path, 'main'),
  '--sync',
  '--no-outbound',
  '--listen',
  '0',
]);
afterAll(() => server.stop().then(folder.remove));
const [username, password] = server.credentials.split(':');
const client = new Client({ host: server.url, username, password, version: '28.0.0' });
const submitted = await client.command(
  miner.blocks
    .filter((block) => block.getCoinbaseHeight())
    .map((block) => ({ method: 'submitblock', parameters: [hexOf(block)] })),
);
const codeOf = (call) =>
  call.then(
    () => 'no error',
    ({ code }) => code,
  );

describe('the npm client bitcoin-core', () => {
  test('submits blocks, and reads the chain', async () => {
    expect(submitted).toEqual(Array(106).fill(null));
    const { hash } = miner.tip;
    expect(await client.getBlockchainInfo()).toMatchObject({
      chain: 'regtest',
      blocks: 106,
      bestblockhash: hash,
      bits: '207fffff',
      initialblockdownload: false,
      pruned: false,
    });
    expect([
      await client.getBlockCount(),
      await client.getBestBlockHash(),
      await client.getBlockHash({ height: 106 }),
    ]).toEqual([106, hash, hash]);
    const header = await client.getBlockHeader(miner.tip.header.prevBlock);
    expect(header).toMatchObject({
      height: 105,
      confirmations: 2,
      nTx: 1,
      nextblockhash: hash,
      target: '7fffff'.padEnd(64, '0'),
    });
    expect(Number(header.difficulty)).toBeCloseTo(4.6565e-10, 13);
    expect([await client.getBlockHeader(hash, false), await client.getBlock(hash, 0)]).toEqual([
      hexOf(miner.tip.header),
      hexOf(miner.tip),
    ]);
    expect(await client.getBlock(hash)).toMatchObject({
      weight: miner.tip.weight,
      tx: [expect.any(String), confirmed.txid],
    });
    expect((await client.getBlock(hash, 3)).tx[1]).toMatchObject({
      fee: 0.00001234,
      hex: hexOf(confirmed),
      vin: [{ prevout: { generated: true, value: 50 } }],
    });
    expect(await client.getTxOut(confirmed.txid, 0)).toMatchObject({
      bestblock: hash,
      confirmations: 1,
      value: 49.99998766,
      coinbase: false,
      scriptPubKey: { type: 'witness_v0_keyhash' },
    });
    expect(await client.getTxOut(confirmed.inputs[0].txid, 0)).toBeNull();
  });

  test('gets the UTXO set that the library gives', async () => {
    const chain = await Chain.open({ network });
    for (const block of miner.blocks) await chain.add(block);
    const { utxoCount, hashSerialized3 } = await chain.getUtxoSetInfo();
    expect(await client.getTxOutSetInfo()).toMatchObject({
      height: 106,
      txouts: utxoCount,
      hash_serialized_3: hashSerialized3,
      total_amount: 5299.99998766,
    });
  });

  test("is told why a block is not connected, in Core's words", async () => {
    const stray = miner.fork(100);
    const [side, , orphan] = stray.mineEmpty(3, { version: 0x20000004 });
    const results = [];
    for (const block of [miner.tip, side, orphan, miner.fork().mine([], { extraReward: 1n })])
      results.push(await client.submitBlock(hexOf(block)));
    expect(results).toEqual(['duplicate', 'inconclusive', 'prev-blk-not-found', 'bad-cb-amount']);
    expect((await client.getBlockHeader(side.hash)).confirmations).toBe(-1);
  });

  test('decodes transactions, scripts and descriptors', async () => {
    expect((await client.decodeRawTransaction(hexOf(confirmed))).vout[0].scriptPubKey.desc).toMatch(
      /^addr\(bcrt1q/,
    );
    const [p2sh, address, nested] = [LOCKS.p2shMultisig, LOCKS.p2wshMultisig, LOCKS.nestedP2wshMultisig].map(
      ({ scriptPubKey }) => scriptToAddress(scriptPubKey, { network }),
    );
    expect(await client.decodeScript(toHex(LOCKS.bareMultisig.scriptPubKey))).toMatchObject({
      type: 'multisig',
      p2sh,
      segwit: { address, desc: expect.stringMatching(/^wsh\(multi\(2,/), 'p2sh-segwit': nested },
    });
    expect(Object.keys(await client.decodeScript('7e'))).toEqual(['asm', 'desc', 'type']);
    const { descriptor } = await server.rpc('getdescriptorinfo', `wpkh(${toHex(alice.publicKey)})`);
    expect(await server.rpc('deriveaddresses', descriptor)).toEqual([
      scriptToAddress(LOCKS.p2wpkh.scriptPubKey, { network }),
    ]);
  });

  test("gets Core's error codes", async () => {
    const unknown = 'ab'.repeat(32);
    const calls = [
      [-5, 'getblock', unknown],
      [-8, 'getblock', 'ab'],
      [-3, 'getblockhash', '1'],
      [-8, 'getblockhash', 107],
      [-1, 'getblockhash'],
      [-8, 'getblockhash', { tall: 1 }],
      [-22, 'decoderawtransaction', '00'],
      [-22, 'submitblock', 'zz'],
      [-8, 'decodescript', 'z'],
      [-5, 'getdescriptorinfo', 'wpkh('],
      [-5, 'deriveaddresses', 'raw(51)'],
      [-8, 'testmempoolaccept', []],
      [-27, 'sendrawtransaction', hexOf(confirmed)],
      [-25, 'sendrawtransaction', hexOf(confirmed.clone({ locktime: 1 }))],
      [-26, 'sendrawtransaction', hexOf(confirmed.clone({ version: 9 }))],
      [-32601, 'constructor'],
    ];
    const anyVersion = Object.assign(new Client({ host: server.url, username, password }), {
      hasNamedParametersSupport: true,
    });
    expect(await Promise.all(calls.map(([, ...call]) => codeOf(anyVersion.command(...call))))).toEqual(
      calls.map(([code]) => code),
    );
  });
});

test('testmempoolaccept judges one transaction, or a package', async () => {
  const wallet = miner.fork();
  const parent = wallet.spend({ fee: 2000n });
  const child = wallet.spend({ coins: parent.toCoins() });
  const judge = (txs, ...rest) => server.rpc('testmempoolaccept', txs.map(hexOf), ...rest);
  expect(await judge([parent])).toMatchObject([
    { txid: parent.txid, allowed: true, vsize: parent.vsize, fees: { base: 0.00002 } },
  ]);
  expect(
    [await judge([parent], '0.00001'), await judge([child])].flat().map((result) => result['reject-reason']),
  ).toEqual(['max-fee-exceeded', 'missing-inputs']);
  expect((await judge([parent, child])).map(({ allowed }) => allowed)).toEqual([true, true]);
  expect((await judge([parent, child.clone({ locktime: 1 })])).map(({ allowed }) => allowed)).toEqual([
    true,
    false,
  ]);
  const truc = wallet.spend({ version: 3, change: 2 });
  const twins = truc.toCoins().map((coin) => wallet.spend({ version: 3, coins: [coin] }));
  expect((await judge([truc, ...twins]))[2]['package-error']).toBe('TRUC-violation');
  const faults = await Promise.all(
    [
      [child, parent],
      [parent, parent],
      [parent, parent.clone({ locktime: 1 })],
    ].map((txs) => judge(txs)),
  );
  expect(faults.map(([result]) => result['package-error'])).toEqual([
    'package-not-sorted',
    'package-contains-duplicates',
    'conflict-in-package',
  ]);
});

test('CoreRpcSource works against it, mempool and all, and what is sent reaches a peer', async () => {
  const follower = await startServe([
    '--datadir',
    join(folder.path, 'follower'),
    '--sync',
    '--connect',
    `127.0.0.1:${server.p2pPort}`,
  ]);
  onTestFinished(follower.stop);
  await eventually('the follower to sync', async () => (await follower.rpc('getblockcount')) === 106);
  const blockchain = new Blockchain({
    source: new CoreRpcSource({ url: server.url, cookie: server.credentials }),
    network,
  });
  const relay = (tx) => blockchain.validateTx(tx, { policy: true });
  const coins = confirmed.toCoins();
  const parent = miner.fork().spend({ coins, fee: 2000n });
  const child = miner.fork().spend({ coins: parent.toCoins(), fee: 3000n });
  expect([await relay(confirmed), await relay(parent)]).toMatchObject([
    { reason: 'txn-already-known' },
    { valid: true, fee: 2000n, unchecked: [] },
  ]);
  expect(await client.sendRawTransaction(hexOf(parent))).toBe(parent.txid);
  expect([await relay(parent), await relay(child)]).toMatchObject([
    { reason: 'txn-already-in-mempool' },
    { valid: true },
  ]);
  await client.sendRawTransaction(hexOf(child));
  expect((await relay(miner.fork().spend({ coins, fee: 4000n }))).message).toContain('needs 5011');
  expect(await client.getRawMempool()).toEqual([parent.txid, child.txid]);
  expect(await follower.rpc('getpeerinfo')).toMatchObject([
    { addr: `127.0.0.1:${server.p2pPort}`, inbound: false },
  ]);
  await eventually(
    'the follower to hear',
    async () => (await follower.rpc('getrawmempool', true))[child.txid]?.depends[0] === parent.txid,
  );
});

describe('the protocol', () => {
  const exchange = async (body, init) => {
    const response = await server.post(body, init);
    return [response.status, (await response.text()).trim()];
  };

  test('1.0, 2.0, notifications and batches', async () => {
    const count = { method: 'getblockcount' };
    expect(await exchange({ ...count, id: 'a' })).toEqual([200, '{"result":106,"error":null,"id":"a"}']);
    expect(await exchange({ ...count, id: 1, jsonrpc: '2.0' })).toEqual([
      200,
      '{"jsonrpc":"2.0","result":106,"id":1}',
    ]);
    expect(await exchange({ method: 'nope', id: 1, jsonrpc: '2.0' })).toEqual([
      200,
      '{"jsonrpc":"2.0","error":{"code":-32601,"message":"Method not found"},"id":1}',
    ]);
    const statuses = await Promise.all(
      [
        { ...count, jsonrpc: '2.0' },
        [{ ...count, jsonrpc: '2.0' }],
        { method: 'nope' },
        { method: 5 },
        { ...count, params: [1] },
        '{',
        '7',
        Array(1001).fill(count),
      ].map((body) => exchange(body)),
    );
    expect(statuses.map(([status]) => status)).toEqual([204, 204, 404, 400, 500, 500, 500, 400]);
    const [status, text] = await exchange([{ ...count, id: 1 }, { ...count, jsonrpc: '2.0' }, 3]);
    expect([status, JSON.parse(text)]).toMatchObject([200, [{ result: 106 }, { error: { code: -32600 } }]]);
    expect(
      (
        await exchange({
          method: 'decoderawtransaction',
          params: [hexOf(confirmed.clone({ outputs: [{ value: 1, scriptPubKey: '' }] }))],
        })
      )[1],
    ).toContain('"value":0.00000001');
  });

  test('always needs the cookie, which only its owner can read, and listens on loopback', async () => {
    const statuses = await Promise.all(
      [
        { headers: {} },
        { headers: { authorization: `Basic ${btoa('__cookie__:0')}` } },
        { method: 'PUT' },
      ].map((init) => exchange({}, init)),
    );
    expect(statuses.map(([status]) => status)).toEqual([401, 401, 405]);
    expect([server.url.startsWith('http://127.0.0.1:'), statSync(server.cookie).mode & 0o777]).toEqual([
      true,
      0o600,
    ]);
    expect((await exchange(' '.repeat(32 * 1024 * 1024 + 1)))[0]).toBe(413);
  });
});

test('over a slow source, a full queue is refused, and shutting down finishes what was taken', async () => {
  const tx = miner.fork().spend({ coins: confirmed.toCoins() });
  const esplora = await startEsplora(new World().add(confirmed, { height: 5 }));
  onTestFinished(esplora.close);
  let release = () => {};
  const held = new Promise((resolve) => {
    release = resolve;
  });
  esplora.intercept = () => held;
  const proxy = await startServe(['--esplora', esplora.url, '--timeout', '60']);
  const statuses = [];
  const calls = Array.from({ length: 90 }, async () => {
    const response = await proxy.post({ method: 'testmempoolaccept', params: [[hexOf(tx)]] });
    statuses.push(response.status);
    return response.text();
  });
  await eventually('the queue to fill', () => statuses.length === 10);
  const stopped = proxy.stop();
  await proxy.waitFor(/Stopping/);
  release();
  expect(
    (await Promise.all(calls)).filter((text) =>
      /"allowed":true.*"unchecked":\["mempool-min-fee"\]/.test(text),
    ),
  ).toHaveLength(80);
  expect([statuses.slice(0, 10), (await stopped).code, existsSync(proxy.cookie)]).toEqual([
    Array(10).fill(503),
    0,
    false,
  ]);
});

test('takes a password, and never writes its cookie over another file', async () => {
  const plain = await startServe([], { COINPARTS_SERVE_AUTH: 'me:secret' });
  onTestFinished(plain.stop);
  expect([
    plain.cookie,
    (await plain.rpc('decodescript', '51')).asm,
    await codeOf(plain.rpc('getblockcount')),
  ]).toEqual([undefined, '1', -32601]);
  const path = join(folder.path, 'notes.txt');
  writeFileSync(path, 'mine');
  expect(await runCli(['serve', '--port', '0', '--cookie', path])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('would be overwritten'),
  });
  expect(readFileSync(path, 'utf8')).toBe('mine');
});

test('the method stop ends it, and removes the cookie', async () => {
  const plain = await startServe([]);
  expect([await plain.rpc('stop'), (await plain.done).code, existsSync(plain.cookie)]).toEqual([
    'coinparts stopping',
    0,
    false,
  ]);
});

test('validate --datadir reads the chain that it leaves', async () => {
  const datadir = join(folder.path, 'follower');
  const args = ['validate', hexOf(miner.fork().spend()), '--network', network, '--datadir'];
  expect(await runCli([...args, datadir])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Tip +block 106/),
  });
  expect((await runCli([...args, join(folder.path, 'nothing')])).code).toBe(3);
});
