import { inspect } from 'node:util';
import {
  formatBtc,
  parseBtc,
  RawTransaction,
  Transaction,
  transactionCodec,
} from '@coinparts/btc-transaction';
import { findSanityViolation, getSequenceLocks } from '@coinparts/btc-transaction/rules';
import { array, DecodeError, fromHex, toHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import * as bitcoinjs from 'bitcoinjs-lib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LOCKS, spend } from '../../../test-support/wallet.ts';

const input = `${'11'.repeat(32)}00000000000a000000`;
const plain = (version = '02000000', value = 'e803000000000000') =>
  `${version}01${input}01${value}015100000000`;
const bytes = (maxLength) => fc.uint8Array({ maxLength });
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const transactions = fc
  .record({
    version: uint32,
    inputs: fc.array(
      fc.record({
        txid: fc.uint8Array({ minLength: 32, maxLength: 32 }).map(toHex),
        vout: uint32,
        scriptSig: bytes(300),
        sequence: uint32,
        witness: fc.array(bytes(40), { maxLength: 2 }),
      }),
      { minLength: 1, maxLength: 4 },
    ),
    outputs: fc.array(fc.record({ value: fc.bigInt(0n, 21n * 10n ** 14n), scriptPubKey: bytes(40) }), {
      maxLength: 4,
    }),
    locktime: uint32,
  })
  .map((fields) => [fields, Transaction.from(fields)]);

describe('what other decoders got wrong', () => {
  test('the version is unsigned, and BIP68 applies to it', () => {
    const tx = Transaction.decode(plain('f0b47b9a'));
    expect(tx.version).toBe(2591798512);
    expect(getSequenceLocks(tx, [{ height: 5 }])).toEqual([{ input: 0, unit: 'height', until: 14 }]);
  });

  test('no inputs and one output decodes, and is invalid', () => {
    const tx = Transaction.decode('01000000000100000000000000000000000000');
    expect([tx.inputs.length, tx.outputs.length, tx.validate([]), findSanityViolation(tx).reason]).toEqual([
      0,
      1,
      false,
      'bad-txns-vin-empty',
    ]);
    expect(tx.clone().encode()).toEqual(tx.encode());
  });

  test.each([
    ['superfluous-witness', 'witness', 59, `02000000000101${input}01e80300000000000001510000000000`],
    ['non-canonical', 'inputs[0].scriptSig', 41, `0200000001${'11'.repeat(36)}fd2800${'00'.repeat(60)}`],
    ['trailing-bytes', '', 61, `${plain()}00`],
    ['truncated', 'locktime', 57, plain().slice(0, -2)],
    ['truncated', 'inputs', 4, '02000000feffffffff'],
    ['truncated', 'inputs[0].witness[1]', 62, `02000000000101${input}01e803000000000000015102004b00000000`],
    ['unknown-flag', 'flag', 5, `02000000000201${input}01e80300000000000001510100000000`],
  ])('%s in "%s" at %d', (code, field, offset, hex) => {
    expect(() => Transaction.decode(hex)).toThrow(
      expect.objectContaining({ name: 'DecodeError', code, field, offset }),
    );
  });

  test('an amount beyond 2^53 is exact, and too large', () => {
    const tx = Transaction.decode(plain(undefined, '1ab4ec6cc6b85800'));
    expect([tx.outputs[0].value, findSanityViolation(tx).reason]).toEqual([
      24972960321025050n,
      'bad-txns-vout-toolarge',
    ]);
  });

  test('any size or count that a block can hold decodes, with any scripts', () => {
    const txid = '22'.repeat(32);
    const tx = Transaction.from({
      inputs: [{ txid, vout: 0, witness: [new Uint8Array(3_000_000), ...Array(100_000).fill('')] }],
      outputs: [
        { value: 0, scriptPubKey: '4c' },
        { value: 0, scriptPubKey: `5120${'00'.repeat(32)}` },
        ...Array(20_000).fill({ value: 0, scriptPubKey: '' }),
      ],
    });
    const again = Transaction.decode(tx.encode());
    expect([
      again.inputs[0].witness.length,
      again.outputs.length,
      again.toJSON().vout[0].scriptPubKey.asm,
    ]).toEqual([100_001, 20_002, '[error]']);
    expect(() => tx.clone({ inputs: [{ txid, vout: 0, scriptSig: new Uint8Array(8_000_000) }] })).toThrow(
      'over the limit of 8000000',
    );
  });

  test('SINGLE with no matching output signs the number 1', () => {
    const { tx } = spend([LOCKS.p2pkh, LOCKS.p2pkh, LOCKS.p2pkh]);
    const twoOutputs = tx.clone({ outputs: [...tx.outputs, ...tx.outputs] });
    expect(
      toHex(twoOutputs.signatureHash(2, { version: 'legacy', scriptCode: fromHex('ac'), hashType: 0x83 })),
    ).toBe(`01${'00'.repeat(31)}`);
  });

  test('the legacy script code loses its separators, and keeps its pushes as they are', () => {
    const preimage = `0200000001${'11'.repeat(32)}00000000${'044c0105ac'}0a00000001e80300000000000001510000000001000000`;
    expect(
      Transaction.decode(plain()).signatureHash(0, { version: 'legacy', scriptCode: fromHex('4c0105abac') }),
    ).toEqual(hash256(fromHex(preimage)));
  });
});

describe('properties', () => {
  test('fields, ids, sizes, JSON and sighashes agree with bitcoinjs-lib', () => {
    fc.assert(
      fc.property(transactions, fc.constantFrom(1, 2, 3, 0x81, 0x82, 0x83), ([fields, tx], hashType) => {
        const theirs = bitcoinjs.Transaction.fromBuffer(tx.encode());
        for (const ours of [Transaction.decode(tx.encode()), RawTransaction.decode(toHex(tx.encode()))]) {
          expect({
            version: ours.version,
            inputs: ours.inputs,
            outputs: ours.outputs,
            locktime: ours.locktime,
          }).toEqual(fields);
          expect([ours.txid, ours.wtxid, ours.weight, ours.vsize, ours.baseSize]).toEqual([
            theirs.getId(),
            toHex(theirs.getHash(true).reverse()),
            theirs.weight(),
            theirs.virtualSize(),
            theirs.byteLength(false),
          ]);
        }
        expect(Transaction.decode(tx.encode({ witness: false })).wtxid).toBe(tx.txid);
        expect(Transaction.fromJSON(JSON.parse(JSON.stringify(tx))).encode()).toEqual(tx.encode());
        const index = tx.inputs.length - 1;
        const scriptCode = LOCKS.p2pkh.scriptPubKey;
        expect(tx.signatureHash(index, { version: 'legacy', scriptCode, hashType }).reverse()).toEqual(
          (hashType & 3) === 3 && index >= tx.outputs.length
            ? fromHex('01'.padStart(64, '0'))
            : theirs.hashForSignature(index, scriptCode, hashType).reverse(),
        );
        expect(tx.signatureHash(index, { version: 'segwit', scriptCode, value: 5n, hashType })).toEqual(
          theirs.hashForWitnessV0(index, scriptCode, 5n, hashType),
        );
      }),
      { seed: 7 },
    );
  });

  test('any bytes give a DecodeError, or a transaction that encodes to the same bytes', () => {
    const edits = fc.array(
      fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0xfd, 0xfe, 0xff))),
      { maxLength: 3 },
    );
    const mutated = fc.tuple(transactions, edits, fc.nat(2)).map(([[, tx], changes, cut]) => {
      const data = tx.encode();
      for (const [at, byte] of changes) data[at % data.length] = byte;
      return cut === 2 ? data.subarray(0, -1) : data;
    });
    const seen = { decoded: 0, refused: 0 };
    fc.assert(
      fc.property(fc.oneof(mutated, bytes(80)), (data) => {
        let tx: Transaction;
        try {
          tx = Transaction.decode(data);
        } catch (error) {
          seen.refused++;
          return DecodeError.is(error) && error.offset <= data.length;
        }
        seen.decoded++;
        return (
          toHex(tx.encode()) === toHex(data) &&
          toHex(tx.clone().encode()) === toHex(data) &&
          tx.toJSON().size === data.length
        );
      }),
      { seed: 8, numRuns: 2000 },
    );
    expect(Math.min(seen.decoded, seen.refused)).toBeGreaterThan(200);
  });

  test('nothing is allocated on the word of a length', () => {
    const huge = 'feffffff7f';
    const before = process.memoryUsage().arrayBuffers;
    for (const hex of [
      `02000000${huge}`,
      `0200000001${'11'.repeat(36)}${huge}00`,
      `0200000001${input}${huge}`,
      `02000000000101${input}00${huge}`,
    ]) {
      expect(() => Transaction.decode(hex)).toThrow(expect.objectContaining({ code: 'truncated' }));
    }
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(1e6);
  });
});

