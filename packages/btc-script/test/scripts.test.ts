import { inspect } from 'node:util';
import {
  addressToScript,
  buildOutputScript,
  buildScript,
  classifyScript,
  countScripthashSigops,
  countSigops,
  countWitnessSigops,
  decodeScriptNumber,
  encodeScriptNumber,
  fromExactAsm,
  isPushOnly,
  isUnspendable,
  Opcode,
  PrivateKey,
  p2pkh,
  p2sh,
  p2wpkh,
  p2wsh,
  parseScript,
  scriptToAddress,
  taprootOutput,
  toAsm,
  toExactAsm,
  tweakPublicKey,
} from '@coinparts/btc-script';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import * as bitcoinjs from 'bitcoinjs-lib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { alice, bob, keyOf, LOCKS } from '../../../test-support/wallet.ts';

const NETWORKS = ['mainnet', 'testnet3', 'testnet4', 'signet', 'regtest'];
const filled = (length) => new Uint8Array(length).fill(7);

describe('asm', () => {
  test("two scripts that Core's asm prints alike differ in the exact form", () => {
    const scripts = ['6a051431655765', '6a0455555555'].map((hex) => fromHex(hex));
    expect(scripts.map((script) => toAsm(script))).toEqual(['OP_RETURN 1431655765', 'OP_RETURN 1431655765']);
    expect(scripts.map(toExactAsm)).toEqual(['OP_RETURN <1431655765>', 'OP_RETURN <55555555>']);
  });

  test('a push that runs off the end is marked, after what parses', () => {
    expect([toAsm(fromHex('4c')), toAsm(fromHex('004f60bb4c')), toExactAsm(fromHex('004c0105bb4c'))]).toEqual(
      ['[error]', '0 -1 16 OP_UNKNOWN [error]', 'OP_0 OP_PUSHDATA1 <05> 0xbb 0x4c'],
    );
    expect([...parseScript(fromHex('510201'))]).toEqual([
      { opcode: 0x51, start: 0, end: 1 },
      { opcode: 2, start: 1, end: 3, malformed: true },
    ]);
  });

  test('names the sighash type of a signature only when asked', () => {
    const script = fromHex('09300602010102010183');
    expect([toAsm(script), toAsm(script, { signatures: true })]).toEqual([
      '300602010102010183',
      '3006020101020101[SINGLE|ANYONECANPAY]',
    ]);
  });

  test('any bytes come back from the exact form', () => {
    const pieces = fc.oneof(
      fc.uint8Array({ maxLength: 90 }),
      fc.constantFrom('4c00', '4d0000', '4e0100000007', '0101').map((hex) => fromHex(hex)),
    );
    fc.assert(
      fc.property(fc.array(pieces, { maxLength: 4 }), (parts) => {
        const script = Buffer.concat(parts);
        expect(toHex(fromExactAsm(toExactAsm(script)))).toBe(toHex(script));
      }),
      { seed: 4, numRuns: 500 },
    );
  });

  test.each([
    'OP_DUP 1234',
    'OP_DUP <123>',
    'OP_DUP constructor',
    'OP_DUP OP_PUSHDATA1',
    `OP_DUP OP_PUSHDATA1 <${'00'.repeat(256)}>`,
  ])('refuses what it could misread (%#)', (text) => {
    expect(() => fromExactAsm(text)).toThrow(expect.objectContaining({ code: 'invalid-asm', offset: 7 }));
  });
});

