import { loadVerifier } from '@coinparts/btc-native';
import {
  buildOutputScript,
  buildScript,
  p2sh,
  p2wsh,
  parseScript,
  STANDARD_FLAGS,
} from '@coinparts/btc-script';
import {
  assessTransaction,
  explainSignature,
  explainTransaction,
  repairTransaction,
} from '@coinparts/btc-transaction';
import { concatBytes, toHex, varBytes } from '@coinparts/crypto-binary';
import { hash256, sha256 } from '@coinparts/crypto-binary/hash';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MISTAKES } from '../../../test-support/mistakes.ts';
import { Target } from '../../../test-support/target.ts';
import { alice, bob, carol, LOCKS, spend, xOnly } from '../../../test-support/wallet.ts';

const verifier = loadVerifier();
const EMPTY = new Uint8Array(0);
const targetOf = (...locks) => new Target(spend(locks), 0);
const broken = (name, target) => MISTAKES.find((mistake) => mistake.name === name).make(target);
const ecdsa = (key, digest) => concatBytes([key.signEcdsa(digest), Uint8Array.of(1)]);
const reportsOf = ({ tx, coins }, options) => explainTransaction(tx, coins, { verifier, ...options });
const cause = (code, message = /./) => ({ code, message: expect.stringMatching(message) });

function expectRepair(target, { tx, coins }, code, message) {
  expect.soft(reportsOf({ tx, coins })[0].cause).toEqual(cause(code, message));
  expect.soft(repairTransaction(tx, coins, { verifier })?.wtxid).toBe(target.tx.wtxid);
}

describe('the order of the coins', () => {
  test('is no cause if it breaks an input that passes', () => {
    const { tx, coins } = targetOf(LOCKS.p2pkh, LOCKS.p2pkh).withCoin(LOCKS.p2pk);
    expect(reportsOf({ tx, coins }).map((report) => report.cause?.code)).toEqual([
      'wrong-spend-type',
      undefined,
    ]);
  });

  test('is found for a shuffle of many', () => {
    const { p2pkh, p2wpkh, nestedP2wpkh, p2shMultisig, p2wshMultisig, taprootKey } = LOCKS;
    const { tx, coins } = spend([p2pkh, p2wpkh, nestedP2wpkh, p2shMultisig, p2wshMultisig, taprootKey]);
    const reports = reportsOf({ tx, coins: [3, 5, 0, 4, 1, 2].map((from) => coins[from]) });
    expect(reports.map((report) => report.cause)).toEqual(new Array(6).fill(cause('coins-out-of-order')));
  });
});

describe('pushes and lengths', () => {
  test('of a scriptSig', () => {
    const t = targetOf(LOCKS.p2pkh);
    const { scriptSig } = t.input;
    const [signature, key] = t.args;
    for (const wrong of [
      scriptSig.with(0, scriptSig[0] - 1),
      varBytes().encode(scriptSig),
      concatBytes([signature, key]),
      concatBytes([scriptSig, t.coin.scriptPubKey]),
      concatBytes([Uint8Array.of(0x4c), scriptSig]),
    ])
      expectRepair(t, t.withInput({ scriptSig: wrong }), 'item-encoding');
  });

  test('of a redeem script', () => {
    const t = targetOf(LOCKS.p2shMultisig);
    for (const script of [t.script, varBytes().encode(t.script)])
      expectRepair(
        t,
        t.withInput({ scriptSig: concatBytes([buildScript(t.args), script]) }),
        'item-encoding',
      );
    const nested = targetOf(LOCKS.nestedP2wpkh);
    expectRepair(
      nested,
      nested.withInput({ scriptSig: nested.input.scriptSig.subarray(1) }),
      'item-encoding',
      /not pushed/,
    );
  });

  test.each([LOCKS.p2wpkh, LOCKS.p2wshMultisig, LOCKS.taprootLeaf])('of a witness (%#)', (lock) => {
    const t = targetOf(lock);
    const { witness } = t.input;
    const last = witness.at(-1);
    expectRepair(
      t,
      t.withInput({ witness: witness.with(-1, varBytes().encode(last)) }),
      'item-encoding',
      /twice/,
    );
    expectRepair(
      t,
      t.withInput({ witness: witness.with(-1, new TextEncoder().encode(toHex(last))) }),
      'item-encoding',
      /hex/,
    );
    expectRepair(t, t.withInput({ witness: [buildScript(witness)] }), 'item-encoding', /joined/);
    expectRepair(
      t,
      t.withSignature((item) => varBytes().encode(item)),
      'signature-encoding',
      /twice/,
    );
  });
});

