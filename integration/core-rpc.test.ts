import { createHmac } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { Blockchain, CoreRpcSource } from '@coinparts/btc-blockchain';
import { buildScript, Opcode } from '@coinparts/btc-script';
import { readCoins, readPsbt, Transaction } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { afterAll, expect, test } from 'vitest';
import { runCli } from '../test-support/cli.ts';
import { startLitecoind } from '../test-support/litecoind.ts';
import { keyOf, LOCKS, spend } from '../test-support/wallet.ts';

const node = await startLitecoind([
  `-rpcauth=user:salt$${createHmac('sha256', 'salt').update('secret').digest('hex')}`,
  '-mempoolreplacement=1',
]);
afterAll(node.stop);
// Relative lock times start at height 432 there.
await node.mine(432);

const network = { genesis: node.genesis };
const blockchain = new Blockchain({
  source: new CoreRpcSource({ url: node.rpcUrl, cookie: () => readFile(node.cookiePath, 'utf8') }),
  network,
});
const hexOf = (tx) => toHex(tx.encode());
const both = (tx) => Promise.all([blockchain.validateTx(tx), blockchain.validateTx(tx, { policy: true })]);
const theirReason = async (tx) => (await node.rpc('testmempoolaccept', [hexOf(tx)], 0))[0]['reject-reason'];
const spending = (coin, options) => spend([LOCKS.p2wpkh], { coins: [coin], fee: 50_000n, ...options }).tx;

/** Pays each lock from the node's wallet. The transaction is left in its mempool. */
async function fund(...locks) {
  const template = Transaction.from({
    inputs: [],
    outputs: locks.map(({ scriptPubKey }) => ({ value: 1_099_634, scriptPubKey })),
  });
  const funded = await node.rpc(
    'fundrawtransaction',
    hexOf(template),
    { changePosition: locks.length },
    false,
  );
  const { hex } = await node.rpc('signrawtransactionwithwallet', funded.hex);
  await node.rpc('sendrawtransaction', hex);
  return Transaction.decode(hex).toCoins().slice(0, locks.length);
}

test('the node accepts, and mines, every kind of spend with every sighash type', async () => {
  const locks = Object.values(LOCKS).flatMap((lock) =>
    [undefined, 1, 2, 3, 0x81, 0x82, 0x83].map((hashType) => ({ ...lock, hashType })),
  );
  const coins = await fund(...locks);
  await node.mine(1);
  for (const [n, lock] of locks.entries()) {
    const { tx } = spend([lock], { coins: [coins[n]], fee: 50_000n });
    expect(await both(tx)).toMatchObject([
      { valid: true, fee: 50_000n, unchecked: [] },
      { valid: true, unchecked: [] },
    ]);
    expect(await node.rpc('sendrawtransaction', hexOf(tx))).toBe(tx.txid);
  }
  const [hash] = await node.mine(1);
  expect((await node.rpc('getblock', hash)).nTx).toBe(locks.length + 1);
});

test('follows a transaction from an unconfirmed parent into a block', async () => {
  const [coin] = await fund(LOCKS.p2wpkh);
  const [tx, rival] = [spending(coin), spending(coin, { fee: 90_000n })];
  expect(await both(tx)).toMatchObject([{ valid: true }, { valid: true, unchecked: ['cluster-limits'] }]);
  await node.rpc('sendrawtransaction', hexOf(tx));
  expect(await both(tx)).toMatchObject([{ valid: true, inMempool: true }, { reason: await theirReason(tx) }]);
  expect(await both(rival)).toMatchObject([
    { valid: true, conflicts: [0] },
    { unchecked: expect.arrayContaining(['replacement']) },
  ]);
  await node.mine(1);
  expect(await both(tx)).toMatchObject([{ reason: 'txn-already-known' }, { reason: 'txn-already-known' }]);
  expect(await both(rival)).toMatchObject([
    { reason: 'bad-txns-inputs-missingorspent' },
    { reason: await theirReason(rival) },
  ]);
});

test('agrees with the node at the edge of every lock', async () => {
  const [coin] = await fund(LOCKS.p2wpkh);
  await node.mine(1);
  await node.rpc('setmocktime', (await node.rpc('getblockchaininfo')).mediantime + 2000);
  await node.mine(7);
  const { blocks, mediantime } = await node.rpc('getblockchaininfo');
  const locks = [
    ...[blocks, blocks + 1, mediantime - 1, mediantime].map((locktime) => ({ locktime })),
    ...[8, 9, 0x400003, 0x400004].map((sequence) => ({ sequence })),
  ];
  const reasons = [];
  for (const lock of locks) {
    reasons.push((await both(spending(coin, lock)))[1].reason);
    expect(reasons.at(-1)).toBe(await theirReason(spending(coin, lock)));
  }
  expect(reasons.map(Boolean)).toEqual([false, true, false, true, false, true, false, true]);
});

test('a coinbase matures when the node says so', async () => {
  const miner = keyOf('miner');
  const lock = { scriptPubKey: buildScript([miner.publicKey, Opcode.OP_CHECKSIG]), signers: [miner] };
  const [hash] = await node.rpc(
    'generatetodescriptor',
    1,
    (await node.rpc('getdescriptorinfo', `pk(${toHex(miner.publicKey)})`)).descriptor,
  );
  const [coin] = Transaction.decode((await node.rpc('getblock', hash, 2)).tx[0].hex).toCoins();
  const { tx } = spend([lock], { coins: [coin], fee: 50_000n });
  await node.mine(98);
  expect([(await both(tx))[0].reason, await theirReason(tx)]).toEqual(
    Array(2).fill('bad-txns-premature-spend-of-coinbase'),
  );
  await node.mine(1);
  expect([(await both(tx))[0].reason, await theirReason(tx)]).toEqual([undefined, undefined]);
});

test("reads the node's own PSBTs and listunspent", async () => {
  const { psbt } = await node.rpc(
    'walletcreatefundedpsbt',
    [],
    [{ data: 'cafe' }, { [await node.rpc('getnewaddress')]: 1 }],
  );
  expect(() => readPsbt(psbt)).toThrow('still unsigned');
  const { tx, coins } = readPsbt((await node.rpc('walletprocesspsbt', psbt)).psbt);
  expect(tx.validate(coins)).toBe(true);
  expect(tx.fillCoins(readCoins(JSON.stringify(await node.rpc('listunspent'))).coins).verify()).toBe(true);
});

test('takes a password or a cookie, across a restart, and checks the network', async () => {
  const [coin] = await fund(LOCKS.p2wpkh);
  await node.mine(1);
  const tx = spending(coin);
  const withPassword = (password, on = network) =>
    new Blockchain({
      source: new CoreRpcSource({ url: node.rpcUrl, username: 'user', password }),
      network: on,
    }).validateTx(tx);
  expect((await withPassword('secret')).valid).toBe(true);
  await expect(withPassword('wrong')).rejects.toMatchObject({ code: 'unauthorized' });
  for (const other of ['mainnet', { genesis: fromHex(node.genesis).reverse() }])
    await expect(withPassword('secret', other)).rejects.toMatchObject({ code: 'wrong-network' });
  await node.restart();
  expect((await blockchain.validateTx(tx)).valid).toBe(true);
  // It calls its chain "regtest" too, but that is another coin's.
  expect(
    await runCli([
      'validate',
      hexOf(tx),
      '--network',
      'regtest',
      '--rpc',
      node.rpcUrl,
      '--rpc-cookie',
      node.cookiePath,
    ]),
  ).toMatchObject({ code: 3, stderr: expect.stringMatching(/genesis 530827f3.*, not regtest/) });
});