describe('building', () => {
  test('pushes are as short as they can be', () => {
    expect(
      toHex(buildScript([0n, -1n, 16n, 17n, 128n, -128n, Uint8Array.of(5), Uint8Array.of(0), Opcode.OP_DUP])),
    ).toBe('004f60011102800002808055010076');
    expect([75, 76, 256].map((length) => toHex(buildScript([filled(length)])).slice(0, 4))).toEqual([
      '4b07',
      '4c4c',
      '4d00',
    ]);
    fc.assert(
      fc.property(
        fc.integer({ min: -(2 ** 39), max: 2 ** 39 }),
        (n) => decodeScriptNumber(encodeScriptNumber(n)) === n,
      ),
      { seed: 5 },
    );
  });

  test.each([
    { type: 'pubkey', publicKey: alice.publicKey },
    { type: 'pubkeyhash', hash: filled(20) },
    { type: 'scripthash', hash: filled(20) },
    { type: 'multisig', required: 1, publicKeys: [alice.publicKey, keyOf('old', false).publicKey] },
    { type: 'multisig', required: 17, publicKeys: Array(20).fill(bob.publicKey) },
    { type: 'nulldata', pushes: buildScript([filled(100), 3n]) },
    { type: 'witness_v0_keyhash', hash: filled(20) },
    { type: 'witness_v0_scripthash', hash: filled(32) },
    { type: 'witness_v1_taproot', outputKey: filled(32) },
    { type: 'anchor' },
    { type: 'witness_unknown', version: 16, program: filled(40) },
  ])('$type is classified as it was built', (template) => {
    expect(classifyScript(buildOutputScript(template))).toEqual(template);
  });

  test.each([
    '',
    '6a76',
    '6a4c',
    `0015${'07'.repeat(21)}`,
    `76a94c14${'07'.repeat(20)}88ac`,
    `5221${toHex(alice.publicKey)}51ae`,
    `2105${'07'.repeat(32)}ac`,
  ])('%s is nonstandard', (hex) => {
    expect([classifyScript(fromHex(hex)).type, scriptToAddress(fromHex(hex))]).toEqual([
      'nonstandard',
      undefined,
    ]);
  });

  test('refuses to build what could not be spent', () => {
    for (const build of [
      () => buildOutputScript({ type: 'witness_v0_keyhash', hash: alice.publicKey }),
      () => buildOutputScript({ type: 'multisig', required: 2, publicKeys: [alice.publicKey] }),
      () => p2wpkh(keyOf('old', false).publicKey),
      () => p2pkh(filled(20)),
      () => p2sh(filled(521)),
      () => p2wsh(filled(10_001)),
      () => taprootOutput(new Uint8Array(32)),
      () =>
        taprootOutput(
          alice.publicKey,
          Array(129)
            .fill(0)
            .reduce((tree) => [tree, { script: filled(1) }], { script: filled(1) }),
        ),
    ])
      expect(build).toThrow(RangeError);
  });

  test('knows push-only and unspendable scripts', () => {
    expect(['', '5060', '61', '02aa'].map((hex) => isPushOnly(fromHex(hex)))).toEqual([
      true,
      true,
      false,
      false,
    ]);
    expect([fromHex('6a'), filled(10_000), filled(10_001)].map(isUnspendable)).toEqual([true, false, true]);
  });
});

