// A custom network, checked against a node that shares no code with us.
import { scryptSync } from 'node:crypto';
import { dirname } from 'node:path';
import { Blockchain, BlockFilter, Chain, getNetwork, MerkleBlock } from '@coinparts/btc-blockchain';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { formatBtc, Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { expect, onTestFinished, test } from 'vitest';
import { startLitecoind } from '../test-support/litecoind.ts';
import { eventually } from '../test-support/scratch.ts';

test("imports litecoind's blocks folder, and agrees on coins, proofs and filters", async () => {
  const node = await startLitecoind();
  onTestFinished(() => node.stop());
  const pay = async (type) => node.rpc('sendtoaddress', await node.rpc('getnewaddress', '', type), 1);
  await node.mine(110);
  const txids = [];
  for (const type of ['legacy', 'p2sh-segwit', 'bech32', 'legacy', 'bech32']) txids.push(await pay(type));
  await node.rpc('invalidateblock', (await node.mine(2))[0]);
  txids.push(await pay('bech32'));
  const [hash] = await node.mine(3);
  // This also makes it write its files.
  const theirs = await node.rpc('gettxoutsetinfo');

  const network = {
    ...getNetwork('regtest'),
    genesis: node.genesis,
    powHash: (header) => scryptSync(header, header, 32, { N: 1024, r: 1, p: 1 }),
    activation: { csv: 432, bip34: 500, dersig: 1251, cltv: 1351, segwit: 0 },
  };
  const chain = await Chain.open({ network });
  expect(await importBlocks(chain, dirname(node.cookiePath))).toMatchObject({
    added: 115,
    invalid: 0,
    damaged: 0,
  });
  const { tip, utxoCount, utxoValue } = await chain.getUtxoSetInfo();
  expect([tip, utxoCount, Number(formatBtc(utxoValue))]).toEqual([
    theirs.bestblock,
    theirs.txouts,
    theirs.total_amount,
  ]);

  const block = await chain.getBlock(hash);
  const wanted = [txids[1], txids[5]];
  expect(toHex(MerkleBlock.fromBlock(block, (tx) => wanted.includes(tx.txid)).encode())).toBe(
    await node.rpc('gettxoutproof', wanted, hash),
  );
  const scripts = (await chain.getSpentCoins(hash)).map(({ scriptPubKey }) => scriptPubKey);
  const { filter } = await eventually('the filter', () => node.rpc('getblockfilter', hash));
  expect(toHex(BlockFilter.fromBlock(block, scripts).encode())).toBe(filter);

  const fresh = Transaction.decode(await node.rpc('getrawtransaction', await pay('bech32')));
  expect(await new Blockchain({ source: chain, network }).validateTx(fresh)).toMatchObject({
    valid: true,
    unchecked: [],
  });
});
