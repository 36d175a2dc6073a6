import { BloomFilter, formatBtc } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { expect, test } from 'vitest';
import { LOCKS, spend } from '../../../test-support/wallet.ts';

const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.p2wpkh]);
const addressIn = (json) => json.vout[0].scriptPubKey.address;

test('toHex gives the bytes, with or without the witness', () => {
  expect([tx.toHex(), tx.toHex({ witness: false })]).toEqual(
    [tx.encode(), tx.encode({ witness: false })].map(toHex),
  );
});

test("toJSON takes a network's name, and any key from JSON.stringify", () => {
  expect(
    ['regtest', 'signet', 'testnet', 'mainnet'].map((name) => addressIn(tx.toJSON(name)).split('1')[0]),
  ).toEqual(['bcrt', 'tb', 'tb', 'bc']);
  for (const key of ['', 'payment', '__proto__', 'constructor'])
    expect(JSON.stringify({ [key]: tx })).toContain(addressIn(tx.toJSON()));
});

test('validate takes no coin that names another outpoint', () => {
  expect(tx.validate(coins)).toBe(true);
  expect(tx.validate(coins.with(1, { ...coins[1], txid: coins[1].txid.toUpperCase() }))).toBe(true);
  expect(tx.validate(coins.with(1, { ...coins[1], vout: 77 }))).toBe(false);
  expect(tx.validate(coins.with(0, { ...coins[0], txid: '77'.repeat(32) }))).toBe(false);
});

test('a rate may be a number, and a value in place of options is refused', () => {
  expect(tx.getMinFee({ rate: 2000, size: 100 })).toBe(200n);
  expect(tx.isFinal(Infinity, Infinity)).toBe(true);
  expect(formatBtc(150)).toBe('0.00000150');
  const filled = tx.fillCoins(coins);
  for (const [call, name] of [
    [() => tx.getMinFee(5000n), 'options'],
    [() => tx.getRoundFee({ rate: 1.5 }), 'rate'],
    [() => tx.encode(false), 'options'],
    [() => tx.clone(3), 'changes'],
    [() => tx.isFinal('10', 0), 'height'],
    [() => tx.getOutputAddresses('regtest'), '{ network }'],
    [() => filled.verify(0), 'options'],
    [() => filled.verify({ input: '1' }), 'input'],
    [() => filled.getSigopsCost({}), 'flags'],
    [() => formatBtc(0.5), 'satoshis'],
    [() => BloomFilter.create({ items: 1, falsePositiveRate: 0.1 }).add('abcd'), 'item'],
  ])
    expect(call).toThrow(name);
});
