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
