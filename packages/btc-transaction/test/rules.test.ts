import { Transaction } from '@coinparts/btc-transaction';
import * as rules from '@coinparts/btc-transaction/rules';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { expect, test } from 'vitest';

const scriptPubKey = fromHex(`0014${'11'.repeat(20)}`);
const fields = {
  version: 2,
  locktime: 0,
  inputs: [{ txid: 'aa'.repeat(32), vout: 0, sequence: 0 }],
  outputs: [{ value: 1000n, scriptPubKey }],
};
const tx = Transaction.from(fields);
const hex = toHex(tx.encode());

test.each([
  ['ac0301', '03ac03'],
  ['abac05ab', '03ac05'],
  ['ac4c', '02ac4c'],
  ['ac4c0501', '04ac4c05'],
  ['ac4d01', '03ac4d'],
  ['ac4d050001', '05ac4d0500'],
  ['ac4e010000', '05ac4e'],
  ['ac4e0500000001', '07ac4e05000000'],
  ['ab01abab', '0201ab'],
])(
  "a legacy signature over the script %s signs it as %s: a cut-off push's data is left out",
  (script, signed) => {
    const [start, end] = [hex.slice(0, 82), hex.slice(84)];
    expect(tx.signatureHash(0, { version: 'legacy', scriptCode: fromHex(script) })).toEqual(
      hash256(fromHex(`${start}${signed}${end}01000000`)),
    );
  },
);

test('hex for bytes and a number for an amount work as meant', () => {
  expect(tx.signatureHash(0, { version: 'segwit', scriptCode: '51', value: 5 })).toEqual(
    tx.signatureHash(0, { version: 'segwit', scriptCode: fromHex('51'), value: 5n }),
  );
  expect([
    rules.getDustThreshold(toHex(scriptPubKey)),
    rules.getMinFee(141, 1000),
    rules.getRate(200, 50),
  ]).toEqual([294n, 141n, 250n]);
  expect(rules.findInputsViolation(tx, [{ value: 999, scriptPubKey }]).reason).toBe('bad-txns-in-belowout');
});

test.each([
  ['tx', () => rules.findSanityViolation(hex)],
  ['tx', () => rules.findStandardViolation(fields)],
  ['tx', () => rules.findBlockSizeViolation(fields)],
  ['tx', () => rules.findDust(tx.encode())],
  ['tx', () => rules.getLockTime(hex)],
  ['coins', () => rules.getSequenceLocks(tx, 'coins')],
  ['coins', () => rules.findInputsViolation(tx, [])],
  ['spendHeight', () => rules.findInputsViolation(tx, tx.outputs, Number.NaN)],
  ['prevouts', () => rules.findStandardInputsViolation(tx, [undefined])],
  ['prevouts', () => rules.getSigopsCost(tx, tx.outputs[0])],
  ['flags', () => rules.getSigopsCost(tx, tx.outputs, 'P2SH')],
  ['cost', () => rules.findBlockSigopsViolation(Number.NaN)],
  ['rate', () => rules.getMinFee(100, 1.5)],
  ['vsize', () => rules.getRate(140.25, 100n)],
  ['sigopsCost', () => rules.getRelaySize(400)],
  ['settings', () => rules.outputRules({ dustRate: 3 })],
  ['hashType', () => tx.signatureHash(0, { version: 'legacy', scriptCode: '51', hashType: 'ALL' })],
  ['leafHash', () => tx.signatureHash(0, { version: 'taproot', prevouts: tx.outputs, leafHash: '51' })],
])('a wrong %s is named (%#)', (field, call) => {
  expect(call).toThrow(new RegExp(`^${field}`));
});

test("a segwit digest covers this transaction's sequences, whichever was hashed before", () => {
  const digestOf = (sequences) =>
    Transaction.from({
      ...fields,
      inputs: sequences.map((sequence, vout) => ({ ...fields.inputs[0], vout, sequence })),
    }).signatureHash(0, { version: 'segwit', scriptCode: '51', value: 5n });
  const lists = [
    [1, 1],
    [1, 2],
    [2, 2],
    [1, 1, 1],
  ];
  const digests = lists.map(digestOf);
  expect(new Set(digests.map(toHex)).size).toBe(4);
  expect(lists.toReversed().map(digestOf)).toEqual(digests.toReversed());
});
