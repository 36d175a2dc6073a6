import { Blockchain, examinePackage, examineTransaction, MemorySource } from '@coinparts/btc-blockchain';
import { expect, test } from 'vitest';
import { LOCKS, spend } from '../../../test-support/wallet.ts';

const { tx, coins } = spend([LOCKS.p2wpkh]);
const on = (list) => new Blockchain({ source: new MemorySource({ coins: list }) });
const codesOf = (notes) => notes.map(({ code }) => code);

test('a valid transaction has no cause and no note', async () => {
  expect(await examineTransaction({ tx }, on(coins))).toMatchObject({
    consensus: { valid: true },
    policy: { valid: true },
    fee: 1000n,
    causes: [],
    notes: [],
    inputs: [{ result: 'ok', kind: 'p2wpkh' }],
  });
});

test("a stated coin that is not the source's is noted, and tried as the cause", async () => {
  const { causes, notes } = await examineTransaction(
    { tx, coins, kind: 'psbt' },
    on([{ ...coins[0], value: 123_456n }]),
  );
  expect([codesOf(causes), codesOf(notes)]).toEqual([['wrong-amount'], ['stated-coin-differs']]);
  expect(notes[0].message).toMatch(/PSBT states 100000 sat .* source has 123456 sat/);
});

test('a rule that both verdicts name is one cause, and a reversed txid takes its place', async () => {
  const reversed = coins[0].txid.match(/../g).reverse().join('');
  const causesOn = async (txid) =>
    codesOf((await examineTransaction({ tx }, on([{ ...coins[0], txid }]))).causes);
  expect(await causesOn('ab'.repeat(32))).toEqual(['bad-txns-inputs-missingorspent']);
  expect(await causesOn(reversed)).toEqual(['txid-reversed']);
});

test('a fee above the ceiling leaves it valid by consensus', async () => {
  expect(await examineTransaction({ tx }, on(coins), { maxFeeRate: 1000n })).toMatchObject({
    consensus: { valid: true },
    feeRefusal: { reason: 'max-fee-exceeded' },
    causes: [{ code: 'max-fee-exceeded' }],
  });
});

test('each unchecked rule is a note', async () => {
  const locked = spend([LOCKS.p2wpkh], { locktime: 800_000, sequence: 0xfffffffd }).tx;
  const { notes } = await examineTransaction({ tx: locked }, on(coins), { ownCoins: true });
  expect(notes).toMatchObject([
    { code: 'unchecked', message: expect.stringContaining('block 800000') },
    { code: 'own-coins' },
  ]);
});

test('transactions that are not a child and its parents are judged each by itself', async () => {
  const other = spend([LOCKS.p2pkh], {
    coins: [{ ...coins[0], vout: 9, scriptPubKey: LOCKS.p2pkh.scriptPubKey }],
    fee: 0n,
  });
  expect(await examinePackage([{ tx }, other], on([...coins, ...other.coins]))).toMatchObject({
    mode: 'testmempoolaccept',
    verdict: { valid: false },
    causes: [{ code: 'min relay fee not met', transaction: 1 }],
  });
});

test('an argument of the wrong kind is named', async () => {
  await expect(examineTransaction(tx, on(coins))).rejects.toThrow('{ tx }');
  await expect(examineTransaction({ tx }, new MemorySource({ coins }))).rejects.toThrow('a Blockchain');
});
