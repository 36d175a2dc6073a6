import { loadVerifier } from '@coinparts/btc-native';
import { buildScript, Opcode, STANDARD_FLAGS, taprootOutput } from '@coinparts/btc-script';
import { explainTransaction, inputKindOf, traceInput } from '@coinparts/btc-transaction';
import { concatBytes } from '@coinparts/crypto-binary';
import { describe, expect, test } from 'vitest';
import { alice, bob, carol, coinOf, LOCKS, spend, xOnly } from '../../../test-support/wallet.ts';

const verifier = loadVerifier();
const withInput = (tx, index, change) =>
  tx.clone({ inputs: tx.inputs.with(index, { ...tx.inputs[index], ...change }) });
const ecdsa = (key, digest) => concatBytes([key.signEcdsa(digest), Uint8Array.of(1)]);
const causeOf = (tx, coins, options, index = 0) =>
  explainTransaction(tx, coins, { verifier, ...options })[index].cause;
const proves = (code, message = /./) => ({ code, message: expect.stringMatching(message) });

/** A P2WPKH spend whose first input signs the wrong digest. */
function missigned(change, index = 0) {
  const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.p2pk]);
  const digest = tx.signatureHash(index, {
    version: 'segwit',
    scriptCode: LOCKS.p2pkh.scriptPubKey,
    value: coins[0].value,
    ...change,
  });
  return [withInput(tx, 0, { witness: [ecdsa(alice, digest), alice.publicKey] }), coins];
}

/** A key path spend, signed by `key` over `prevouts`. */
function taprootSigned(key, reorder = (coins) => coins, locks = [LOCKS.taprootKey]) {
  const { tx, coins } = spend(locks);
  return [
    withInput(tx, 0, {
      witness: [key.signSchnorr(tx.signatureHash(0, { version: 'taproot', prevouts: reorder(coins) }))],
    }),
    coins,
  ];
}

test('tells each kind of input', () => {
  const { tx, coins } = spend(Object.values(LOCKS));
  expect(
    explainTransaction(tx, coins)
      .map(({ kind, valid }) => valid && kind)
      .join(' '),
  ).toBe(
    'p2pk p2pkh p2pkh p2wpkh p2sh-p2wpkh multisig p2sh p2wsh p2sh-p2wsh p2tr-key p2tr-key p2tr-script p2tr-script',
  );
  expect(inputKindOf(tx.inputs[0], Uint8Array.of(0x51))).toBe('other');
});

test('gives the script, the opcode, its position, the stack and the sighash', () => {
  const [tx, coins] = missigned({ value: 31_337n });
  const [report, other] = explainTransaction(tx, coins, { flags: STANDARD_FLAGS });
  expect(other).toMatchObject({ input: 1, valid: true });
  expect(report.failure).toMatchObject({
    code: 'NULLFAIL',
    role: 'witnessScript',
    position: { opcode: Opcode.OP_CHECKSIG, index: 4, offset: 24 },
    stack: tx.inputs[0].witness,
  });
  const digest = tx.signatureHash(0, {
    version: 'segwit',
    scriptCode: LOCKS.p2pkh.scriptPubKey,
    value: coins[0].value,
  });
  expect(report.signatures).toMatchObject([{ digest, publicKey: alice.publicKey, valid: false }]);
  expect(tx.signatureHash(0, report.signatures[0].request)).toEqual(digest);
});

test('never guesses', () => {
  expect(causeOf(...missigned({ value: 31_337n }))).toBeUndefined();
  expect(causeOf(...taprootSigned(carol))).toBeUndefined();
  for (const lock of Object.values(LOCKS)) {
    const { tx, coins } = spend([lock]);
    expect(causeOf(tx.clone({ outputs: [{ value: 1234n, scriptPubKey: '51' }] }), coins)).toBeUndefined();
  }
});