test('a transaction cannot be changed from outside', () => {
  const data = Buffer.from(plain(), 'hex');
  const tx = Transaction.decode(data);
  data.fill(0);
  tx.encode().fill(0);
  expect(toHex(tx.encode())).toBe(plain());
  for (const change of [
    () => tx.outputs.pop(),
    () => Object.assign(tx.inputs[0], { vout: 1 }),
    () => Object.assign(tx, { version: 1 }),
  ])
    expect(change).toThrow(TypeError);
  expect([tx.clone({ locktime: 7 }).locktime, tx.locktime]).toEqual([7, 0]);
});

test('a taproot digest follows the spent outputs, even when the same list is changed', () => {
  const tx = Transaction.decode(plain());
  const prevouts = [{ value: 1n, scriptPubKey: LOCKS.taprootKey.scriptPubKey }];
  const first = tx.signatureHash(0, { version: 'taproot', prevouts });
  prevouts[0].value = 2n;
  const [second, fresh] = [tx, tx.clone()].map((each) =>
    toHex(each.signatureHash(0, { version: 'taproot', prevouts })),
  );
  expect([second, second === toHex(first)]).toEqual([fresh, false]);
});

test('composes into larger formats', () => {
  const list = array(transactionCodec);
  expect(toHex(list.encode(list.decode(`02${plain()}${plain('01000000')}`)))).toBe(
    `02${plain()}${plain('01000000')}`,
  );
  expect(() => list.decode(`02${plain()}${plain().slice(0, -2)}`)).toThrow('[1].locktime');
});

