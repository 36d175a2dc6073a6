import { mapTransactionBytes, Transaction } from '@coinparts/btc-transaction';
import { concatBytes } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LOCKS, spend } from '../../../test-support/wallet.ts';

const { tx } = spend([LOCKS.p2pkh, LOCKS.p2wpkh]);
const bytes = tx.encode();
const meaningsOf = (given, options) =>
  Object.fromEntries(
    Array.from(mapTransactionBytes(given, options), ({ label, meaning }) => [label, meaning]),
  );

test('names each field, and says what it does', () => {
  const inputs = tx.inputs.map((input, index) => ({ ...input, sequence: [144, 0x400002][index] }));
  const outputs = [{ value: 700n, scriptPubKey: '51024e73' }];
  expect(
    meaningsOf(tx.clone({ inputs, outputs, locktime: 1_700_000_000 }).toHex(), { network: 'regtest' }),
  ).toMatchObject({
    Version: '2',
    'Number of inputs': '2 inputs',
    'Input 1 txid': tx.inputs[1].txid,
    'Input 0 scriptSig': expect.stringContaining('[ALL]'),
    'Input 0 sequence': '0x00000090: the coin must be at least 144 blocks old (BIP68)',
    'Input 1 sequence': '0x00400002: the coin must be at least 1024 seconds old (BIP68)',
    'Input 0 witness size': '0 items',
    'Input 1 witness item 1': 'has the form of a public key',
    'Output 0 amount': '700 sat',
    'Output 0 script': 'anchor: bcrt1pfeesnyr2tx',
    'Lock time': expect.stringContaining('2023-11-14 22:13:20 UTC'),
  });
});

test('says when a lock has no effect', () => {
  const withSequence = (sequence, version) =>
    meaningsOf(
      tx.clone({ version, locktime: 9, inputs: tx.inputs.map((input) => ({ ...input, sequence })) }).encode(),
    );
  expect(withSequence(0xffffffff, 2)['Lock time']).toContain('no effect');
  expect(withSequence(5, 1)).toMatchObject({
    'Lock time': '9: can be mined from block 10',
    'Input 0 sequence': expect.not.stringContaining('BIP68'),
  });
});

test('reads a transaction with no inputs as decode does', () => {
  expect(
    meaningsOf(Transaction.from({ inputs: [], outputs: tx.outputs.slice(0, 1) }).encode()),
  ).toMatchObject({
    'Number of inputs': '0 inputs',
    'Number of outputs': '1 output',
  });
});

test('stops where the bytes stop making sense', () => {
  const lastTwo = (given) =>
    [...mapTransactionBytes(given)].slice(-2).map((field) => [field.label, field.bytes.length]);
  expect(lastTwo(bytes.subarray(0, -1))).toEqual([
    ['Input 1 witness item 1', 33],
    ['Does not decode', 3],
  ]);
  expect(lastTwo(Uint8Array.of(...bytes, 1, 0))).toEqual([
    ['Lock time', 4],
    ['Does not decode', 2],
  ]);
  expect(lastTwo(bytes.with(5, 2))).toEqual([
    ['Version', 4],
    ['Does not decode', bytes.length - 4],
  ]);
});

test('covers every byte once, and ends in an unreadable field just when decode throws', () => {
  const position = fc.nat(bytes.length - 1);
  fc.assert(
    fc.property(position, fc.nat(255), fc.option(position, { freq: 2 }), (at, byte, cut) => {
      const changed = bytes.with(at, byte).slice(0, cut ?? undefined);
      const fields = [...mapTransactionBytes(changed)];
      expect(concatBytes(fields.map((field) => field.bytes))).toEqual(changed);
      const decode = () => Transaction.decode(changed);
      if (fields.at(-1).kind === 'unreadable') expect(decode).toThrow(fields.at(-1).meaning);
      else expect(decode().size).toBe(fields.at(-1).offset + 4);
    }),
    { seed: 18, numRuns: 300 },
  );
});
