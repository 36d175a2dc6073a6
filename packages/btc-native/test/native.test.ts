import { execFileSync } from 'node:child_process';
import { loadVerifier, NativeRunner } from '@coinparts/btc-native';
import {
  buildScript,
  CONSENSUS_FLAGS,
  nobleVerifier,
  Opcode,
  p2wsh,
  STANDARD_FLAGS,
  tweakPublicKey,
  verifyScript,
} from '@coinparts/btc-script';
import { runScriptChecks, Transaction } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { taggedHash } from '@coinparts/crypto-binary/hash';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { alice, coinOf, keyOf, LOCKS, spend, xOnly } from '../../../test-support/wallet.ts';

const N = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const P = 2n ** 256n - 2n ** 32n - 977n;
const hex32 = (value) => value.toString(16).padStart(64, '0');
const big = (bytes) => BigInt(`0x${toHex(bytes)}`);

describe('back ends', () => {
  // The last is libsecp256k1 wherever that is installed, as it is in CI.
  const verifiers = [
    nobleVerifier,
    loadVerifier({ library: 'wasm' }),
    loadVerifier({ library: 'prebuilt' }),
    loadVerifier(),
  ];
  const digest = new Uint8Array(32).fill(0xff);
  const near = (right) =>
    fc.oneof(
      { weight: 4, arbitrary: fc.constant(right) },
      fc.constantFrom(0n, 1n, 5n, N - 1n, N, N + 1n, P - 1n, P, 2n ** 256n - 1n, right ^ 1n),
    );

  function agree(arbitrary, answer, expected) {
    let passed = 0;
    fc.assert(
      fc.property(arbitrary, (value) => {
        passed += Number(expected(value));
        expect(verifiers.map((verifier) => answer(value, verifier))).toEqual(
          verifiers.map(() => expected(value)),
        );
      }),
      { seed: 12, numRuns: 300 },
    );
    expect(passed).toBeGreaterThan(20);
  }

  test('give one answer on hybrid and off-curve keys, odd values and lax DER', () => {
    const key = keyOf('old', false);
    const [x, y] = [big(key.publicKey.subarray(1, 33)), big(key.publicKey.subarray(33))];
    const der = key.signEcdsa(digest);
    const [r, s] = [big(der.subarray(4, 4 + der[3])), big(der.subarray(6 + der[3]))];
    const parity = Number(y & 1n);
    const cases = fc.record({
      r: fc.oneof({ weight: 8, arbitrary: near(r) }, fc.constant(r + N)),
      s: fc.oneof(near(s), fc.constant(N - s)),
      x: near(x),
      y: fc.oneof({ weight: 4, arbitrary: near(y) }, fc.constant(P - y)),
      prefix: fc.constantFrom(2, 3, 4, 4, 5, 6, 7),
      padding: fc.constantFrom('', '00', '000000'),
      wide: fc.constantFrom('', '81', '83 0000'),
      outer: fc.constantFrom('00', '44', '82ffff'),
      tail: fc.constantFrom('', 'beef'),
    });
    const answer = (given, verifier) => {
      const integer = (value) => {
        const body = given.padding + value.toString(16).padStart(value >> 256n ? 66 : 64, '0');
        return `02${given.wide.replace(' ', '')}${(body.length / 2).toString(16)}${body}`;
      };
      const signature = fromHex(`30${given.outer}${integer(given.r)}${integer(given.s)}${given.tail}01`);
      const publicKey = fromHex(`0${given.prefix}${hex32(given.x)}${given.prefix > 3 ? hex32(given.y) : ''}`);
      return verifyScript({
        scriptSig: buildScript([signature]),
        scriptPubKey: buildScript([publicKey, Opcode.OP_CHECKSIG]),
        flags: 0,
        checker: { legacySighash: () => digest },
        verifier,
      }).valid;
    };
    const isKey = (given) =>
      given.x === x &&
      (given.prefix === 2 + parity || (given.y === y && [4, 6 + parity].includes(given.prefix)));
    agree(cases, answer, (given) => given.r === r && [s, N - s].includes(given.s) && isKey(given));
  });

  test('give one answer on Schnorr signatures and tweaks', () => {
    const signature = alice.signSchnorr(digest, new Uint8Array(32));
    const sum = tweakPublicKey(alice.publicKey);
    const trial = (right, ask) =>
      agree(
        fc.tuple(...right.map(near)),
        (values, verifier) => ask(verifier, ...values.map((value) => fromHex(hex32(value)))),
        (values) => values.every((value, at) => value === right[at]),
      );
    trial([signature.subarray(0, 32), signature.subarray(32), xOnly(alice)].map(big), (verifier, r, s, key) =>
      verifier.verifySchnorr(Buffer.concat([r, s]), digest, key),
    );
    trial(
      [xOnly(alice), taggedHash('TapTweak')(xOnly(alice)), sum.subarray(1)].map(big),
      (verifier, key, tweak, output) => verifier.verifyTweak(key, tweak, output, sum[0] & 1),
    );
    for (const verifier of verifiers)
      expect(
        [0, 1].map((parity) => verifier.verifyTweak(xOnly(alice), new Uint8Array(32), xOnly(alice), parity)),
      ).toEqual([true, false]);
  });

  test('a remembered key never stands in for another that shares its bytes, valid or not', () => {
    const signature = alice.signSchnorr(digest, new Uint8Array(32));
    const key = xOnly(alice);
    const nearKeys = Array.from({ length: 8 }, (_, bit) => key.with(31, key[31] ^ (1 << bit)));
    const answers = nearKeys
      .flatMap((other) => [key, other, other])
      .map((each) => verifiers[3].verifySchnorr(signature, digest, each));
    expect(answers).toEqual(nearKeys.flatMap(() => [true, false, false]));
  });

  test('say which was chosen, and follow the setting', () => {
    expect(verifiers[1]).toMatchObject({ backEnd: 'tiny-secp256k1', library: 'wasm' });
    expect(verifiers[2]).toMatchObject({ backEnd: 'secp256k1', library: 'prebuilt' });
    expect(loadVerifier({ library: verifiers[3].library }).backEnd).toBe(verifiers[3].backEnd);
    vi.stubEnv('COINPARTS_SECP256K1', '/no/such/library');
    onTestFinished(() => vi.unstubAllEnvs());
    expect(() => loadVerifier()).toThrow('cannot use /no/such/library');
  });
});

