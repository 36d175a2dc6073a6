import { InputField, Psbt } from '@coinparts/btc-psbt';
import {
  createMessagePsbt,
  encodeMessageProof,
  readSignedMessage,
  signMessage,
  verifyCoreMessage,
  verifyMessage,
} from '@coinparts/btc-psbt/message';
import { buildScript, Opcode, PrivateKey, p2wsh, Sighash, scriptToAddress } from '@coinparts/btc-script';
import { Transaction, witnessCodec } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { Descriptor } from '@coinparts/descriptor';
import { describe, expect, test } from 'vitest';

const XPRV =
  'tprv8ZgxMBicQKsPdDdJFAqvG3mt4VqsVV125X4vsor5NxK366upt6qvovLQqaCi5SJiCE1aLkt3HtxsnTpzeGu27kPC5RUCr4h3oPBPYnAvhdE';
const [alice, bob] = [1, 2].map((n) => new PrivateKey(new Uint8Array(32).fill(n)));
const message = 'Pay the café\n';

const descriptorOf = (template) =>
  template.replace('A', toHex(alice.publicKey)).replace('B', toHex(bob.publicKey));
const outputOf = (template) => Descriptor.parse(descriptorOf(template)).derive();
const to = (template) => ({ address: outputOf(template).address, message });
const base64 = (bytes) => Buffer.from(bytes).toString('base64');
const withHeader = (signature, change) =>
  base64(Buffer.from(signature, 'base64').map((byte, at) => (at ? byte : byte + change)));

/** A proof for a P2WSH script, with a stack made from the digest that a signature would cover. */
function proofOf(items, stack = () => [], changes = {}) {
  const script = buildScript(items);
  const given = { address: scriptToAddress(p2wsh(script)), message };
  const tx = createMessagePsbt(given).unsignedTx.clone(changes);
  const digest = (hashType) =>
    tx.signatureHash(0, { version: 'segwit', scriptCode: script, value: 0n, hashType });
  const signed = tx.clone({ inputs: [{ ...tx.inputs[0], witness: [...stack(digest), script] }] });
  return verifyMessage({ ...given, signature: `ful${base64(signed.encode())}` });
}