describe("a script that is not the coin's", () => {
  const multisig = (...keys) =>
    buildOutputScript({ type: 'multisig', required: 2, publicKeys: keys.map((key) => key.publicKey) });

  test('has its keys in another order, or is another', () => {
    const t = targetOf(LOCKS.p2wshMultisig);
    const causeWith = (scriptPubKey) =>
      reportsOf(t.withCoin({ scriptPubKey }), { network: 'regtest' })[0].cause;
    expect(causeWith(p2wsh(multisig(bob, alice, carol)))).toEqual(cause('wrong-script', /right keys/));
    expect(causeWith(p2wsh(multisig(bob, alice)))).toEqual(
      cause('wrong-script', /to bcrt1\w+, and the coin is at bcrt1/),
    );
    expect(causeWith(p2wsh(sha256(t.script)))).toEqual(cause('wrong-script', /once too often/));
    expect(causeWith(p2sh(p2wsh(t.script)))).toEqual(cause('item-missing', /redeem script/));
  });

  test('is taken from another input of the same address', () => {
    for (const lock of [LOCKS.p2shMultisig, LOCKS.nestedP2wshMultisig, LOCKS.taprootMultisig]) {
      const t = targetOf(lock, lock);
      expectRepair(t, broken('no script', t), 'item-missing');
    }
  });

  test('has a control block with the output key', () => {
    const t = targetOf(LOCKS.taprootLeaf);
    const control = t.tail[1].slice();
    control.set(t.coin.scriptPubKey.subarray(2), 1);
    const { tx, coins } = t.withItems(t.args, [t.script, control]);
    expect(reportsOf({ tx, coins })[0].cause).toEqual(
      cause('leaf-not-committed', /holds the coin's output key/),
    );
    expect(repairTransaction(tx, coins, { verifier, keys: [alice.publicKey] }).wtxid).toBe(t.tx.wtxid);
  });
});

test('a right signature with a multisig of its key, in place of the key', () => {
  const t = targetOf(LOCKS.p2pkh);
  const script = buildOutputScript({ type: 'multisig', required: 1, publicKeys: [t.key] });
  expectRepair(t, t.withItems([EMPTY, t.args[0], script]), 'wrong-spend-type', /laid out as P2SH/);
});

test('signatures that are out of order, and of the wrong amount too', () => {
  const t = new Target(broken('signatures swapped', targetOf(LOCKS.nestedP2wshMultisig)), 0);
  expect(reportsOf(broken('an amount off by one', t))[0].cause).toEqual(
    cause('wrong-amount', /order of their keys/),
  );
});

describe('a signer', () => {
  const t = targetOf(LOCKS.p2pkh, LOCKS.p2pkh);
  const signedAs = (digest, key = alice) => reportsOf(t.withSignature(() => ecdsa(key, digest)))[0];
  const preimageOf = (other) => {
    const [first, second] = t.tx.inputs;
    const inputs = [
      { ...first, scriptSig: t.script },
      { ...second, scriptSig: other },
    ];
    return concatBytes([t.tx.clone({ inputs }).encode(), Uint8Array.of(1, 0, 0, 0)]);
  };

  test('built or hashed the preimage wrongly', () => {
    expect(signedAs(hash256(preimageOf(EMPTY))).valid).toBe(true);
    expect(signedAs(sha256(preimageOf(EMPTY))).cause).toEqual(cause('wrong-digest', /SHA-256 once/));
    expect(signedAs(hash256(preimageOf(EMPTY).subarray(0, -4))).cause).toEqual(
      cause('wrong-digest', /sighash type off/),
    );
    expect(signedAs(hash256(preimageOf(t.script))).cause).toEqual(cause('wrong-digest', /other inputs/));
  });

  test('had another private key, which is named only if it is seen elsewhere', () => {
    const digest = hash256(preimageOf(EMPTY));
    expect(signedAs(digest, bob).cause).toEqual(cause('wrong-key', /that of output 0/));
    expect(signedAs(digest, carol)).toMatchObject({ notes: [{ code: 'signature-unexplained', input: 0 }] });
  });

  test('may not have tweaked a key that is not known', () => {
    const key = targetOf(LOCKS.taprootKey);
    const digest = key.tx.signatureHash(0, { version: 'taproot', prevouts: key.coins });
    const untweaked = key.withSignature(() => alice.signSchnorr(digest));
    expect(reportsOf(untweaked)[0].notes).toMatchObject([{ code: 'key-needed' }]);
    expect(reportsOf(untweaked, { keys: [xOnly(alice)] })[0]).not.toHaveProperty('notes');
  });

  test('was told of another coin', () => {
    const { tx, coins } = spend([LOCKS.p2wpkh]);
    const real = [{ ...coins[0], value: 285_407n }];
    expect(reportsOf({ tx, coins: real }, { statedCoins: coins })[0].cause).toEqual(
      cause('wrong-amount', /100000 sat/),
    );
  });
});

describe('many mistakes', () => {
  test('in one input are named and repaired in turn', () => {
    const t = targetOf(LOCKS.nestedP2wshMultisig);
    const padded = new Target(broken('R padded', t), 0);
    const [, first, second] = padded.args;
    expectRepair(
      t,
      new Target(padded.withItems([second, first]), 0).withInput({ scriptSig: EMPTY }),
      'item-missing',
      /second mistake/,
    );
  });

  test('in many inputs are all named, within the budget', () => {
    const t = targetOf(...new Array(14).fill(LOCKS.p2wpkh));
    let calls = 0;
    const counting = { verifyEcdsa: (...values) => ++calls > 0 && verifier.verifyEcdsa(...values) };
    const reports = reportsOf(broken('the version changed', t), { verifier: counting });
    expect(reports.map((report) => report.cause?.code)).toEqual(new Array(14).fill('edited-after-signing'));
    expect(calls).toBeLessThan(400);
  });
});

describe('repair', () => {
  test('gives nothing unless every script passes', () => {
    const t = targetOf(LOCKS.p2pkh, LOCKS.p2wpkh);
    const { tx, coins } = broken('never signed', new Target(broken('no key', t), 1));
    expect(repairTransaction(tx, coins, { verifier })).toBeUndefined();
  });

  test('mends high S, unless only the consensus rules are asked for', () => {
    const t = targetOf(LOCKS.p2pkh);
    const { tx, coins } = broken('high S', t);
    expect(reportsOf({ tx, coins })[0]).toMatchObject({
      valid: true,
      cause: cause('signature-encoding', /will not relay/),
    });
    expect(repairTransaction(tx, coins, { flags: STANDARD_FLAGS }).txid).toBe(t.tx.txid);
    expect(repairTransaction(tx, coins, { flags: 1 }).txid).toBe(tx.txid);
  });
});

test('explainSignature checks one signature, and says why it fails', () => {
  const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.taprootKey]);
  const [signature, publicKey] = tx.inputs[0].witness;
  const signed = { signature, publicKey, version: 'segwit', scriptCode: LOCKS.p2pkh.scriptPubKey };
  const check = (change, given = [coins[0], undefined], options = {}) =>
    explainSignature(tx, given, 0, { ...signed, ...change }, { verifier, ...options });
  expect(check({})).toEqual({ valid: true });
  expect(check({ signature: signature.subarray(0, -1) }).cause).toEqual(cause('signature-encoding'));
  expect(check({ signature: signature.with(-1, 2) }).cause).toEqual(cause('wrong-sighash-type'));
  expect(check({}, [{ ...coins[0], value: 99_999n }, undefined]).cause).toEqual(cause('wrong-amount'));
  expect(check({ publicKey: bob.publicKey }, coins, { diagnose: false })).toEqual({ valid: false });
  expect(check({ signature: EMPTY, publicKey: EMPTY }).valid).toBe(false);
  expect(() => check({}, [undefined, undefined])).toThrow(/coin that was not given/);
  expect(() => check({ signature: toHex(signature) })).toThrow(/signature: expected/);

  const schnorr = {
    version: 'taproot',
    signature: tx.inputs[1].witness[0],
    publicKey: coins[1].scriptPubKey.subarray(2),
  };
  expect(explainSignature(tx, coins, 1, schnorr)).toEqual({ valid: true });
  const single = { ...schnorr, signature: Uint8Array.of(...schnorr.signature, 3) };
  expect(explainSignature(tx, coins, 1, single, { verifier }).valid).toBe(false);
});

