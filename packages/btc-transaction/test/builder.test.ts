import {
  buildScript,
  Opcode,
  p2wsh,
  Sighash,
  STANDARD_FLAGS,
  scriptToAddress,
  taprootOutput,
} from '@coinparts/btc-script';
import { TransactionBuilder } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { alice, bob, carol, coinOf, LOCKS, spend, xOnly } from '../../../test-support/wallet.ts';

const address = scriptToAddress(LOCKS.p2wpkh.scriptPubKey);
const failsWith = (code, message = /./) =>
  expect.objectContaining({ name: 'BuilderError', code, message: expect.stringMatching(message) });
const holding = (lock, options, value = 100_000n) =>
  new TransactionBuilder(options).addInput({ ...lock, ...coinOf(lock), value });

test.each(Object.entries(LOCKS))('signs %s with every sighash type', (_, lock) => {
  for (const hashType of [undefined, 1, 2, 3, 0x81, 0x82, 0x83]) {
    const { tx, coins } = spend([{ ...lock, hashType }]);
    const paysLess = tx.clone({ outputs: [{ ...tx.outputs[0], value: 1n }] });
    expect([tx.fillCoins(coins).verify({ flags: STANDARD_FLAGS }), paysLess.validate(coins)]).toEqual([
      true,
      (hashType & 3) === Sighash.NONE,
    ]);
  }
});

test('the estimate is never too low, and the fee never under the rate', () => {
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom(...Object.values(LOCKS)), { minLength: 1, maxLength: 3 }),
      fc.integer({ min: 1, max: 300 }),
      (locks, tenths) => {
        const builder = new TransactionBuilder()
          .addOutput({ address, value: 30_000 })
          .setChange({ address, satPerVbyte: tenths / 10 });
        for (const [n, lock] of locks.entries()) builder.addInput({ ...lock, ...coinOf(lock, n) });
        const [estimate, fee] = [builder.maxSize(), builder.getFee()];
        for (const key of new Set(locks.flatMap(({ signers }) => signers))) builder.sign(key);
        const tx = builder.build();
        expect(estimate).toBeGreaterThanOrEqual(tx.vsize);
        expect(estimate).toBeLessThanOrEqual(
          Math.max(tx.vsize + 36 * locks.length, 5 * tx.fillCoins(locks.map(coinOf)).getSigopsCost()),
        );
        expect([fee, builder.changeIndex]).toEqual([BigInt(Math.ceil((estimate * tenths) / 10)), 1]);
        expect(tx.fillCoins(locks.map(coinOf)).getFee()).toBe(fee);
      },
    ),
    { seed: 10, numRuns: 25 },
  );
});