describe('NativeRunner', () => {
  const start = (options) => {
    const runner = new NativeRunner({ threads: 2, cacheSize: 0, ...options });
    onTestFinished(() => runner.close());
    return runner;
  };
  const script = Uint8Array.of(Opcode.OP_NOP);

  /** Each input passes or fails as its one item is true or false. */
  function checkOf(items) {
    const prevouts = items.map((_, n) => coinOf({ scriptPubKey: p2wsh(script) }, n));
    const inputs = prevouts.map((coin, n) => ({ ...coin, witness: [items[n] ? '01' : '', script] }));
    return { tx: Transaction.from({ inputs, outputs: [] }), prevouts, flags: CONSENSUS_FLAGS };
  }

  test('gives the verdict of one thread, however the work is cut', async () => {
    const runner = start();
    const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 50, max: 300 })), {
      maxLength: 8,
    });
    await fc.assert(
      fc.asyncProperty(sizes, fc.array(fc.nat(700), { maxLength: 3 }), async (counts, bad) => {
        let position = 0;
        const checks = counts.map((count) =>
          checkOf(Array.from({ length: count }, () => !bad.includes(position++))),
        );
        expect(await runner.run(checks)).toEqual(runScriptChecks(checks));
      }),
      { seed: 13, numRuns: 40 },
    );
  });

  test('checks real signatures on workers, with each back end', async () => {
    const { tx, coins } = spend(Array(3).fill(Object.values(LOCKS)).flat());
    for (const runner of [start(), start({ library: 'wasm' }), start({ library: 'prebuilt' })]) {
      expect(await runner.run([{ tx, prevouts: coins, flags: STANDARD_FLAGS }])).toEqual({ valid: true });
      expect(
        await runner.run([
          {
            tx: tx.clone({ locktime: 1 }),
            prevouts: coins,
            flags: STANDARD_FLAGS,
            range: { start: 3, end: 39 },
          },
        ]),
      ).toMatchObject({ input: 3, code: 'NULLFAIL' });
    }
  });

  test('a dead worker is an error, and the next run works', async () => {
    const runner = start();
    const checks = [checkOf(Array(2000).fill(true))];
    process.once('worker', (worker) => worker.terminate());
    await expect(runner.run(checks)).rejects.toThrow('could not be run on a worker');
    expect(await runner.run(checks)).toEqual({ valid: true });
  });

  test('closing rejects what is under way, and bad checks are errors', async () => {
    const runner = start();
    const check = checkOf(Array(200).fill(true));
    await expect(runner.run([{ ...check, prevouts: check.prevouts.slice(1) }])).rejects.toThrow(
      '200 inputs need as many',
    );
    const asText = check.prevouts.map((coin) => ({ ...coin, scriptPubKey: toHex(coin.scriptPubKey) }));
    await expect(runner.run([{ ...check, prevouts: asText }])).rejects.toThrow('prevouts: expected');
    const running = expect(runner.run([check])).rejects.toThrow('closed');
    await runner.close();
    await running;
    await expect(runner.run([])).rejects.toThrow('closed');
  });

  test('idle workers let the process end', () => {
    const { tx, prevouts } = checkOf(Array(99).fill(true));
    const program = `
      import { NativeRunner } from '@coinparts/btc-native';
      import { Transaction } from '@coinparts/btc-transaction';
      const prevouts = Array(99).fill({ value: 0n, scriptPubKey: Buffer.from('${toHex(prevouts[0].scriptPubKey)}', 'hex') });
      console.log(await new NativeRunner().run([{ tx: Transaction.decode('${toHex(tx.encode())}'), prevouts, flags: ${CONSENSUS_FLAGS} }]));`;
    expect(
      execFileSync(process.execPath, ['--input-type=module', '-e', program], {
        encoding: 'utf8',
        timeout: 50_000,
      }),
    ).toMatch(/valid.*true/);
  });

  test.each([0, 2])(
    'what passed for relay costs a block no signature check, on %i threads',
    async (threads) => {
      const runner = start({ threads, cacheSize: 100 });
      const { tx, coins } = spend(Array(3).fill(Object.values(LOCKS)).flat());
      expect(await runner.run([{ tx, prevouts: coins, flags: STANDARD_FLAGS }])).toEqual({ valid: true });
      const spy = vi.spyOn(runner.verifier, 'verifyEcdsa').mockReturnValue(false);
      const posted = vi.spyOn(MessagePort.prototype, 'postMessage');
      onTestFinished(() => posted.mockRestore());
      expect(await runner.run([{ tx, prevouts: coins, flags: CONSENSUS_FLAGS }])).toEqual({ valid: true });
      expect([spy.mock.calls.length, posted.mock.calls.length]).toEqual([0, 0]);
      await runner.run([{ tx, prevouts: coins, flags: CONSENSUS_FLAGS | 2 }]);
      expect(spy.mock.calls.length + posted.mock.calls.length).toBeGreaterThan(0);
    },
  );

  test('a pass in a block says nothing of relay, nor a pass for relay of older flags', async () => {
    const runner = start({ threads: 0, cacheSize: 100 });
    const prevouts = [coinOf({ scriptPubKey: Uint8Array.of(Opcode.OP_NOP10, Opcode.OP_1) }, 0)];
    const tx = Transaction.from({ inputs: prevouts, outputs: [] });
    expect(await runner.run([{ tx, prevouts, flags: CONSENSUS_FLAGS }])).toEqual({ valid: true });
    expect(await runner.run([{ tx, prevouts, flags: STANDARD_FLAGS }])).toMatchObject({
      code: 'DISCOURAGE_UPGRADABLE_NOPS',
    });

    const signed = spend([LOCKS.p2pkh]);
    const spy = vi.spyOn(runner.verifier, 'verifyEcdsa');
    for (const flags of [STANDARD_FLAGS, 0])
      await runner.run([{ tx: signed.tx, prevouts: signed.coins, flags }]);
    expect(spy).toHaveBeenCalledTimes(2);
  });

  test('the cache is hit only by the same witness, coins, flags and range, and is bounded', async () => {
    const runner = start({ threads: 0, cacheSize: 4 });
    const spy = vi.spyOn(runner.verifier, 'verifyEcdsa');
    const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.p2wpkh]);
    const check = { tx, prevouts: coins, flags: CONSENSUS_FLAGS };
    const costOf = async (...checks) => {
      spy.mockClear();
      const verdict = await runner.run(checks);
      return verdict.valid ? spy.mock.calls.length : `check ${verdict.check} fails`;
    };
    expect([
      await costOf({ ...check, range: { start: 0, end: 1 } }),
      await costOf(check),
      await costOf(check),
    ]).toEqual([1, 2, 0]);
    const otherWitness = tx.clone({
      inputs: tx.inputs.with(0, { ...tx.inputs[0], witness: tx.inputs[1].witness }),
    });
    for (const change of [
      { tx: otherWitness },
      { prevouts: coins.toReversed() },
      { prevouts: coins.with(0, { ...coins[0], scriptPubKey: p2wsh(script) }) },
    ]) {
      expect([await costOf(check, { ...check, ...change }), await costOf({ ...check, ...change })]).toEqual([
        'check 1 fails',
        'check 0 fails',
      ]);
    }
    for (const extra of [2, 8, 64, 128])
      expect(await costOf({ ...check, flags: CONSENSUS_FLAGS | extra })).toBe(2);
    expect(await costOf(check)).toBe(2);
  });
});
