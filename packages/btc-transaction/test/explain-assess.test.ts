import { loadVerifier } from '@coinparts/btc-native';
import { buildScript, Opcode, p2pkh, parseScript } from '@coinparts/btc-script';
import { assessTransaction } from '@coinparts/btc-transaction';
import { concatBytes } from '@coinparts/crypto-binary';
import { expect, test } from 'vitest';
import { spendCustom } from '../../../test-support/custom-spends.ts';
import { MISTAKES } from '../../../test-support/mistakes.ts';
import { Target } from '../../../test-support/target.ts';
import { alice, bob, LOCKS, spend } from '../../../test-support/wallet.ts';

const verifier = loadVerifier();
const assess = (tx, coins = [], options = {}) => assessTransaction(tx, coins, { verifier, ...options });

test('infers each coin that its spend shows, and checks what needs no amount', () => {
  const { tx, coins } = spend(Object.values(LOCKS));
  const { invalid, nonstandard, inputs, needed, proved, assumed } = assess(tx, [], { network: 'regtest' });
  expect([invalid, nonstandard]).toEqual([undefined, undefined]);
  expect(inputs.filter(({ result }) => result === 'passes').map(({ input }) => input)).toEqual([1, 2, 6]);
  expect(inputs.filter(({ basis }) => basis === 'unknown').map(({ kind }) => kind)).toEqual([
    'p2pk',
    'multisig',
    'p2tr-key',
    'p2tr-key',
  ]);
  for (const { input, basis, scriptPubKey } of inputs)
    expect(scriptPubKey).toEqual(basis === 'inferred' ? coins[input].scriptPubKey : undefined);
  expect(needed).toHaveLength(coins.length);
  expect(needed[3]).toEqual({
    input: 3,
    txid: coins[3].txid,
    vout: 0,
    address: expect.stringMatching(/^bcrt1q/),
  });
  expect(proved.join(' ')).toMatch(/signatures of inputs 1, 2 and 6 are valid/);
  expect(assumed.join(' ')).toMatch(`at least ${tx.getOutputValue()} sat`);
});

test('uses the coins that are known', () => {
  const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.taprootKey, LOCKS.p2pkh]);
  const some = assess(tx, [coins[0], coins[1]]);
  expect(some.inputs.map(({ result }) => result)).toEqual(['passes', 'unchecked', 'passes']);
  expect([some.invalid, some.needed.map(({ input }) => input)]).toEqual([undefined, [2]]);
  const wrong = assess(tx, [{ ...coins[0], value: coins[0].value + 1n }]);
  expect(wrong.invalid).toMatchObject({
    input: 0,
    reason: expect.stringMatching(/^block-script-verify-flag-failed/),
  });
  expect(wrong.inputs[0].cause.code).toBe('wrong-amount');
  expect(() => assess(tx, [coins[1]])).toThrow(/not the coin that input 0 spends/);
});

test.each([
  ['never signed', 'p2wpkh', 'fails', false],
  ['the key first', 'p2pkh', 'fails', false],
  ['no key', 'p2wpkh', 'fails', false],
  ['an output added', 'p2pkh', 'fails', false],
  ['signatures swapped', 'p2shMultisig', 'fails', false],
  ['no dummy', 'p2wshMultisig', 'fails', false],
  ['a signature left out', 'nestedP2wshMultisig', 'fails', true],
  ['no sighash byte', 'nestedP2wpkh', 'fails', true],
  ['another key given', 'nestedP2wpkh', 'fails', true],
  ['R padded', 'p2pk', 'fails', false],
  ['high S', 'p2wpkh', 'not-standard', false],
  ['a zero after Schnorr', 'taprootKey', 'fails', false],
  ['the parity flipped', 'taprootLeaf', 'fails', false],
])('finds %s in %s, and calls it invalid only if no coin could help', (name, lock, result, isInvalid) => {
  const { make, code } = MISTAKES.find((mistake) => mistake.name === name);
  const { invalid, inputs } = assess(make(new Target(spend([LOCKS[lock]]), 0)).tx);
  expect(inputs[0]).toMatchObject({ result, cause: { code } });
  expect(invalid !== undefined).toBe(isInvalid);
});

test('is invalid whatever the coins', () => {
  const t = new Target(spend([LOCKS.p2pkh]), 0);
  const reasonOf = ({ tx }) => assess(tx).invalid?.reason;
  expect(reasonOf(t.withTx({ inputs: [t.input, t.input] }))).toBe('bad-txns-inputs-duplicate');
  expect(reasonOf(t.withInput({ txid: '00'.repeat(32), vout: 0xffffffff, scriptSig: '0101' }))).toBe(
    'coinbase',
  );
  expect(reasonOf(t.withInput({ witness: t.args }))).toMatch(/script-verify-flag-failed/);
  const cut = assess(t.withInput({ scriptSig: t.input.scriptSig.subarray(0, -1) }).tx);
  expect([cut.invalid.input, cut.inputs[0].cause.code]).toEqual([0, 'item-encoding']);
});