describe('keys', () => {
  const paying = (lock) =>
    holding(lock, { network: 'regtest' }).addOutput({ scriptPubKey: '51024e73', value: 99_000 });

  test('a WIF, secret bytes and a callback all sign alike', async () => {
    const expected = paying(LOCKS.p2wpkh).sign(alice).build().wtxid;
    const signer = { publicKey: alice.publicKey, sign: async ({ digest }) => alice.signEcdsa(digest) };
    const builders = [
      paying(LOCKS.p2wpkh).sign(alice.toWif({ network: 'regtest' })),
      paying(LOCKS.p2wpkh).sign(alice.toBytes()),
      await paying(LOCKS.p2wpkh).signWith(signer),
    ];
    expect(builders.map((builder) => builder.build().wtxid)).toEqual([expected, expected, expected]);
    expect(() => paying(LOCKS.p2wpkh).sign(alice.toWif())).toThrow('another network');
  });

  test('a callback is told to tweak, and is caught if it does not', async () => {
    const signer = (obeys) => ({
      publicKey: xOnly(alice),
      sign: ({ digest, tweak }) => (obeys ? alice.tweak(tweak.merkleRoot) : alice).signSchnorr(digest),
    });
    expect(
      (await paying(LOCKS.taprootKeyWithTree).signWith(signer(true)))
        .build()
        .validate([coinOf(LOCKS.taprootKeyWithTree)]),
    ).toBe(true);
    const careless = await paying(LOCKS.taprootKeyWithTree).signWith(signer(false));
    expect(() => careless.build()).toThrow(failsWith('bad-signature', /input 0/));
  });

  test('a key that is the output key itself is not tweaked', () => {
    const lock = { scriptPubKey: buildScript([1n, xOnly(bob)]) };
    expect(
      paying(lock)
        .sign(bob)
        .build()
        .validate([coinOf(lock)]),
    ).toBe(true);
  });

  test('a key that a script names twice signs twice', () => {
    const witnessScript = buildScript([2n, bob.publicKey, bob.publicKey, 2n, Opcode.OP_CHECKMULTISIG]);
    const { tx, coins } = spend([{ scriptPubKey: p2wsh(witnessScript), witnessScript, signers: [bob] }]);
    expect(tx.validate(coins)).toBe(true);
  });

  test('any other script is signed from its stack', () => {
    const secret = new Uint8Array(32).fill(1);
    const scriptWith = (key) =>
      buildScript([Opcode.OP_SHA256, sha256(secret), Opcode.OP_EQUALVERIFY, key, Opcode.OP_CHECKSIG]);
    const witnessScript = scriptWith(carol.publicKey);
    const taproot = taprootOutput(alice.publicKey, { script: scriptWith(xOnly(carol)) });
    expect(() => paying({ scriptPubKey: p2wsh(witnessScript), witnessScript })).toThrow(
      failsWith('invalid-input', /stack/),
    );
    const { tx, coins } = spend([
      {
        scriptPubKey: p2wsh(witnessScript),
        witnessScript,
        stack: [{ signatureOf: carol.publicKey }, secret],
        signers: [carol],
      },
      {
        scriptPubKey: taproot.scriptPubKey,
        taproot,
        leaf: 0,
        stack: [{ signatureOf: xOnly(carol) }, secret],
        signers: [carol],
      },
      {
        scriptPubKey: taproot.scriptPubKey,
        taproot,
        leaf: 0,
        stack: [{ signatureOf: carol.publicKey }, toHex(secret)],
        signers: [carol],
      },
    ]);
    expect(tx.validate(coins)).toBe(true);
  });

  test('says what is missing, and what is wrong', () => {
    expect(() => paying(LOCKS.p2wshMultisig).sign(bob).sign(bob).build()).toThrow(
      failsWith('incomplete', /input 0 needs 1 more/),
    );
    expect(() => paying(LOCKS.p2wpkh).sign(bob)).toThrow(failsWith('wrong-key'));
    expect(() => paying(LOCKS.p2wpkh).sign(alice, { input: 1 })).toThrow(failsWith('wrong-key'));
    expect(() => paying(LOCKS.p2wpkh).sign(alice).addOutput({ address, value: 1 })).toThrow(
      failsWith('already-signed'),
    );
    expect(() => paying({ ...LOCKS.p2shMultisig, redeemScript: Uint8Array.of(0x51) })).toThrow(
      failsWith('invalid-input', /does not hash/),
    );
    expect(() => paying({ ...LOCKS.p2wpkh, hashType: 0 })).toThrow(failsWith('invalid-input'));
    expect(() => paying(LOCKS.p2pkh).addInput(coinOf(LOCKS.p2pkh))).toThrow(
      failsWith('invalid-input', /already/),
    );
  });

  test('names an argument of the wrong kind, and takes scripts in hex', () => {
    expect(() => new TransactionBuilder('regtest')).toThrow(/options/);
    expect(() => new TransactionBuilder({ maxFee: Number.NaN })).toThrow(/maxFee/);
    expect(() => paying(LOCKS.p2wpkh).sign(alice, 0)).toThrow(/options/);
    expect(() => paying(LOCKS.p2wpkh).sign({ publicKey: alice.publicKey })).toThrow(/key: expected/);
    expect(() => holding(LOCKS.p2wpkh).addOutput({ address, scriptPubKey: '51', value: 1 })).toThrow(
      /differ/,
    );
    const inHex = { ...LOCKS.p2wshMultisig, witnessScript: toHex(LOCKS.p2wshMultisig.witnessScript) };
    expect(spend([inHex]).tx.wtxid).toBe(spend([LOCKS.p2wshMultisig]).tx.wtxid);
  });

  test('never signs the number 1', () => {
    expect(() => spend([LOCKS.p2pkh, { ...LOCKS.p2pkh, hashType: Sighash.SINGLE }])).toThrow(
      failsWith('invalid-input', /SINGLE/),
    );
  });
});

describe('fees', () => {
  test('a negative fee is refused, and so is one under the rate', () => {
    expect(() => holding(LOCKS.p2wpkh).addOutput({ address, value: 100_001 }).sign(alice)).toThrow(
      failsWith('insufficient-funds', /1 short/),
    );
    expect(() =>
      holding(LOCKS.p2wpkh)
        .addOutput({ address, value: 99_900 })
        .setChange({ address, satPerVbyte: 1 })
        .getFee(),
    ).toThrow(failsWith('insufficient-funds', /10 short/));
  });

  test('an absurd fee is refused before anything is signed, unless told', () => {
    const forgetful = (options) =>
      holding(LOCKS.p2wpkh, options, 2_000_000n).addOutput({ address, value: 1000 }).sign(alice);
    expect(() => forgetful()).toThrow(failsWith('absurd-fee', /1999000 sat/));
    expect(forgetful({ maxFee: 2_000_000n }).build().outputs).toHaveLength(1);
  });

  test('change that would be dust goes to the fee', () => {
    const builder = holding(LOCKS.p2wpkh)
      .addOutput({ address, value: 99_600 })
      .setChange({ address, satPerVbyte: 1 });
    expect([builder.changeIndex, builder.getFee(), builder.maxSize()]).toEqual([undefined, 400n, 110]);
  });

  test('amounts are whole satoshis', () => {
    expect(() => holding(LOCKS.p2wpkh).addOutput({ address, value: 0.0005 })).toThrow('whole satoshis');
    expect(() => holding(LOCKS.p2wpkh).addOutput({ address, value: -1 })).toThrow(
      failsWith('invalid-output'),
    );
  });
});