describe('BIP322', () => {
  test.each([
    ['wpkh(A)', 'simple'],
    ['tr(A)', 'simple'],
    ['pkh(A)', 'full'],
    ['sh(wpkh(A))', 'full'],
    ['wsh(multi(2,A,B))', 'simple'],
    ['sh(multi(1,B,A))', 'full'],
  ])('%s is signed in the %s format, for one message and address', (template, format) => {
    const signature = signMessage(to(template), [alice, bob.toWif()], {
      descriptors: descriptorOf(template),
    });
    expect(verifyMessage({ ...to(template), signature })).toMatchObject({
      valid: true,
      format,
      locktime: 0,
      sequence: 0,
    });
    expect(verifyMessage({ ...to(template), signature, message: message.trim() }).status).toBe('invalid');
    expect(verifyMessage({ ...to('wpkh(B)'), signature }).status).toBe('invalid');
  });

  test('a simple proof may lack its prefix, but may not have the wrong one', () => {
    const body = signMessage(to('wpkh(A)'), alice).slice(3);
    const statuses = ['', 'ful', 'pof', '!'].map(
      (prefix) => verifyMessage({ ...to('wpkh(A)'), signature: prefix + body }).status,
    );
    expect(statuses).toEqual(['valid', 'invalid', 'invalid', 'invalid']);
  });

  test('a time lock shows in the verdict, and signing says when it is not met', () => {
    const template = 'wsh(and_v(v:pk(A),older(144)))';
    const options = { descriptors: descriptorOf(template) };
    const signature = signMessage(to(template), alice, { ...options, sequence: 144 });
    expect(verifyMessage({ ...to(template), signature })).toMatchObject({
      valid: true,
      format: 'full',
      sequence: 144,
    });
    expect(() => signMessage(to(template), alice, options)).toThrow(/144/);
    expect(() => signMessage(to(template), alice, { ...options, sequence: 144, format: 'simple' })).toThrow(
      /full/,
    );
  });

  test('cosigners pass a PSBT around, and a payment is never taken for one', () => {
    const template = 'wsh(multi(2,A,B))';
    const half = createMessagePsbt(to(template), { descriptors: descriptorOf(template) }).sign(alice);
    expect(() => encodeMessageProof(half)).toThrow(/not complete/);
    const signature = encodeMessageProof(Psbt.decode(half.toBase64()).sign(bob));
    expect(verifyMessage({ ...to(template), signature }).valid).toBe(true);
    const coin = { txid: '11'.repeat(32), vout: 0, value: 5000n, ...outputOf('wpkh(A)') };
    const payment = Psbt.create({ inputs: [coin], outputs: [{ value: 0n, scriptPubKey: '6a' }], message });
    expect(() => encodeMessageProof(payment)).toThrow(/not that of a signed message/);
  });

  test('only SIGHASH_ALL counts, and OP_CODESEPARATOR is forbidden', () => {
    const check = [alice.publicKey, Opcode.OP_CHECKSIG];
    const signWith = (hashType) => (digest) => [
      Uint8Array.of(...alice.signEcdsa(digest(hashType)), hashType),
    ];
    expect(proofOf(check, signWith(Sighash.ALL)).valid).toBe(true);
    for (const hashType of [Sighash.NONE, Sighash.ALL | Sighash.ANYONECANPAY])
      expect(proofOf(check, signWith(hashType))).toMatchObject({
        status: 'invalid',
        summary: expect.stringContaining('sighash'),
      });
    expect(proofOf([...check, Opcode.OP_CODESEPARATOR], signWith(Sighash.ALL)).summary).toContain(
      'OP_CODESEPARATOR',
    );
  });

  test('rules left for soft forks make it inconclusive, unless it is invalid anyway', () => {
    expect(proofOf([1n])).toMatchObject({ valid: true, summary: expect.stringContaining('no signature') });
    expect(proofOf([1n, Opcode.OP_NOP4])).toMatchObject({ valid: false, status: 'inconclusive' });
    expect(proofOf([1n], undefined, { version: 1 }).status).toBe('inconclusive');
    expect(proofOf([Opcode.OP_NOP4, 0n], undefined, { version: 1 }).status).toBe('invalid');
    const address = scriptToAddress(buildScript([2n, new Uint8Array(32).fill(1)]));
    expect(
      verifyMessage({ address, message, signature: `smp${base64(witnessCodec.encode([]))}` }).status,
    ).toBe('inconclusive');
  });

  test('a proof may pay nothing', () => {
    for (const outputs of [
      [{ value: 0n, scriptPubKey: '51' }],
      [
        { value: 0n, scriptPubKey: '6a' },
        { value: 0n, scriptPubKey: '6a' },
      ],
    ])
      expect(proofOf([1n], undefined, { outputs }).summary).toContain('one output');
  });
});

describe('a proof of funds', () => {
  const parent = Transaction.from({
    inputs: [{ txid: '22'.repeat(32), vout: 0 }],
    outputs: ['pkh(B)', 'pkh(B)', 'wpkh(B)'].map((template) => ({
      value: 7000n,
      scriptPubKey: outputOf(template).scriptPubKey,
    })),
  });
  const funds = parent.toCoins();
  const psbt = createMessagePsbt(to('tr(A)'), { funds, coins: parent }).sign([alice, bob]).finalize();
  const verify = (proof) => verifyMessage({ ...to('tr(A)'), signature: `pof${proof.toBase64()}` });
  const edit = (change) =>
    Psbt.fromMaps({ ...psbt.maps, inputs: psbt.maps.inputs.map((map, index) => change(map, index) ?? map) });
  const stating = (map, coin) => map.without(InputField.nonWitnessUtxo).with(InputField.witnessUtxo, coin);

  test('lists its coins, and needs each parent only once', () => {
    const verdict = verifyMessage({ ...to('tr(A)'), signature: encodeMessageProof(psbt) });
    expect(verdict).toMatchObject({
      valid: true,
      format: 'funds',
      summary: expect.stringContaining('21000 sat'),
    });
    expect(verdict.coins.map(({ txid, vout }) => [txid, vout])).toEqual(
      [0, 1, 2].map((vout) => [parent.txid, vout]),
    );
    expect(
      verify(edit((map, index) => (index === 2 ? map.without(InputField.nonWitnessUtxo) : map))).valid,
    ).toBe(true);
  });

  test('cannot overstate a legacy coin, whose signature does not cover its amount', () => {
    const inflate = (map, index) => stating(map, { ...funds[index - 1], value: 10n ** 9n });
    expect(verify(edit((map, index) => (index > 0 ? inflate(map, index) : map))).summary).toContain(
      'previous transaction',
    );
    expect(verify(edit((map, index) => (index === 2 ? inflate(map, index) : map))).summary).toContain(
      'contradicts',
    );
  });

  test('is no proof as a bare transaction', () => {
    expect(verifyMessage({ ...to('tr(A)'), signature: `ful${base64(psbt.extract().encode())}` }).valid).toBe(
      false,
    );
  });
});