test('takes no side on a script that passes only if a signature fails', () => {
  const { tx } = spendCustom('p2sh-p2wsh', [alice, Opcode.OP_CHECKSIG, Opcode.OP_NOT], [alice]);
  expect(assess(tx).invalid).toBeUndefined();
  const locked = spendCustom(
    'p2sh-p2wsh',
    [alice, Opcode.OP_CHECKSIGVERIFY, 9n, Opcode.OP_CHECKSEQUENCEVERIFY],
    [alice],
  );
  expect(assess(locked.tx)).toMatchObject({
    invalid: { input: 0 },
    inputs: [{ cause: { code: 'lock-not-met' } }],
  });
});

test('knows a segwit signature of the legacy digest, or of no amount', () => {
  const t = new Target(spend([LOCKS.p2wpkh]), 0);
  const causeFor = (version) => {
    const digest = t.tx.signatureHash(0, { version, scriptCode: LOCKS.p2pkh.scriptPubKey, value: 0n });
    return assess(t.withSignature(() => concatBytes([alice.signEcdsa(digest), Uint8Array.of(1)])).tx)
      .inputs[0].cause.code;
  };
  expect(['legacy', 'segwit'].map(causeFor)).toEqual(['wrong-sighash-version', 'wrong-amount']);
});

test("obeys a node's settings", () => {
  const { tx } = spend([LOCKS.p2wpkh]);
  const small = tx.clone({
    outputs: [...tx.outputs, ...tx.outputs].map((output) => ({ ...output, value: 200n })),
  });
  expect(assess(small).nonstandard.reason).toBe('dust');
  expect(assess(small, [], { relay: { dustRate: 1000n } }).nonstandard).toBeUndefined();
});

test('finds the coin of a lone signature in the change, and lists the causes', () => {
  const { tx, coins } = spend([{ scriptPubKey: p2pkh(bob.publicKey), signers: [bob] }]);
  const unsigned = tx.clone({
    outputs: [
      { ...coins[0], value: 1n },
      { ...coins[0], value: 2n },
    ],
  });
  const digest = unsigned.signatureHash(0, { version: 'legacy', scriptCode: coins[0].scriptPubKey });
  const scriptSig = buildScript([concatBytes([bob.signEcdsa(digest), Uint8Array.of(1)])]);
  const { causes, inputs } = assess(unsigned.clone({ inputs: [{ ...tx.inputs[0], scriptSig }] }));
  expect(inputs[0].scriptPubKey).toEqual(coins[0].scriptPubKey);
  expect(causes).toMatchObject([{ code: 'item-missing', input: 0 }, { code: 'dust' }]);
});

test('says what to do about a broken rule', () => {
  const { tx } = spend([LOCKS.p2wpkh]);
  const causesWith = (change) =>
    assess(tx.clone({ outputs: [{ ...tx.outputs[0], ...change }] })).causes.map(
      ({ code, message }) => `${code}: ${message}`,
    );
  expect(causesWith({})).toEqual([]);
  expect(causesWith({ value: 174n })).toEqual([expect.stringMatching(/^dust: .*pays no fee at all.*Raise/)]);
  expect(causesWith({ value: 1n << 60n })).toEqual([expect.stringMatching(/toolarge: .*lowest first/)]);
  expect(causesWith({ scriptPubKey: buildScript([bob.publicKey]) })).toEqual([
    expect.stringMatching(/no OP_CHECKSIG/),
  ]);
  expect(causesWith({ scriptPubKey: buildScript([p2pkh(bob.publicKey)]) })).toEqual([
    expect.stringMatching(/twice/),
  ]);
});

test("knows a fork's signature, and says which of a multisig's is not valid", () => {
  const t = new Target(spend([LOCKS.p2shMultisig]), 0);
  const otherKey = concatBytes([bob.signEcdsa(new Uint8Array(32).fill(9)), Uint8Array.of(1)]);
  expect(assess(t.withSignature(() => otherKey.with(-1, 0x41)).tx).causes).toMatchObject([
    { code: 'wrong-sighash-type' },
  ]);
  expect(assess(t.withSignature(() => otherKey).tx).notes[0].message).toMatch(/valid but for item 2/);
});

test('does not blame the signer for a script that was only inferred', () => {
  // A right signature for a P2PKH coin, laid out as a P2SH spend.
  const { tx } = spend([LOCKS.p2pkh]);
  const [{ data: signature }] = parseScript(tx.inputs[0].scriptSig);
  const scriptSig = buildScript([
    0n,
    signature,
    buildScript([1n, alice.publicKey, 1n, Opcode.OP_CHECKMULTISIG]),
  ]);
  const { invalid, causes } = assess(tx.clone({ inputs: [{ ...tx.inputs[0], scriptSig }] }));
  expect([invalid, causes[0].message]).toEqual([
    undefined,
    expect.stringContaining('the signature is right'),
  ]);
});
