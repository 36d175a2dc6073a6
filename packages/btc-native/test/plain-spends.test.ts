// The runner clears plain P2WPKH spends without the interpreter. These tests hold it to the interpreter.
import { NativeRunner } from '@coinparts/btc-native';
import { CONSENSUS_FLAGS, p2pkh, p2wpkh, ScriptFlag, STANDARD_FLAGS } from '@coinparts/btc-script';
import { runScriptChecks, Transaction } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { alice, bob, coinOf, LOCKS, spend } from '../../../test-support/wallet.ts';

const N = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const FLAGS = [STANDARD_FLAGS, CONSENSUS_FLAGS, ScriptFlag.P2SH | ScriptFlag.WITNESS, ScriptFlag.CLEANSTACK];

/** With a curve that passes everything, only the form decides, and a wrong digest shows in what is asked. */
function lenientRunner() {
  const runner = new NativeRunner({ threads: 0, cacheSize: 0 });
  const spy = vi.spyOn(runner.verifier, 'verifyEcdsa');
  async function outcomeOf(run) {
    const asked = [];
    spy.mockImplementation((...values) => asked.push(values.map((value) => toHex(value)).join()) > 0);
    const verdict = await run();
    return { verdict, asked: verdict.valid ? [...new Set(asked)] : [] };
  }
  return async (check) => {
    const expected = await outcomeOf(() => runScriptChecks([check], runner));
    expect(await outcomeOf(() => runner.run([check]))).toEqual(expected);
    return expected.verdict.valid;
  };
}

function withWitness(tx, witness) {
  return tx.clone({ inputs: tx.inputs.with(0, { ...tx.inputs[0], witness }) });
}

test.each([undefined, 'wasm'])('plain spends are not decoded, on the back end %s', async (library) => {
  const runner = new NativeRunner({ threads: 0, library });
  const checks = [1, 2, 2, 2, 5].map((count, index) => {
    const { tx, coins } = spend(Array(count).fill(LOCKS.p2wpkh), { sequence: index === 3 ? 7 : undefined });
    return { tx, prevouts: coins, flags: STANDARD_FLAGS };
  });
  const decode = vi.spyOn(Transaction, 'decode');
  onTestFinished(() => decode.mockRestore());
  expect(await runner.run(checks)).toEqual({ valid: true });
  expect(decode).not.toHaveBeenCalled();
  const poorer = checks[4].prevouts.with(3, { ...checks[4].prevouts[3], value: 1n });
  expect(await runner.run([checks[0], { ...checks[4], prevouts: poorer }])).toEqual({
    valid: false,
    check: 1,
    input: 3,
    code: 'NULLFAIL',
  });
});

test('a good signature by another key does not spend the coin', async () => {
  const coin = coinOf(LOCKS.p2wpkh);
  const unsigned = Transaction.from({ inputs: [coin], outputs: [] });
  const runner = new NativeRunner({ threads: 0 });
  const codes = [];
  for (const key of [alice, bob]) {
    const digest = unsigned.signatureHash(0, {
      version: 'segwit',
      scriptCode: p2pkh(alice.publicKey),
      ...coin,
    });
    const tx = withWitness(unsigned, [`${toHex(key.signEcdsa(digest))}01`, key.publicKey]);
    codes.push((await runner.run([{ tx, prevouts: [coin], flags: CONSENSUS_FLAGS }])).code);
  }
  expect(codes).toEqual([undefined, 'EQUALVERIFY']);
});

test('every change of one byte, in the transaction or a coin, is judged as the interpreter does', async () => {
  const agrees = lenientRunner();
  const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.p2wpkh]);
  const changed = (bytes) =>
    [...bytes.keys()].flatMap((at) =>
      [1, 2, 0x80, bytes[at]].map((mask) => bytes.with(at, bytes[at] ^ mask)),
    );
  const passed = [];
  const runner = new NativeRunner({ threads: 0 });
  vi.spyOn(runner.verifier, 'verifyEcdsa').mockReturnValue(true);
  for (const bytes of changed(tx.encode())) {
    const other = await (async () => Transaction.decode(bytes))().catch(() => undefined);
    if (!other)
      await expect(
        runner.run([{ tx: { encode: () => bytes }, prevouts: coins, flags: FLAGS[0] }]),
      ).rejects.toThrow();
    else for (const flags of FLAGS) passed.push(await agrees({ tx: other, prevouts: coins, flags }));
  }
  for (const scriptPubKey of changed(coins[1].scriptPubKey))
    passed.push(
      await agrees({ tx, prevouts: coins.with(1, { ...coins[1], scriptPubKey }), flags: FLAGS[0] }),
    );
  expect(new Set(passed)).toEqual(new Set([true, false]));
});

