// Against a real node: litecoind's regtest, as a custom network.
import { scryptSync } from 'node:crypto';
import { Chain, getNetwork, Mempool } from '@coinparts/btc-blockchain';
import { encodeMessage, Peer, Pool, toCompactBlock } from '@coinparts/btc-p2p';
import { dialTcp, listen } from '@coinparts/btc-p2p/node';
import { scriptToAddress } from '@coinparts/btc-script';
import { BloomFilter, Transaction } from '@coinparts/btc-transaction';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { LITECOIN_REGTEST_PREFIXES, type Litecoind, startLitecoind } from '../test-support/litecoind.ts';
import { ANYONE_SCRIPT, MINER_SCRIPT, Miner } from '../test-support/miner.ts';
import { eventually } from '../test-support/scratch.ts';

const OUR_ADDRESS = scriptToAddress(MINER_SCRIPT, { network: LITECOIN_REGTEST_PREFIXES });
// It then announces transactions without its random delay.
const PROMPT = ['-whitelist=noban,relay,mempool,bloomfilter@127.0.0.1'];
let daemon: Litecoind;
let node: Awaited<ReturnType<typeof startNode>>;
let paid: { txid: string; height: number };

function networkOf({ genesis, p2pPort }) {
  const powHash = (header) => scryptSync(header, header, 32, { N: 1024, r: 1, p: 1 });
  const activation = { csv: 432, bip34: 500, dersig: 1251, cltv: 1351, segwit: 0 };
  return { ...getNetwork('regtest'), genesis, powHash, activation, magic: 'fabfb5da', port: p2pPort };
}

async function startNode({ spv = false } = {}) {
  const network = networkOf(daemon);
  const chain = await Chain.open({ network, spv });
  const mempool = spv ? undefined : new Mempool({ source: chain, network });
  const pool = new Pool({ network, chain, mempool, dial: dialTcp, connect: ['127.0.0.1'] });
  const heard = [];
  const ends = [];
  pool.on('peer', (peer) => peer.on('message', (message) => heard.push(message)));
  pool.on('disconnect', (_, { message }) => ends.push(message));
  return { chain, mempool, pool, heard, ends };
}

const payOurselves = async () =>
  daemon.rpc('sendtoaddress', await daemon.rpc('getnewaddress', '', 'bech32'), 1);

async function expectSameCoins(other = daemon) {
  await eventually('the same tip', async () => node.chain.tip.hash === (await other.rpc('getbestblockhash')));
  const { height, txouts, total_amount } = await other.rpc('gettxoutsetinfo');
  expect(await node.chain.getUtxoSetInfo()).toMatchObject({
    height,
    utxoCount: txouts,
    utxoValue: BigInt(Math.round(total_amount * 1e8)),
  });
}

beforeAll(async () => {
  daemon = await startLitecoind(PROMPT);
  // Its wallet is slow to record a reward, so most go elsewhere.
  const mineAway = (blocks) =>
    daemon.rpc(
      'generatetoaddress',
      blocks,
      scriptToAddress(ANYONE_SCRIPT, { network: LITECOIN_REGTEST_PREFIXES }),
    );
  await daemon.mine(20);
  await mineAway(100);
  for (let round = 0; round < 40; round++) {
    for (const type of ['legacy', 'p2sh-segwit', 'bech32'])
      await daemon.rpc('sendtoaddress', await daemon.rpc('getnewaddress', '', type), 3);
    if (round === 20) paid = { txid: await daemon.rpc('sendtoaddress', OUR_ADDRESS, 2), height: 561 };
    await mineAway(22);
  }
  node = await startNode();
});

afterAll(async () => {
  node?.pool.close();
  await daemon?.stop();
});

test('we fall back to v1, and sync 1,000 blocks to its tip, coin count and total', async () => {
  await node.pool.open();
  await node.pool.waitForSync();
  expect(node.chain.height).toBe(1000);
  await expectSameCoins();
  expect(node.heard.flatMap(({ block }) => block?.transactions.slice(1) ?? []).length).toBe(121);
  expect(node.pool.peers[0].remote).toMatchObject({ wtxidRelay: true, addrV2: true });
  expect(await daemon.rpc('getpeerinfo')).toMatchObject([{ subver: '/coinparts/', version: 70016 }]);
});

test('we receive its transaction, and rebuild its compact block from it', async () => {
  const txid = await payOurselves();
  await eventually('its transaction', () => node.mempool.get(txid));
  node.heard.length = 0;
  await daemon.mine(1);
  await expectSameCoins();
  expect(node.heard.filter(({ command }) => /block/.test(command))).toMatchObject([
    { command: 'cmpctblock', shortIds: [expect.any(Number)] },
  ]);
  expect(node.mempool.size).toBe(0);
  const theirs = node.heard.find(({ command }) => command === 'cmpctblock');
  const ours = toCompactBlock(await node.chain.getBlock(node.chain.tip.hash), theirs.nonce);
  expect(encodeMessage({ command: 'cmpctblock', ...ours })).toEqual(encodeMessage(theirs));
});

