import * as exported from '@coinparts/btc-script';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import { networks } from 'bitcoinjs-lib';
import { expect, test } from 'vitest';

const script = { ...exported };
const key = new script.PrivateKey(new Uint8Array(32).fill(7));
const lock = script.p2wpkh(key.publicKey);
const root = new Uint8Array(32).fill(9);
const digest = new Uint8Array(32).fill(3);

test.each([
  ...[
    'classifyScript',
    'toAsm',
    'toExactAsm',
    'scriptToAddress',
    'witnessProgramOf',
    'p2sh',
    'p2wsh',
    'tapLeafHash',
  ].map((name) => [name, [lock]]),
  ['isUnspendable', [fromHex('6a')]],
  ['isPushOnly', [fromHex('ac')]],
  ['countSigops', [fromHex('acac')]],
  ['decodeScriptNumber', [fromHex('ff80')]],
  ['redeemScriptOf', [fromHex('0151'), script.p2sh(fromHex('51'))]],
  ['isStrictDer', [Uint8Array.of(...key.signEcdsa(digest), 1)]],
  ['p2pkh', [key.publicKey]],
  ['p2wpkh', [key.publicKey]],
  ['taprootOutput', [key.publicKey]],
  ['tweakPublicKey', [key.publicKey, root]],
])('%s takes hex as the bytes that it spells, and names anything else', (name, values) => {
  expect(script[name](...values.map(toHex))).toEqual(script[name](...values));
  expect(() => script[name](...values.map(() => 7))).toThrow(/^\w+: expected a Uint8Array or hex/);
});

test('hex works inside objects too', () => {
  expect(script.taprootOutput(key.publicKey, { script: '51' })).toEqual(
    script.taprootOutput(key.publicKey, { script: fromHex('51') }),
  );
  expect(key.tweak(toHex(root)).publicKey).toEqual(key.tweak(root).publicKey);
  const spend = (item) =>
    script.verifyScript({ scriptSig: '', scriptPubKey: toHex(script.p2wsh('61')), witness: [item, '61'] })
      .valid;
  expect([spend('01'), spend('00')]).toEqual([true, false]);
  expect(() => script.tweakPublicKey(key.publicKey, lock)).toThrow('merkleRoot: expected 32 bytes');
});

test("another library's network is never taken for mainnet", () => {
  expect(() => script.scriptToAddress(lock, networks.testnet)).toThrow('{ network }');
  expect(() => key.toWif(networks.testnet)).toThrow('{ network }');
  expect(() => script.scriptToAddress(lock, { network: networks.testnet })).toThrow('unknown network');
  expect(() => script.scriptToAddress(lock, { network: { bech32Prefix: 'ltc' } })).toThrow(
    'pubKeyHashPrefix',
  );
});

test('a low-R signature is short, and gives its key back in either form', () => {
  for (let n = 0; n < 8; n++) {
    const der = key.signEcdsa(digest.with(0, n), { lowR: true });
    expect(der[3]).toBeLessThanOrEqual(32);
    const compact = [der.subarray(4, 4 + der[3]), der.subarray(6 + der[3])]
      .map((part) => toHex(part).padStart(64, '0'))
      .join('');
    expect([0, 1].map((id) => script.recoverPublicKey(compact, digest.with(0, n), id))).toContainEqual(
      key.publicKey,
    );
  }
  const long = new script.PrivateKey(key.toBytes(), { compressed: false }).publicKey;
  expect(script.convertPublicKey(key.publicKey, { compressed: false })).toEqual(long);
  expect(script.convertPublicKey(long.with(64, long[64] ^ 1), { compressed: true })).toBeUndefined();
});

test('a step of a trace says what it took and what it left', () => {
  const scriptPubKey = script.fromExactAsm('OP_0 OP_0 OP_BOOLAND OP_2 OP_SWAP OP_DUP OP_TOALTSTACK OP_DROP');
  const steps = [...script.traceScript({ scriptSig: '', scriptPubKey })];
  expect(steps.map(({ taken, added }) => [taken.map(toHex), added])).toEqual([
    [[], 1],
    [[], 1],
    [['', ''], 1],
    [[], 1],
    [['', '02'], 2],
    [[], 1],
    [[''], 0],
    [[''], 0],
  ]);
});

test('OP_HASH160 is right for keys that differ in one byte, in any order', () => {
  const near = [0, 1, 32].map((at) => key.publicKey.with(at, key.publicKey[at] ^ 1));
  for (const item of [key.publicKey, key.publicKey, ...near, new Uint8Array(33), key.publicKey]) {
    const scriptPubKey = script.buildScript([
      item,
      script.Opcode.OP_HASH160,
      hash160(item),
      script.Opcode.OP_EQUAL,
    ]);
    expect(script.verifyScript({ scriptSig: '', scriptPubKey }).valid).toBe(true);
  }
});