describe('proves that', () => {
  test('the taproot key was not tweaked, given the key or finding it in another input', () => {
    expect(causeOf(...taprootSigned(alice))).toBeUndefined();
    expect(causeOf(...taprootSigned(alice), { keys: [alice.publicKey] })).toEqual(
      proves('untweaked-key', /not tweaked before signing/),
    );
    expect(causeOf(...taprootSigned(alice, undefined, [LOCKS.taprootKey, LOCKS.p2wpkh]))).toEqual(
      proves('untweaked-key'),
    );
    expect(
      causeOf(...taprootSigned(alice.tweak(), undefined, [LOCKS.taprootKeyWithTree]), {
        keys: [alice.publicKey],
      }),
    ).toEqual(proves('wrong-key', /no script tree/));
  });

  test('the output holds a key that was not tweaked', () => {
    const raw = { scriptPubKey: buildScript([1n, xOnly(bob)]), signers: [bob] };
    expect(causeOf(...taprootSigned(bob.tweak(), undefined, [raw]))).toEqual(
      proves('untweaked-key', /holds the internal key/),
    );
  });

  test.each([LOCKS.p2wpkh, LOCKS.p2wshMultisig, LOCKS.taprootKey, LOCKS.taprootMultisig])(
    'an amount from a float was signed (%#)',
    (lock) => {
      const coin = { ...coinOf(lock), value: 29_000_000n };
      const { tx } = spend([lock], { coins: [{ ...coin, value: BigInt(Math.trunc(0.29 * 1e8)) }] });
      expect(causeOf(tx, [coin])).toEqual(proves('wrong-amount', /28999999 sat .* holds 29000000/));
    },
  );

  test("taproot signed another input's amount wrong", () => {
    const off = (coins) => coins.with(1, { ...coins[1], value: coins[1].value - 1n });
    expect(causeOf(...taprootSigned(alice.tweak(), off, [LOCKS.taprootKey, LOCKS.p2pk]))).toEqual(
      proves('wrong-amount', /of input 1/),
    );
  });

  test('the wrong previous script was signed', () => {
    expect(causeOf(...missigned({ scriptCode: LOCKS.p2wpkh.scriptPubKey }))).toEqual(
      proves('wrong-script', /the coin's own script/),
    );
    expect(causeOf(...missigned({ scriptCode: LOCKS.p2pk.scriptPubKey }))).toEqual(proves('wrong-script'));
  });

  test('the wrong input index was signed', () => {
    expect(causeOf(...missigned({}, 1))).toEqual(proves('wrong-input', /made for input 1/));
  });

  test('two inputs have their witnesses swapped', () => {
    const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.p2wshMultisig]);
    expect(causeOf(withInput(tx, 0, { witness: tx.inputs[1].witness }), coins)).toEqual(
      proves('wrong-input', /belong to input 1/),
    );
  });

  test('the coins are in the wrong order, here or at the signer', () => {
    const { tx, coins } = spend([LOCKS.p2pkh, LOCKS.p2wshMultisig]);
    expect(causeOf(tx, coins.toReversed())).toEqual(proves('coins-out-of-order', /inputs 0 and 1 swapped/));
    expect(
      causeOf(...taprootSigned(alice.tweak(), (list) => list.toReversed(), [LOCKS.taprootKey, LOCKS.p2pk])),
    ).toEqual(proves('coins-out-of-order'));
  });

  test('a tapscript holds a 33-byte key', () => {
    const { scriptPubKey, leaves } = taprootOutput(alice.publicKey, {
      script: buildScript([bob.publicKey, Opcode.OP_CHECKSIG]),
    });
    const tx = withInput(spend([LOCKS.taprootKey]).tx, 0, {
      witness: [new Uint8Array(64), leaves[0].script, leaves[0].controlBlock],
    });
    expect(causeOf(tx, [coinOf({ scriptPubKey })], { flags: STANDARD_FLAGS })).toEqual(
      proves('compressed-key-in-tapscript'),
    );
  });

  test('a legacy sighash, or another type, was signed for a segwit input', () => {
    expect(causeOf(...missigned({ version: 'legacy' }))).toEqual(
      proves('wrong-sighash-version', /legacy sighash on a segwit input/),
    );
    expect(causeOf(...missigned({ hashType: 0x81 }))).toEqual(
      proves('wrong-sighash-type', /ALL\|ANYONECANPAY/),
    );
  });

  test('multisig signatures are out of order', () => {
    const { tx, coins } = spend([LOCKS.p2wshMultisig, LOCKS.taprootMultisig, LOCKS.bareMultisig]);
    const [dummy, first, second, script] = tx.inputs[0].witness;
    expect(causeOf(withInput(tx, 0, { witness: [dummy, second, first, script] }), coins)).toEqual(
      proves('signatures-out-of-order', /keys 1, 0/),
    );
    const { witness } = tx.inputs[1];
    expect(
      causeOf(
        withInput(tx, 1, { witness: [...witness.slice(0, 3).reverse(), ...witness.slice(3)] }),
        coins,
        {},
        1,
      ),
    ).toEqual(proves('signatures-out-of-order'));
    const digest = tx.signatureHash(2, { version: 'legacy', scriptCode: coins[2].scriptPubKey });
    expect(
      causeOf(
        withInput(tx, 2, { scriptSig: buildScript([0n, ecdsa(carol, digest), ecdsa(alice, digest)]) }),
        coins,
        {},
        2,
      ),
    ).toEqual(proves('signatures-out-of-order'));
  });
});

test('a trace runs only as far as it is read', () => {
  const { tx, coins } = spend([LOCKS.p2pkh]);
  let checked = 0;
  const steps = traceInput(tx, coins, 0, { verifier: { verifyEcdsa: () => ++checked > 0 } });
  expect([steps.next().value.role, checked]).toEqual(['scriptSig', 0]);
  expect([[...steps].map(({ stack }) => stack.length), checked]).toEqual([[2, 3, 3, 4, 2, 1], 1]);
});