test('we ask for what its compact block holds and our mempool does not', async () => {
  const address = await daemon.rpc('getnewaddress', '', 'bech32');
  const funded = await daemon.rpc(
    'fundrawtransaction',
    await daemon.rpc('createrawtransaction', [], { [address]: 1 }),
  );
  const { hex } = await daemon.rpc('signrawtransactionwithwallet', funded.hex);
  node.heard.length = 0;
  await daemon.rpc('generateblock', address, [hex]);
  await expectSameCoins();
  expect(node.heard.map(({ command }) => command).filter((command) => /block/.test(command))).toEqual([
    'cmpctblock',
    'blocktxn',
  ]);
});

test('we follow its reorganization, and take back the transaction that it drops', async () => {
  const txid = await payOurselves();
  const [first] = await daemon.mine(3);
  await expectSameCoins();
  await daemon.rpc('invalidateblock', first);
  const address = await daemon.rpc('getnewaddress', '', 'bech32');
  for (let i = 0; i < 4; i++) await daemon.rpc('generateblock', address, []);
  await expectSameCoins();
  await node.mempool.settled();
  expect([
    (await node.chain.getBlockInfo(first)).confirmations,
    node.mempool.entries().map(({ tx }) => tx.txid),
  ]).toEqual([-1, [txid]]);
});

test('our transaction gets into its mempool, and SPV finds the payment and then that spend', async () => {
  const wallet = await startNode({ spv: true });
  onTestFinished(() => wallet.pool.close());
  const filter = BloomFilter.create({ items: 10, falsePositiveRate: 1e-9 });
  filter.add(MINER_SCRIPT.subarray(2));
  const found = [];
  wallet.pool.on('filtered', ({ entry, transactions }) =>
    found.push(...transactions.map(({ txid }) => ({ txid, height: entry.height }))),
  );
  wallet.pool.watch(filter);
  await wallet.pool.open();
  await wallet.pool.waitForSync();
  expect([found, wallet.chain.tip.hash]).toEqual([[paid], node.chain.tip.hash]);

  const payment = Transaction.decode((await daemon.rpc('gettransaction', paid.txid)).hex);
  const coins = payment.toCoins().filter(({ scriptPubKey }) => equalBytes(scriptPubKey, MINER_SCRIPT));
  const outputs = [{ value: 199_900_000n, scriptPubKey: payment.outputs[1 - coins[0].vout].scriptPubKey }];
  const spend = new Miner().spend({ coins, outputs, change: 0 });
  await node.pool.broadcast(spend);
  await eventually('our transaction', async () => (await daemon.rpc('getrawmempool')).includes(spend.txid));
  await daemon.mine(1);
  await eventually('the spend', () => found.length > 1);
  expect([found[1].txid, wallet.ends]).toEqual([spend.txid, []]);
});

test('a lone Peer reads its answers to the older and rarer requests', async () => {
  const peer = Peer.fromOutbound(
    { network: networkOf(daemon), dial: dialTcp },
    { host: '127.0.0.1', port: daemon.p2pPort },
  );
  onTestFinished(() => peer.destroy());
  const heard = {};
  peer.on('message', (message) => Object.assign(heard, { [message.command]: message }));
  await peer.open();
  const { hash: stop } = await node.chain.getEntry(1000);
  const { hash, prevBlock } = await node.chain.getEntry(paid.height);
  expect((await peer.sendGetBlocks([prevBlock]))[0]).toBe(hash);
  await eventually('its filter index', () => daemon.rpc('getblockfilter', stop));
  for (const command of ['getcfilters', 'getcfheaders'])
    peer.send({ command, filterType: 0, startHeight: paid.height, stop: hash });
  peer.send({ command: 'getcfcheckpt', filterType: 0, stop });
  await peer.sendPing();
  expect([heard.cfilter.hash, toHex(heard.cfilter.filter)]).toEqual([
    hash,
    (await daemon.rpc('getblockfilter', hash)).filter,
  ]);
  expect(heard.cfheaders.previous).toBe((await daemon.rpc('getblockfilter', prevBlock)).header);
  expect(heard.cfcheckpt.filterHeaders).toEqual([(await daemon.rpc('getblockfilter', stop)).header]);
  expect(peer.banScore).toBe(0);
});

test('a fresh litecoind syncs from us, and gets the next transaction and block through us', async () => {
  const fresh = await startLitecoind(PROMPT);
  const listener = await listen(node.pool);
  onTestFinished(() => Promise.all([fresh.stop(), listener.close()]));
  await fresh.rpc('addnode', `127.0.0.1:${listener.port}`, 'onetry');
  await expectSameCoins(fresh);
  await eventually('it to want transactions', () => node.pool.peers[1].remote.feeRate < 100_000n);
  const txid = await payOurselves();
  await eventually('the relayed transaction', async () => (await fresh.rpc('getrawmempool')).includes(txid));
  const [hash] = await daemon.mine(1);
  await eventually('the relayed block', async () => (await fresh.rpc('getbestblockhash')) === hash);
  expect(node.ends).toEqual([]);
});

test('we reconnect after it restarts', async () => {
  await daemon.restart();
  await daemon.mine(2);
  await expectSameCoins();
});