test('so are signatures of every length and encoding, and numbers at the edges of their range', async () => {
  const agrees = lenientRunner();
  const { tx, coins } = spend([LOCKS.p2wpkh]);
  const edges = [
    0n,
    1n,
    0x7fn,
    0x80n,
    N >> 1n,
    (N >> 1n) + 1n,
    N - 1n,
    N,
    2n ** 255n,
    2n ** 256n - 1n,
    2n ** 256n,
  ];
  const number = fc.oneof(
    fc.constantFrom(...edges),
    fc.tuple(fc.bigInt(1n, 2n ** 256n), fc.bigInt(0n, 255n)).map(([value, shift]) => value >> shift),
  );
  const sized = (hex) => (hex.length / 2).toString(16).padStart(2, '0') + hex;
  const padding = fc.constantFrom('least', 'least', 'least', '', '00', '0000');
  const integer = fc.tuple(number, padding).map(([value, pad]) => {
    const digits = value.toString(16);
    const hex = digits.length % 2 ? `0${digits}` : digits;
    return `02${sized((pad === 'least' ? (hex[0] > '7' ? '00' : '') : pad) + hex)}`;
  });
  const tail = fc.constantFrom('01', '01', '01', '02', '81', '00', '0101', '');
  let passed = 0;
  await fc.assert(
    fc.asyncProperty(integer, integer, tail, fc.constantFrom(...FLAGS), async (r, s, type, flags) => {
      const signed = withWitness(tx, [`30${sized(r + s)}${type}`, alice.publicKey]);
      passed += Number(await agrees({ tx: signed, prevouts: coins, flags }));
    }),
    { seed: 15, numRuns: 3000 },
  );
  expect(passed).toBeGreaterThan(200);
});

test('so are other shapes, counts and lengths that take more than a byte, and ranges', async () => {
  const agrees = lenientRunner();
  const { tx, coins } = spend([LOCKS.p2wpkh]);
  const [{ witness }] = tx.inputs;
  const flags = STANDARD_FLAGS;
  const failing = [
    withWitness(tx, [...witness, '']),
    withWitness(tx, ['', ...witness]),
    withWitness(tx, witness.slice(1)),
    withWitness(tx, []),
    tx.clone({ inputs: [{ ...tx.inputs[0], scriptSig: '00' }] }),
  ];
  for (const other of failing) expect(await agrees({ tx: other, prevouts: coins, flags })).toBe(false);
  for (const size of [252, 253, 254]) {
    const prevouts = Array.from({ length: size }, (_, n) => coinOf(LOCKS.p2wpkh, n));
    const wide = tx.clone({ inputs: prevouts.map((coin, sequence) => ({ ...coin, sequence, witness })) });
    const paying = (outputs) => ({ tx: tx.clone({ outputs }), prevouts: coins, flags });
    const checks = [
      { tx: wide, prevouts, flags },
      { tx: wide, prevouts, flags, range: { start: 100, end: 102 } },
      paying(Array(size).fill({ value: 1n, scriptPubKey: p2wpkh(bob.publicKey) })),
      paying([{ value: 1n, scriptPubKey: new Uint8Array(size) }]),
      paying(Array(252).fill({ value: 1n, scriptPubKey: fromHex('6a'.repeat(252)) })),
    ];
    for (const check of checks) expect(await agrees(check)).toBe(true);
  }
});

test('a remembered key hash never stands in for that of a key that shares its bytes', async () => {
  const runner = new NativeRunner({ threads: 0, cacheSize: 0 });
  vi.spyOn(runner.verifier, 'verifyEcdsa').mockReturnValue(true);
  const { tx, coins } = spend([LOCKS.p2wpkh]);
  const near = withWitness(tx, [tx.inputs[0].witness[0], alice.publicKey.with(32, alice.publicKey[32] ^ 1)]);
  const codes = [];
  for (const each of [tx, near, tx])
    codes.push((await runner.run([{ tx: each, prevouts: coins, flags: CONSENSUS_FLAGS }])).code);
  expect(codes).toEqual([undefined, 'EQUALVERIFY', undefined]);
});
