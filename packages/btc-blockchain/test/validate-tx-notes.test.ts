import assert from 'node:assert/strict';
import { Blockchain, MemorySource } from '@coinparts/btc-blockchain';
import { buildScript, p2wsh } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { expect, test } from 'vitest';

const script = buildScript([1n]);
const scriptPubKey = p2wsh(script);
const txid = `${'ab'.repeat(31)}01`;
const backwards = `01${'ab'.repeat(31)}`;
const coin = { txid, vout: 0, value: 100_000_000n, scriptPubKey, coinbase: false };
const source = new MemorySource({ coins: [coin, { ...coin, vout: 1 }] });
const blockchain = new Blockchain({ source });
const paying = (fee, inputs = [coin]) =>
  Transaction.from({
    inputs: inputs.map((input) => ({ ...input, witness: [script] })),
    outputs: [{ value: coin.value - fee, scriptPubKey }],
  });
const { vsize } = paying(0n);
const codes = ({ notes }) => notes.map(({ code }) => code);

test.each([false, true])('a fee above 10,000 sat/vB is noted (policy: %s)', async (policy) => {
  const limit = BigInt(vsize) * 10_000n;
  expect(codes(await blockchain.validateTx(paying(limit), { policy }))).toEqual([]);
  const tx = paying(limit + 1n);
  expect(await blockchain.validateTx(tx, { policy })).toMatchObject({
    valid: true,
    notes: [{ code: 'absurd-fee', message: expect.stringContaining(`${limit + 1n} sat`) }],
  });
  for (const maxFeeRate of [0n, 20_000_000n])
    expect(codes(await blockchain.validateTx(tx, { policy, maxFeeRate }))).toEqual([]);
  expect(await blockchain.validateTx(tx, { policy, maxFeeRate: 10_000_000n })).toMatchObject({
    kind: 'policy',
    reason: 'max-fee-exceeded',
  });
});

test.each([false, true])('a reversed txid is noted only if that coin exists (policy: %s)', async (policy) => {
  const inputs = [coin, { txid: backwards, vout: 7 }, { txid: backwards, vout: 1 }];
  expect(await blockchain.validateTx(paying(1000n, inputs), { policy })).toMatchObject({
    valid: false,
    input: 1,
    notes: [{ code: 'txid-reversed', input: 2, message: expect.stringContaining(`${txid}:1`) }],
  });
});

test('looking for reversed txids takes one small look-up, whose failure leaves the verdict', async () => {
  const asked = [];
  const lookup = async (tx) => {
    if (asked.push(tx.inputs.length) > 1) throw new Error('down');
    return source.lookup(tx);
  };
  const inputs = Array.from({ length: 500 }, (_, vout) => ({ txid: backwards, vout }));
  const verdict = await new Blockchain({ source: { lookup } }).validateTx(paying(1000n, inputs));
  expect([verdict.reason, verdict.notes, asked]).toEqual(['bad-txns-inputs-missingorspent', [], [500, 20]]);
});

test('at most three txids are tried', async () => {
  const asked = [];
  const lookup = (tx) => asked.push(tx.inputs.length) && source.lookup(tx);
  const inputs = ['01', '02', '03', '04', '01'].map((byte, vout) => ({ txid: byte.repeat(32), vout }));
  await new Blockchain({ source: { lookup } }).validateTx(paying(1000n, inputs));
  expect(asked).toEqual([5, 4]);
});

test('a verdict is a plain object that goes through JSON, from hex or bytes too', async () => {
  const tx = paying(1000n);
  const plain = { valid: true, fee: 1000n, vsize, unchecked: [] };
  for (const form of [tx, tx.encode(), toHex(tx.encode())]) {
    const verdict = await blockchain.validateTx(form);
    assert.deepEqual(verdict, plain);
    assert.deepEqual({ ...verdict }, plain);
    assert.deepEqual(structuredClone(verdict), plain);
    expect(JSON.parse(JSON.stringify(verdict))).toEqual({ ...plain, fee: 1000 });
  }
  const noted = await blockchain.validateTx(paying(90_000_000n));
  expect(codes(JSON.parse(JSON.stringify(noted)))).toEqual(['absurd-fee']);
});

test('an argument of the wrong kind is named', async () => {
  await expect(blockchain.validateTx('0200')).rejects.toMatchObject({ name: 'DecodeError' });
  await expect(blockchain.validateTx(paying(1000n), true)).rejects.toThrow('options');
  for (const maxFeeRate of [50, -1n, '50'])
    await expect(blockchain.validateTx(paying(1000n), { maxFeeRate })).rejects.toThrow('maxFeeRate');
});