describe('the legacy form', () => {
  const legacy = (template) => ({
    ...to(template),
    signature: signMessage(to(template), alice, { format: 'legacy' }),
  });

  test.each([
    ['pkh(A)', 31],
    ['sh(wpkh(A))', 35],
    ['wpkh(A)', 39],
  ])("%s takes BIP137's header %i or Electrum's, and no other", (template, header) => {
    const signed = legacy(template);
    expect(Buffer.from(signed.signature, 'base64')[0] - header).toBeOneOf([0, 1]);
    const accepted = [27, 31, 35, 39].filter(
      (other) => verifyMessage({ ...signed, signature: withHeader(signed.signature, other - header) }).valid,
    );
    expect(accepted).toEqual([...new Set([31, header])]);
    expect(verifyMessage({ ...signed, message: 'another' })).toMatchObject({
      status: 'invalid',
      format: 'legacy',
    });
  });

  test('finds the key in a ranged descriptor, and signs for no other address', () => {
    const options = { network: 'regtest', format: 'legacy', range: 9 };
    const text = `wpkh(${XPRV}/84h/<0;1>/*)`;
    const { address } = Descriptor.parse(text, options).expand()[1].derive(7);
    const signature = signMessage({ address, message }, text, options);
    expect(verifyMessage({ address, message, signature }, options).valid).toBe(true);
    expect(() => signMessage(to('tr(A)'), alice, { format: 'legacy' })).toThrow(
      expect.objectContaining({ code: 'wrong-key' }),
    );
  });

  test("Core's reading is for P2PKH, with three bits of the header and strict base64", () => {
    const signed = legacy('pkh(A)');
    expect(
      [0, 8, 4].map((change) =>
        verifyCoreMessage({ ...signed, signature: withHeader(signed.signature, change) }),
      ),
    ).toEqual([true, true, false]);
    expect(() => verifyCoreMessage(legacy('wpkh(A)'))).toThrow(
      expect.objectContaining({ code: 'not-p2pkh' }),
    );
    expect(() => verifyCoreMessage({ ...signed, signature: signed.signature.slice(0, -1) })).toThrow(
      /base64/,
    );
  });

  test('comes in a block of text, with any line ends', () => {
    const signed = legacy('pkh(A)');
    const block = `Hello\n-----BEGIN BITCOIN SIGNED MESSAGE-----\n${message}\n-----BEGIN BITCOIN SIGNATURE-----\n${signed.address}\n${signed.signature}\n-----END BITCOIN SIGNATURE-----\n`;
    for (const text of [block, block.replaceAll('\n', '\r\n')])
      expect(readSignedMessage(text)).toEqual(signed);
    for (const text of [block + block, block.slice(0, -30), message])
      expect(() => readSignedMessage(text)).toThrow(/expected/);
  });
});

test('an argument of the wrong kind is named', () => {
  const signed = { ...to('wpkh(A)'), signature: '' };
  expect(() => verifyMessage(signed.address)).toThrow(/address/);
  expect(() => verifyMessage({ ...signed, message: 7 })).toThrow(/message/);
  expect(() => verifyMessage({ ...signed, signature: new Uint8Array(65) })).toThrow(/signature/);
  expect(() => verifyMessage(signed, 'regtest')).toThrow(/options/);
  expect(() => signMessage(signed, alice, { format: 'bip137' })).toThrow(/format/);
});
