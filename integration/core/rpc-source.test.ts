// CoreRpcSource against Bitcoin Core, directly and behind nginx.
import { createHmac } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { Blockchain, CoreRpcSource, findCoins } from '@coinparts/btc-blockchain';
import { toHex } from '@coinparts/crypto-binary';
import { Descriptor } from '@coinparts/descriptor';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { startBitcoind } from '../../test-support/bitcoind.ts';
import { chainOf } from '../../test-support/chains.ts';
import { runCli } from '../../test-support/cli.ts';
import { ANYONE_SCRIPT, Miner } from '../../test-support/miner.ts';
import { startNginx } from '../../test-support/nginx.ts';

const network = 'regtest';
const node = await startBitcoind([
  `-rpcauth=user:salt$${createHmac('sha256', 'salt').update('100%').digest('hex')}`,
]);
afterAll(node.stop);
const miner = new Miner({ script: ANYONE_SCRIPT });
await node.submit(miner.mineEmpty(110));
const source = new CoreRpcSource({ url: node.rpcUrl, cookie: () => readFile(node.cookiePath, 'utf8') });
const blockchain = new Blockchain({ source, network });

test('a complete regtest node with an old tip is used, and an index of 2^31 gets a verdict', async () => {
  expect((await node.rpc('getblockchaininfo')).initialblockdownload).toBe(true);
  const tx = miner.spend();
  expect(await blockchain.validateTx(tx)).toMatchObject({ valid: true, unchecked: [] });
  for (const vout of [2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1]) {
    const odd = tx.clone({ inputs: [{ ...tx.inputs[0], vout }] });
    const [theirs] = await node.rpc('testmempoolaccept', [odd.toHex()]);
    expect((await blockchain.validateTx(odd, { policy: true })).reason).toBe(theirs['reject-reason']);
  }
});

test('a node that has fallen behind its headers is refused, though its syncing flag stays off', async () => {
  const recent = new Miner({ script: ANYONE_SCRIPT, time: Math.floor(Date.now() / 1000) - 1000, spacing: 1 });
  const other = await startBitcoind();
  onTestFinished(other.stop);
  await other.submit(recent.mineEmpty(101));
  const tx = recent.spend();
  const cookie = await readFile(other.cookiePath, 'utf8');
  const behind = new Blockchain({ source: new CoreRpcSource({ url: other.rpcUrl, cookie }), network });
  expect((await behind.validateTx(tx)).valid).toBe(true);
  const blocks = [recent.mine([tx]), ...recent.mineEmpty(9)];
  for (const { header } of blocks) await other.rpc('submitheader', toHex(header.encode()));
  expect((await other.rpc('getblockchaininfo')).initialblockdownload).toBe(false);
  await expect(behind.validateTx(tx)).rejects.toMatchObject({
    code: 'not-ready',
    message: expect.stringContaining('10 blocks behind'),
  });
  await other.submit(blocks);
  expect((await behind.validateTx(tx)).reason).toBe('txn-already-known');
});

test('behind nginx: a path with its slash, a key, a header, a % in the password and a small body limit', async () => {
  const proxy = await startNginx(`client_max_body_size 2k;
    location /btc/ {
      if ($arg_key != "k%2F1") { return 403; }
      if ($http_x_token != "secret") { return 403; }
      rewrite ^ /? break;
      proxy_pass ${node.rpcUrl};
    }`);
  onTestFinished(proxy.stop);
  const fan = miner.spend({ change: 60 });
  await node.submit([miner.mine([fan])]);
  const wide = miner.spend({ coins: fan.toCoins() });
  const url = `${proxy.url.replace('//', '//user:100%@')}/btc/?key=k%2F1`;
  const through = (options) =>
    new Blockchain({ source: new CoreRpcSource(options), network }).validateTx(wide);
  expect((await through({ url, headers: { 'X-Token': 'secret' } })).valid).toBe(true);
  await expect(through({ url })).rejects.toMatchObject({ code: 'unauthorized' });
  const outcome = await runCli(['validate', wide.toHex(), '--network', network, '--rpc', url], '', {
    COINPARTS_HEADERS: 'X-Token: secret',
  });
  expect(outcome).toMatchObject({ code: 0, stderr: '' });
});

test("finds the same coins as our own chain, and the mempool's besides", async () => {
  const tpub =
    'tpubD6NzVbkrYhZ4XgiXtGrdW5XDAPFCL9h7we1vwNCpn8tGbBcgfVYjXyhWo4E1xkh56hjod1RhGjxbaTLV3X4FyWuejifB9jusQ46QzG87VKp';
  const wallet = [`wpkh(${tpub}/0/*)`, `raw(${toHex(ANYONE_SCRIPT)})`].map((text) =>
    Descriptor.parse(text, { network }),
  );
  const to = (index) => ({ value: 50_000n, scriptPubKey: wallet[0].derive(index).scriptPubKey });
  await node.submit([miner.mine([miner.spend({ outputs: [to(3), to(7)] })])]);
  const [ours, theirs] = [
    await findCoins(wallet, { source: await chainOf(miner.blocks), network, gap: 5 }),
    await findCoins(wallet, { source, network, gap: 5 }),
  ];
  expect([theirs.tip, theirs.coins, theirs.descriptors[0].balance]).toEqual([ours.tip, ours.coins, 100_000n]);

  const pending = miner.spend({ outputs: [to(9)] });
  await node.rpc('sendrawtransaction', pending.toHex());
  const after = await findCoins(wallet, { source, network, gap: 5 });
  expect([after.balance, after.descriptors[0].nextIndex]).toEqual([ours.balance - 1000n, 10]);
  expect(after.coins.filter(({ confirmations }) => confirmations === 0)).toMatchObject(pending.toCoins());
});
