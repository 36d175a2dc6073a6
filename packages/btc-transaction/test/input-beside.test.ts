import { Blockchain, MemorySource } from '@coinparts/btc-blockchain';
import { readCoins, readTransaction } from '@coinparts/btc-transaction';
import { expect, test } from 'vitest';
import { coinsToJson, LOCKS, spend } from '../../../test-support/wallet.ts';

const { tx, coins } = spend([LOCKS.p2wpkh]);
const [coin] = coinsToJson(coins);
const tip = { height: 110, medianTime: 1 };
const decoded = tx.toJSON();
const prevout = { generated: true, height: 100, value: 0.001, scriptPubKey: { hex: coin.scriptPubKey } };
const verbose = { ...decoded, hex: tx.toHex(), vin: [{ ...decoded.vin[0], prevout }] };

test.each([
  { ...verbose, tip },
  { tx: verbose, tip },
])("a tip beside Core's JSON is kept, with the coins inside it", (json) => {
  expect(readTransaction(JSON.stringify(json))).toMatchObject({
    tip,
    coins: [{ coinbase: true, height: 100 }],
  });
});

test("coins beside Core's JSON replace those inside it", () => {
  const read = readTransaction(JSON.stringify({ ...verbose, coins: [{ ...coin, spent: true }] }));
  expect(read.coins).toMatchObject([{ spent: true }]);
});

test('a tip is kept on a line of its own, and beside a single coin', () => {
  for (const values of [[coin, { tip }], [{ ...coin, tip }]])
    expect(readCoins(values.map((value) => JSON.stringify(value)).join('\n')).tip).toEqual(tip);
});

test('the coins of a mined transaction are spent for its fee bump, but not for itself', () => {
  const mined = JSON.stringify({ ...verbose, confirmations: 3 });
  const spentFor = (spender) => readCoins(mined, { spender }).coins[0].spent;
  expect([spentFor(tx), spentFor(tx.clone({ locktime: 1 }))]).toEqual([undefined, true]);
});

test("an explorer's word that a coin is spent is kept", () => {
  const parent = { ...decoded, hex: tx.toHex(), vout: [{ ...decoded.vout[0], spentTxId: coin.txid }] };
  for (const json of [parent, [{ ...coin, spent_by: tx.txid }]])
    expect(readCoins(JSON.stringify(json)).coins).toMatchObject([{ spent: true }]);
});

test('of two counts of confirmations for one coin, the lower holds', async () => {
  const listed = [5, 500].map((confirmations) => ({
    ...coin,
    height: undefined,
    coinbase: true,
    confirmations,
  }));
  const verdict = await new Blockchain({ source: new MemorySource({ coins: listed }) }).validateTx(tx);
  expect(verdict.reason).toBe('bad-txns-premature-spend-of-coinbase');
});

test('a coin that is listed twice must not contradict itself', () => {
  const twice = (change) => () => readCoins(JSON.stringify([coin, { ...coin, ...change }]));
  expect(twice({ height: undefined })().coins).toHaveLength(2);
  for (const change of [{ value: 1 }, { height: 7 }, { scriptPubKey: '51' }])
    expect(twice(change)).toThrow(expect.objectContaining({ name: 'DecodeError', code: 'invalid-value' }));
});
