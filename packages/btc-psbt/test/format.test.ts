import { formatAnalysis, InputField, OutputField, Psbt, PsbtError } from '@coinparts/btc-psbt';
import { readPsbt } from '@coinparts/btc-transaction';
import { encodePsbtMaps } from '@coinparts/btc-transaction/psbt';
import { DecodeError, fromHex, toBytes, toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { editInput, MULTISIG, payment, signedBy, TREE } from '../../../test-support/psbt.ts';
import { alice } from '../../../test-support/wallet.ts';

const { psbt } = payment(MULTISIG);
const raw = ({ type }) => ({ type, name: 'raw', value: { decode: toBytes, encode: toBytes } });

test('bytes, base64, hex and a text file all read alike, and the bytes are copied', () => {
  const bytes = psbt.encode();
  const read = [bytes, psbt.toBase64(), toHex(bytes), Buffer.from(`${psbt.toBase64()}\n`)].map(Psbt.decode);
  bytes.fill(0);
  expect(read.map((each) => each.toBase64())).toEqual(Array(4).fill(psbt.toBase64()));
});

test.each([
  ['key data on a field that takes none', InputField.finalWitness, '00', '00', /final witness.*takes none/],
  ['a field of version 2', InputField.sequence, '', '01000000', /version 0 may not have the sequence/],
  [
    'a key that is off the curve',
    InputField.derivation,
    `02${'00'.repeat(32)}`,
    '00000000',
    /not a valid public key/,
  ],
  ['a path that is cut short', InputField.derivation, toHex(alice.publicKey), '0000000001', /derivation/],
  [
    'r and s with no DER',
    InputField.partialSignature,
    toHex(alice.publicKey),
    '11'.repeat(64),
    /must be in DER/,
  ],
  ['a short Schnorr signature', InputField.tapKeySignature, '', '11'.repeat(63), /63 bytes/],
  ['a ragged control block', InputField.tapLeaf, 'c0'.repeat(34), '51c0', /control block/],
])('%s is refused by both readers', (_, field, key, value, message) => {
  const map = psbt.maps.inputs[0].with(raw(field), fromHex(value), fromHex(key));
  expect(() => Psbt.fromMaps({ ...psbt.maps, inputs: [map] })).toThrow(message);
  expect(() => readPsbt(encodePsbtMaps({ ...psbt.maps, inputs: [map] }))).toThrow(message);
});

test('the leaves of an output must fill a tree', () => {
  const withDepths =
    (...depths) =>
    () => {
      const tree = Uint8Array.from(depths.flatMap((depth) => [depth, 0xc0, 1, 0x51]));
      return Psbt.fromMaps({
        ...psbt.maps,
        outputs: psbt.maps.outputs.map((map) => map.with(raw(OutputField.tapTree), tree)),
      });
    };
  for (const depths of [[0], [1, 2, 2], [2, 2, 1]]) expect(withDepths(...depths)).not.toThrow();
  for (const depths of [[], [1], [0, 0], [2, 1, 2], [1, 1, 1]]) expect(withDepths(...depths)).toThrow(/tree/);
});

test('an empty final field does not make an unsigned input final', () => {
  const blank = editInput(psbt, (map) => map.with(InputField.finalScriptSig, new Uint8Array(0)));
  expect(blank.extract()).toBeUndefined();
  expect(signedBy(blank, MULTISIG, 'AB').finalize().analyze().next).toBe('extractor');
});

test('inputs that agree on no lock time can be read and analyzed, but not signed', () => {
  const inputs = [
    { txid: 'aa'.repeat(32), vout: 0, heightLock: 5 },
    { txid: 'aa'.repeat(32), vout: 1, timeLock: 6e8 },
  ];
  const torn = Psbt.decode(Psbt.create({ inputs, psbtVersion: 2 }).encode());
  expect([torn.finalize().extract(), torn.analyze().summary]).toEqual([
    undefined,
    expect.stringMatching(/others by time/),
  ]);
  expect(() => torn.sign(alice)).toThrow(expect.objectContaining({ code: 'lock-conflict' }));
});

test('damage gives a DecodeError, or a PSBT that every role can take', () => {
  const whole = signedBy(payment([TREE, 'sh(wpkh(@C))'], { psbtVersion: 2 }).psbt, TREE, 'B').encode();
  const property = fc.property(fc.nat(whole.length - 1), fc.nat(255), (at, byte) => {
    let damaged: Psbt;
    try {
      damaged = Psbt.decode(whole.with(at, byte));
    } catch (error) {
      return DecodeError.is(error);
    }
    JSON.stringify([damaged, formatAnalysis(damaged.analyze()), damaged.finalize().extract()]);
    try {
      return damaged.combine(whole).sign(alice) instanceof Psbt;
    } catch (error) {
      return PsbtError.is(error);
    }
  });
  fc.assert(property, { seed: 12, numRuns: 80 });
});