test('an argument of the wrong kind is named', () => {
  const { tx, coins } = spend([LOCKS.p2pk]);
  for (const call of [explainTransaction, repairTransaction, assessTransaction]) {
    expect(() => call(tx, coins, 'regtest')).toThrow(/options: expected an object/);
    expect(() => call(tx, coins, { network: 'moon' })).toThrow(/network/);
    expect(() => call(tx, coins, { keys: [toHex(alice.publicKey)] })).toThrow(/keys\[0\]/);
    expect(() => call(tx, coins[0])).toThrow(/expected a list/);
    expect(() => call(tx, coins, { verifier: { verifyEcdsa: async () => true } })).toThrow(/at once/);
  }
  expect(() => explainTransaction(tx, coins, { flags: Number.NaN })).toThrow(/flags/);
});

test('any items give a report, and no repair without a signature', () => {
  const { tx, coins } = spend(Object.values(LOCKS));
  const pool = tx.inputs.flatMap(({ scriptSig, witness }) => [
    scriptSig,
    ...witness,
    ...Array.from(parseScript(scriptSig), ({ data }) => data),
  ]);
  const item = fc.oneof(
    fc.constantFrom(...pool),
    fc.constantFrom(...pool).map((bytes) => bytes.subarray(1)),
    fc.uint8Array({ maxLength: 70 }),
  );
  const items = fc.array(item, { maxLength: 4 });
  const scriptSig = fc.oneof(fc.constant(EMPTY), item, items.map(buildScript));
  const property = fc.property(fc.constantFrom(...coins), scriptSig, items, (coin, scriptSig, witness) => {
    const odd = tx.clone({ inputs: [{ ...coin, scriptSig, witness }], outputs: [{ ...coin, value: 1000n }] });
    expect(explainTransaction(odd, [coin], { verifier })[0].valid).toBe(false);
    expect(repairTransaction(odd, [coin], { verifier })).toBeUndefined();
    expect(assessTransaction(odd, [], { verifier }).inputs[0].message).toMatch(/^Input 0 .*\.$/);
  });
  fc.assert(property, { seed: 11, numRuns: Number(process.env.RUNS ?? 60) });
});
