import { Blockchain, MemorySource } from '@coinparts/btc-blockchain';
import { expect, test } from 'vitest';
import { coinOf, LOCKS, spend } from '../../../test-support/wallet.ts';

const coin = { ...coinOf(LOCKS.p2wpkh), height: undefined, coinbase: true };
const { tx } = spend([LOCKS.p2wpkh], { coins: [coin] });
const judge = (options) => new Blockchain({ source: new MemorySource(options) }).validateTx(tx);

test("maturity is settled by confirmations, or by the tip's height alone", async () => {
  for (const [depth, expected] of [
    [99, { reason: 'bad-txns-premature-spend-of-coinbase' }],
    [100, { valid: true, unchecked: [] }],
  ]) {
    const coins = [{ ...coin, height: 201 - depth }];
    expect(await judge({ coins: [{ ...coin, confirmations: depth }] })).toMatchObject(expected);
    expect(await judge({ coins, tipHeight: 200 })).toMatchObject(expected);
    expect(await judge({ coins, tip: { height: 200 } })).toMatchObject(expected);
  }
});

test('its own outputs show it to be mined only if they are confirmed', async () => {
  const own = (confirmations) => ({ coins: tx.toCoins().map((output) => ({ ...output, confirmations })) });
  expect([(await judge(own(1))).reason, (await judge(own(0))).reason]).toEqual([
    'txn-already-known',
    'bad-txns-inputs-missingorspent',
  ]);
});

test('an argument of the wrong kind is named', () => {
  expect(() => new MemorySource([coin])).toThrow('{ coins, tip }');
  expect(() => new MemorySource({ coins: [coin], tip: 200 })).toThrow('tip.height');
  expect(() => new MemorySource({ coins: [{ ...coin, confirmations: -1 }] })).toThrow('confirmations');
});
