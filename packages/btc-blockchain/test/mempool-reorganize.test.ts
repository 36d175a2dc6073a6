import { Chain, Mempool } from '@coinparts/btc-blockchain';
import { expect, test } from 'vitest';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';

const network = 'regtest';
const base = new Miner({ script: ANYONE_SCRIPT });
base.mineEmpty(100);
base.mine([base.spend({ change: 4 })]);
const coins = base.spendable().filter(({ coinbase }) => !coinbase);
const spend = (from, more = {}) =>
  base.spend({ coins: [typeof from === 'number' ? coins[from] : from.toCoins()[more.vout ?? 0]], ...more });
const ids = (txs) => txs.map(({ txid }) => txid);

/** Mines `mined`, adds `added` to the mempool, and takes the block back. */
async function takeBack(mined, added) {
  const miner = base.fork();
  miner.mine(mined);
  const chain = await Chain.open({ network });
  for (const block of miner.blocks.slice(1)) await chain.add(block);
  const mempool = new Mempool({ source: chain, network });
  for (const tx of added) expect((await mempool.add(tx, { hold: false })).reason).toBeUndefined();
  const removed = [];
  mempool.on('remove', ({ tx, reason }) => removed.push([tx.txid, reason]));
  await chain.invalidate(chain.tip.hash);
  await mempool.settled();
  expect(mempool.held).toEqual([]);
  return { mempool, removed, left: mempool.entries().map(({ tx }) => tx.txid) };
}

test('what comes back skips the rules on fees and version 3, but must be standard', async () => {
  const [free, truc, odd] = [
    spend(0, { fee: 0n }),
    spend(1, { version: 3, change: 3 }),
    spend(2, { version: 4 }),
  ];
  const children = [spend(free), spend(truc), spend(truc, { vout: 1, version: 3 })];
  const orphan = spend(odd);
  const { mempool, left, removed } = await takeBack([free, truc, odd], [...children, orphan]);
  expect([left, removed]).toEqual([ids([free, truc, ...children]), [[orphan.txid, 'invalid']]]);
  // With two siblings there is no saying which to evict.
  expect((await mempool.add(spend(truc, { vout: 2, version: 3, fee: 90_000n }))).reason).toBe(
    'TRUC-violation',
  );
});

test('a cluster that is joined past its limit loses what pays least', async () => {
  const mined = [spend(0)];
  while (mined.length < 62) mined.push(spend(mined.at(-1), { change: mined.length === 61 ? 4 : 1 }));
  const children = [300n, 900n, 200n, 800n].map((fee, vout) => spend(mined.at(-1), { vout, fee }));
  const { left, removed } = await takeBack(mined, children);
  expect([left, removed]).toEqual([
    ids([...mined, children[1], children[3]]),
    [0, 2].map((index) => [children[index].txid, 'evicted']),
  ]);
});

test('of a longer chain, the first 64 come back', async () => {
  const mined = [spend(0)];
  while (mined.length < 66) mined.push(spend(mined.at(-1)));
  expect((await takeBack(mined, [spend(mined.at(-1))])).left).toEqual(ids(mined.slice(0, 64)));
});

test('a relative lock on a coin that is unconfirmed again no longer holds', async () => {
  const parent = spend(0, { change: 2 });
  const [locked, unlocked] = [spend(parent, { sequence: 1 }), spend(parent, { vout: 1, sequence: 0 })];
  expect((await takeBack([parent], [locked, spend(locked), unlocked])).left).toEqual(ids([parent, unlocked]));
});

test('as in Core, a lock of zero on an unconfirmed coin does not survive a shorter chain', async () => {
  const parent = spend(0);
  expect((await takeBack([], [parent, spend(parent, { sequence: 0 })])).left).toEqual([parent.txid]);
});

test('as in Core, locks must hold just below an invalidated block, though another branch takes over', async () => {
  const [miner, rival] = [base.fork(), base.fork()];
  miner.mine();
  const chain = await Chain.open({ network });
  for (const block of [...miner.blocks.slice(1), rival.mine()]) await chain.add(block);
  const mempool = new Mempool({ source: chain, network });
  const [locked, unlocked] = [102, 101].map((locktime, coin) => spend(coin, { locktime, sequence: 0 }));
  for (const tx of [locked, unlocked]) expect((await mempool.add(tx)).valid).toBe(true);
  await chain.invalidate(chain.tip.hash);
  await mempool.settled();
  expect([chain.height, ids(mempool.entries().map(({ tx }) => tx)), ids(mempool.held)]).toEqual([
    102,
    [unlocked.txid],
    [locked.txid],
  ]);
});