describe('addresses', () => {
  test('an anchor', () => {
    expect([
      scriptToAddress(fromHex('51024e73')),
      classifyScript(addressToScript('bc1pfeessrawgf')).type,
    ]).toEqual(['bc1pfeessrawgf', 'anchor']);
  });

  test('version 1 with 31 bytes is valid, and not taproot', () => {
    const template = classifyScript(
      addressToScript('bc1pzh9s9weq3wl3u84jvyv4qzug44pzqxtu66kt9p6fh8k3qamw0c6grphf'),
    );
    expect([template.type, template.version, template.program.length]).toEqual(['witness_unknown', 1, 31]);
  });

  test('upper case is valid, and mixed case is not', () => {
    expect(toHex(addressToScript('BC1PFEESSRAWGF'))).toBe('51024e73');
    expect(() => addressToScript('bc1PFEESSRAWGF')).toThrow('mixes upper and lower case');
  });

  test('a taproot address needs no curve: its key may even be off it', () => {
    const script = buildOutputScript({ type: 'witness_v1_taproot', outputKey: new Uint8Array(32) });
    expect(addressToScript(scriptToAddress(script))).toEqual(script);
  });

  test.each(NETWORKS)('go both ways on %s, as in bitcoinjs-lib', (network) => {
    const theirs = bitcoinjs.networks[{ mainnet: 'bitcoin', regtest: 'regtest' }[network] ?? 'testnet'];
    for (const { scriptPubKey } of [LOCKS.p2pkh, LOCKS.p2shMultisig, LOCKS.p2wpkh, LOCKS.p2wshMultisig]) {
      const address = scriptToAddress(scriptPubKey, { network });
      expect(address).toBe(bitcoinjs.address.fromOutputScript(scriptPubKey, theirs));
      expect(addressToScript(address, { network })).toEqual(scriptPubKey);
    }
  });

  test('a fork brings its own prefixes', () => {
    const network = { pubKeyHashPrefix: 48, scriptHashPrefix: 50, bech32Prefix: 'ltc' };
    expect(
      [LOCKS.p2pkh, LOCKS.p2wpkh].map(({ scriptPubKey }) => scriptToAddress(scriptPubKey, { network })[0]),
    ).toEqual(['L', 'l']);
  });

  test('errors name the cause', () => {
    const testnet = scriptToAddress(LOCKS.p2pkh.scriptPubKey, { network: 'signet' });
    expect(() => addressToScript(testnet)).toThrow(
      expect.objectContaining({ code: 'wrong-network', message: expect.stringContaining('testnet4') }),
    );
    expect(() => addressToScript('bc1pfeessrawgf', { network: 'regtest' })).toThrow('mainnet');
    expect(() => addressToScript('bc1pfeessrawgg')).toThrow('checksum');
    expect(() => addressToScript('bc1pfeessrawgf ')).toThrow('space');
    expect(() => addressToScript('1'.repeat(1e6))).toThrow('longer than 90');
    expect(() => addressToScript(testnet, 'signet')).toThrow('{ network }');
    expect(() => addressToScript(testnet, { network: 'testnet' })).toThrow('unknown network');
  });
});

test('counts sigops', () => {
  const { redeemScript } = LOCKS.p2shMultisig;
  expect([
    countSigops(redeemScript),
    countSigops(redeemScript, { accurate: true }),
    countSigops(fromHex('acad4cac')),
  ]).toEqual([20, 3, 2]);
  expect(countScripthashSigops(buildScript([redeemScript]), p2sh(redeemScript))).toBe(3);
  expect(countScripthashSigops(buildScript([Opcode.OP_NOP, redeemScript]), p2sh(redeemScript))).toBe(0);
  expect(
    countWitnessSigops(buildScript([p2wsh(redeemScript)]), p2sh(p2wsh(redeemScript)), [redeemScript]),
  ).toBe(3);
  expect(
    [LOCKS.p2wpkh, LOCKS.taprootKey].map(({ scriptPubKey }) =>
      countWitnessSigops(filled(0), scriptPubKey, []),
    ),
  ).toEqual([1, 0]);
});

describe('PrivateKey', () => {
  test('goes to WIF and back', () => {
    const one = fromHex('01'.padStart(64, '0'));
    expect(new PrivateKey(one).toWif()).toBe('KwDiBf89QgGbjEhKnhXJuH7LrciVrZi3qYjgd9M7rFU73sVHnoWn');
    const old = PrivateKey.fromWif(new PrivateKey(one, { compressed: false }).toWif({ network: 'regtest' }), {
      network: 'regtest',
    });
    expect([old.toBytes(), old.publicKey.length]).toEqual([one, 65]);
  });

  test('keeps its secret out of inspection, JSON and errors', () => {
    const wif = alice.toWif();
    expect(Object.keys(JSON.parse(JSON.stringify(alice)))).toEqual(['publicKey']);
    expect(inspect(alice, { showHidden: true })).not.toContain('secret');
    for (const read of [
      () => PrivateKey.fromWif(`${wif}0`),
      () => PrivateKey.fromWif(wif, { network: 'signet' }),
      () => addressToScript(wif),
    ]) {
      expect(read).toThrow(
        expect.objectContaining({
          name: 'DecodeError',
          message: expect.not.stringContaining(wif.slice(5, 15)),
        }),
      );
    }
  });

  test('tweaks to the output key, whatever the parity', () => {
    for (const key of ['a', 'b', 'c', 'd'].flatMap((name) => [keyOf(name), keyOf(name, false)])) {
      expect(key.tweak(filled(32)).publicKey).toEqual(
        tweakPublicKey(key.publicKey.subarray(1, 33), filled(32)),
      );
    }
  });
});