test('JSON follows the network, and is checked on the way back', () => {
  const { tx } = spend([LOCKS.p2wpkh]);
  const json = tx.toJSON({ network: 'regtest' });
  expect(json.vout[0]).toMatchObject({
    value: 0.00099,
    n: 0,
    scriptPubKey: { type: 'witness_v0_keyhash', address: expect.stringMatching(/^bcrt1q/) },
  });
  expect(() => Transaction.fromJSON({ ...json, locktime: 1 })).toThrow('do not hash to the stated ids');
  expect(() => Transaction.fromJSON({ ...json, vin: [{}] })).toThrow('vin[0].txid');
  expect(inspect(tx)).toContain(`99000 sat to ${tx.getOutputAddresses()[0]}`);
  expect([
    Transaction.isTransaction(tx),
    Transaction.isTransaction(json),
    Transaction.from(tx) === tx,
  ]).toEqual([true, false, true]);
});

test('BTC converts exactly', () => {
  expect([parseBtc(0.00099634), parseBtc('20999999.9769'), parseBtc(1e-8), formatBtc(-1n)]).toEqual([
    99634n,
    2099999997690000n,
    1n,
    '-0.00000001',
  ]);
  for (const bad of [0.1 + 0.2, 1e-9, '1,5', '', Number.NaN]) expect(() => parseBtc(bad)).toThrow(RangeError);
  fc.assert(
    fc.property(fc.bigInt(0n, 21n * 10n ** 14n), (value) => parseBtc(Number(formatBtc(value))) === value),
    { seed: 9, numRuns: 5000 },
  );
});
