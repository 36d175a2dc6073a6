import { Blockchain, findCoins, MemorySource } from '@coinparts/btc-blockchain';
import { p2wsh } from '@coinparts/btc-script';
import { describe, expect, test } from 'vitest';
import { chainOf } from '../../../../test-support/chains.ts';
import { medianTimeAt } from '../../../../test-support/fake-servers.ts';
import { ANYONE_SCRIPT, Miner } from '../../../../test-support/miner.ts';
import { coinbaseOf, fails, kinds, parent, replying, SCRIPT, spending, start } from './scene.ts';

const network = 'regtest';
const scriptAt = (branch, index) => p2wsh(Uint8Array.of(branch, index & 255, index >> 8));
const branchOf = (branch) => ({
  isRange: () => true,
  deriveAll: (index) => [{ scriptPubKey: scriptAt(branch, index), address: `${branch}/${index}` }],
});
const wallet = { ...branchOf(0), expand: () => [branchOf(0), branchOf(1)] };
const paying = (...places) =>
  places.map(([branch, index]) => ({ value: BigInt(1000 + index), scriptPubKey: scriptAt(branch, index) }));
const summary = ({ coins }) => coins.map(({ address, confirmations }) => `${address} ${confirmations}`);

describe.each(kinds)('%s', (kind) => {
  const isCore = kind.startsWith('Core');

  test('an emptied address is no part of a gap, and the mempool counts', async () => {
    const { world, source } = await start(kind);
    const payment = spending(parent, { outputs: paying([0, 8], [0, 4], [0, 12], [0, 1500], [1, 0]) });
    const [kept, emptied, , , leaving] = payment.toCoins();
    world.add(payment, { height: 191 }).add(spending([emptied]), { height: 192 });
    world.add(spending([leaving], { outputs: paying([1, 3]) }), { fee: 0 });
    world.add(coinbaseOf(2, paying([1, 7])), { height: 150 });

    const found = await findCoins(wallet, { source, network, gap: 5 });
    expect(summary(found)).toEqual(['1/7 51', '0/8 10', '0/12 10', '1/3 0']);
    expect(found).toMatchObject({
      tip: { height: 200, medianTime: medianTimeAt(200), hash: world.hashAt(200) },
      balance: 4030n,
      descriptors: [
        { balance: 2020n, nextIndex: 13, range: [0, isCore ? 1004 : 17] },
        { balance: 2010n, nextIndex: 8 },
      ],
      notes: isCore ? [expect.stringContaining('no history')] : [],
    });
    expect(found.coins).toMatchObject([
      { coinbase: true, descriptor: 1, index: 7 },
      { ...kept, coinbase: false, height: 191, descriptor: 0 },
      {},
      { height: 201, medianTimeBefore: medianTimeAt(200) },
    ]);
    if (/Core|Electrum/.test(kind)) expect(found.coins[1].medianTimeBefore).toBe(medianTimeAt(190));
  });

  test('finds the coins of one script as a look-up does, and checks the network', async () => {
    const { source } = await start(kind);
    const single = { isRange: () => false, deriveAll: () => [{ scriptPubKey: SCRIPT }] };
    const found = await findCoins([single, single], { source, network });
    expect(found).toMatchObject({ balance: 99_634n, notes: [], descriptors: [{}, { balance: 0n }] });
    const verdict = await new Blockchain({ source: new MemorySource(found), network }).validateTx(
      spending(parent),
    );
    expect(verdict).toMatchObject({ valid: true, unchecked: [] });
    await expect(findCoins(single, { source })).rejects.toMatchObject(fails('wrong-network'));
  });
});

test('an Electrum list that its balance contradicts is an error, not a smaller wallet', async () => {
  const { world, server, source } = await start('ElectrumX', { backoffMs: 0 });
  world.add(spending(parent, { outputs: paying([0, 0]) }), { height: 191 });
  for (const method of [/get_history/, /listunspent/]) {
    server.intercept = replying(method, { result: [] });
    await expect(findCoins(wallet, { source, network, gap: 1 })).rejects.toMatchObject(
      fails('inconsistent', /cut/),
    );
  }
  server.intercept = replying(/listunspent/, {
    result: [{ tx_hash: parent.txid, tx_pos: 0, height: 190, value: 1000 }],
  });
  await expect(findCoins(wallet, { source, network, gap: 1 })).rejects.toMatchObject(
    fails('bad-reply', /does not pay/),
  );
});

test('a Core node searches on from a coin at the end of its range, and says what it cannot see', async () => {
  const { world, state, server, source } = await start('Core');
  world.add(spending(parent, { outputs: paying([0, 1003], [0, 1900]) }), { height: 191 });
  state.lacks = ['getdescriptoractivity'];
  const found = await findCoins(branchOf(0), { source, network, gap: 5 });
  expect([summary(found), found.notes[1]]).toEqual([
    ['0/1003 10', '0/1900 10'],
    expect.stringMatching(/mempool/),
  ]);
  const error = { code: -8, message: 'Scan already in progress, use action "abort" or "status"' };
  server.intercept = (body, response) =>
    body.includes('scantxoutset') && Boolean(response.end(JSON.stringify([{ id: 0, error }])));
  await expect(findCoins(wallet, { source, network })).rejects.toMatchObject(fails('busy', /another/));
});

test('a chain of our own gives the same, from its blocks', async () => {
  const miner = new Miner({ script: ANYONE_SCRIPT });
  miner.mineEmpty(100);
  miner.mine([miner.spend({ outputs: paying([0, 8], [0, 4], [0, 20]) })]);
  const source = await chainOf(miner.blocks);
  const progress = [];
  const found = await findCoins(wallet, {
    source,
    network,
    gap: 5,
    onProgress: (text) => progress.push(text),
  });
  expect(summary(found)).toEqual(['0/8 1', '0/4 1']);
  expect(found.coins[0].medianTimeBefore).toBe((await source.getBlockInfo(100)).medianTime);
  expect(progress).toContain('Reading block 101 of 101.');
  const known = await findCoins({ descriptor: wallet, nextIndex: 16 }, { source, network, gap: 5 });
  expect(known.balance).toBe(3032n);

  const refused = (given, options) => expect(findCoins(given, { source, network, ...options })).rejects;
  await refused(wallet, { network: 'signet' }).toMatchObject(fails('wrong-network', /regtest, not signet/));
  await refused(wallet, { signal: AbortSignal.abort() }).toMatchObject(fails('aborted'));
  await refused('wpkh(xpub)').toThrow('Descriptor.parse');
  await refused(wallet, { gap: Number.NaN }).toThrow('gap:');
  await refused(wallet, { gap: 1_000_001 }).toThrow('1000000 indexes');
  await refused(wallet, { source: new MemorySource({ coins: [] }) }).toThrow('source:');
});
