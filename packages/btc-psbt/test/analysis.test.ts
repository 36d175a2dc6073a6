import { formatAnalysis, GlobalField, InputField, OutputField, Psbt } from '@coinparts/btc-psbt';
import { Sighash } from '@coinparts/btc-script';
import { Descriptor } from '@coinparts/descriptor';
import { describe, expect, test } from 'vitest';
import {
  branchesOf,
  COSIGNERS,
  descriptorOf,
  editInput,
  HASH_LOCK,
  MULTISIG,
  NUMS,
  network,
  PAYEE,
  payment,
  signedBy,
  TREE,
  VAULT,
} from '../../../test-support/psbt.ts';
import { alice, coinOf, keyOf, LOCKS } from '../../../test-support/wallet.ts';

const { A, B, C } = COSIGNERS;

test('follows a multisig from creation to the end', () => {
  const { bare, parent, psbt } = payment(MULTISIG);
  const half = signedBy(psbt, MULTISIG, 'B');
  const whole = signedBy(half, MULTISIG, 'C');
  const stages = [bare, bare.update({ coins: parent }), half, whole, whole.finalize()].map((each) =>
    each.analyze({ network }),
  );
  expect(stages.map(({ next, inputs }) => `${next}: ${inputs[0].summary}`)).toEqual([
    'updater: Input 0 lacks its coin.',
    'updater: Input 0 lacks its witness script.',
    'signer: Input 0 has 1 valid signature of the 2 needed.',
    'finalizer: Input 0 has 2 of 2 needed signatures, and can be finalized.',
    'extractor: Input 0 is final, and its scripts pass.',
  ]);
  const [input] = stages[2].inputs;
  expect(input.signatures).toMatchObject([
    { fingerprint: B.fingerprint, path: 'm/48h/1h/0h/0/3', valid: true },
  ]);
  expect(input.ways).toMatchObject([{ missing: [{ type: 'signatures', count: 1 }] }]);
  expect(input.ways[0].missing[0].keys.map(({ fingerprint }) => fingerprint).sort()).toEqual(
    [A.fingerprint, C.fingerprint].sort(),
  );
  expect(stages.map(({ fee, maxVsize }) => [fee, maxVsize])).toEqual([
    [undefined, undefined],
    [2000n, undefined],
    [2000n, 192],
    [2000n, 192],
    [2000n, whole.finalize().extract().vsize],
  ]);
  expect(JSON.parse(JSON.stringify(stages[2]))).toMatchObject({ fee: 2000, satPerVbyte: 10.416 });
  expect(formatAnalysis(structuredClone(stages[2]))).toContain(
    `  The signature by [${B.fingerprint}/48h/1h/0h/0/3] is valid.`,
  );
});

describe('ways to spend', () => {
  const missing = (psbt) =>
    psbt.analyze().inputs[0].ways.map((way) => way.missing.map(({ type }) => type).join());

  test('each says what it lacks, and the one that has been begun comes first', () => {
    expect(missing(payment(HASH_LOCK).psbt)).toEqual(['signatures,preimage', 'signatures,after']);
    const begun = signedBy(payment(TREE).psbt, TREE, 'B');
    expect(begun.analyze().inputs[0].ways.map(({ summary }) => summary)).toEqual([
      expect.stringMatching(`^Leaf \\w{8} needs a signature by \\[${C.fingerprint}`),
      `The key path needs a signature by [${A.fingerprint}/48h/1h/0h/0/3]. That key must be tweaked before it signs (BIP341).`,
      expect.stringMatching(/is closed to this transaction.*a sequence of 12 \(a wait of 12 blocks\)/),
    ]);
  });

  test('a signed path with too low a sequence is shown as closed', () => {
    expect(missing(signedBy(payment(VAULT, { sequence: 11 }).psbt, VAULT, 'B'))).toEqual([
      'signatures',
      'older',
    ]);
    expect(payment('wsh(and_v(v:pk(@A),older(5)))').psbt.analyze().inputs[0]).toMatchObject({
      status: 'needs-update',
      summary: expect.stringMatching(/locks allow no way/),
    });
  });

  test('a key that nobody has is no way, and a large threshold is cut short', () => {
    const branches = Array.from(
      { length: 14 },
      (_, n) => `l:and_v(v:pk(${keyOf(`${n}`).toWif()}),n:older(${n + 1}))`,
    );
    const derived = Descriptor.parse(`tr(${NUMS},thresh(7,${branches.join(',a')}))`).derive();
    const { inputs } = Psbt.create({ inputs: [{ ...derived, ...coinOf(derived), sequence: 20 }] }).analyze();
    expect(inputs[0].ways.filter(({ leafHash }) => leafHash)).toHaveLength(64);
  });

  test('the size allows for the heaviest way that the locks leave open', () => {
    const sizes = [11, 12].map((sequence) => payment(VAULT, { sequence }).psbt.analyze().maxVsize);
    expect(sizes[1] - sizes[0]).toBe(9);
    const coin = coinOf(LOCKS.taprootLeaf);
    expect(Psbt.create({ inputs: [coin] }).analyze().maxVsize).toBeUndefined();
  });
});

describe('signatures', () => {
  const { bare, parent } = payment('wpkh(@A)');
  const [coin] = parent.toCoins();
  const misled = signedBy(bare.update({ coins: { ...coin, value: 123_456 } }), 'wpkh(@A)', 'A');

  test('a false amount is found against the real coin, before and after finalizing', () => {
    expect(misled.analyze().next).toBe('finalizer');
    const [open] = misled.analyze({ coins: [undefined, coin] }).inputs;
    expect(open).toMatchObject({
      status: 'invalid',
      summary: expect.stringMatching(/123456 sat.*100000 sat/),
    });
    expect(open.signatures).toMatchObject([{ valid: false, cause: { code: 'wrong-amount' } }]);
    expect(misled.finalize().analyze({ coins: parent }).inputs[0].problems).toEqual([
      expect.stringMatching(/123456/),
    ]);
  });

  test('an untweaked key is named as the cause', () => {
    const psbt = Psbt.create({ inputs: [{ ...LOCKS.taprootKey, ...coinOf(LOCKS.taprootKey) }] });
    const digest = psbt.unsignedTx.signatureHash(0, { version: 'taproot', prevouts: psbt.coins });
    const signed = editInput(psbt, (map) => map.with(InputField.tapKeySignature, alice.signSchnorr(digest)));
    expect(signed.analyze().inputs[0]).toMatchObject({
      status: 'needs-signing',
      signatures: [{ cause: { code: 'untweaked-key' } }],
    });
  });

  test('a weak sighash type is pointed out, and one that the input did not ask for is not used', () => {
    const weak = payment('wpkh(@A)').psbt.sign(A.master, { network, hashType: Sighash.NONE });
    expect(weak.analyze().inputs[0].signatures[0].summary).toMatch(/NONE, lets others change every output/);
    const unwanted = editInput(weak, (map) => map.with(InputField.hashType, Sighash.ALL));
    expect([unwanted.analyze().inputs[0].signatures[0].valid, unwanted.finalize().extract()]).toEqual([
      false,
      undefined,
    ]);
  });
});

describe('change', () => {
  const changeOf = (psbt, options) => psbt.analyze(options).outputs.map(({ change }) => change);
  const withoutXpubs = (psbt) =>
    Psbt.fromMaps({ ...psbt.maps, global: psbt.maps.global.without(GlobalField.xpub) });

  test.each([MULTISIG, TREE, 'sh(wpkh(@A))'])('of %s is proved by xpubs or by descriptors', (template) => {
    const { psbt } = payment(template);
    expect(changeOf(psbt)).toEqual([undefined, 'verified']);
    expect(changeOf(withoutXpubs(psbt))).toEqual([undefined, 'claimed']);
    expect(changeOf(withoutXpubs(psbt), { descriptors: descriptorOf(template), network, range: 0 })).toEqual([
      undefined,
      'verified',
    ]);
  });

  test('is only claimed, never refuted, where the fields to check it by are gone', () => {
    const { psbt } = payment('tr(@A)');
    const outputs = psbt.maps.outputs.map((map) => map.without(OutputField.tapInternalKey));
    const final = signedBy(psbt, 'tr(@A)', 'A').finalize();
    for (const each of [Psbt.fromMaps({ ...psbt.maps, outputs }), final, payment('tr(musig(@A,@B))').psbt])
      expect(changeOf(each)).toEqual([undefined, 'claimed']);
  });

  const paying = (derived) =>
    payment(MULTISIG, { network, outputs: [{ ...derived, extendedKeys: [], value: 90_000 }] }).psbt;
  const own = branchesOf(MULTISIG)[1].derive(0);

  test('is not verified on a branch where the wallet would never look', () => {
    const hidden = Descriptor.parse(descriptorOf(MULTISIG).replaceAll('<0;1>', '77'), { network }).derive(0);
    expect(changeOf(paying(hidden))).toEqual(['claimed']);
  });

  test("is not verified by an input that states a thief's internal key", () => {
    const [mine, thief] = ['tr(@A)', 'tr(@D)'].map((template) => payment(template).psbt);
    const coin = mine.maps.inputs[0].get(InputField.witnessUtxo);
    const input = thief.maps.inputs[0].without(InputField.nonWitnessUtxo).with(InputField.witnessUtxo, coin);
    expect(changeOf(Psbt.fromMaps({ ...thief.maps, inputs: [input] }))).toEqual([undefined, 'claimed']);
  });

  test('is refuted when its script, its threshold or one of its keys is not the wallet’s', () => {
    const weaker = branchesOf('wsh(sortedmulti(1,@A,@B,@C))')[1].derive(0);
    const impostor = COSIGNERS.D.shared.replace(COSIGNERS.D.fingerprint, C.fingerprint);
    const swapped = branchesOf(`wsh(sortedmulti(2,@A,@B,${impostor}))`)[1].derive(0);
    const elsewhere = { ...own, address: undefined, scriptPubKey: PAYEE };
    expect([weaker, swapped, elsewhere].map((each) => changeOf(paying(each))[0])).toEqual(
      Array(3).fill('refuted'),
    );
    expect(changeOf(withoutXpubs(paying(swapped)), { descriptors: branchesOf(MULTISIG), range: 0 })).toEqual([
      'refuted',
    ]);
    expect(paying(swapped).maps.outputs[0].getAll(OutputField.derivation)).toHaveLength(3);
  });
});

test('a signed key path is ready, even if its signer dropped the tree', () => {
  const signed = signedBy(payment(TREE).psbt, TREE, 'A');
  const stripped = editInput(signed, (map) => map.without(InputField.tapMerkleRoot, InputField.tapLeaf));
  expect(stripped.analyze().next).toBe('finalizer');
});

test('a payment cannot pass for a signed message', () => {
  expect(payment('wpkh(@A)', { message: 'Log in' }).psbt.analyze().summary).toMatch(/it is a real payment/);
});

test('names every rule that it would break once signed', () => {
  const reasons = (init, options) =>
    payment('wpkh(@A)', init)
      .psbt.analyze(options)
      .violations.map(({ reason }) => reason);
  const pay = (...values) => ({ outputs: values.map((value) => ({ scriptPubKey: PAYEE, value })) });
  expect(reasons({})).toEqual([]);
  expect(reasons({ ...pay(99_899, 100), version: 4 })).toEqual(['version', 'dust', 'min relay fee not met']);
  expect(reasons(pay(100_001))).toEqual(['bad-txns-in-belowout']);
  const coins = { ...payment('wpkh(@A)').parent.toCoins()[0], height: 95 };
  const at = (height) => reasons({ locktime: 100, sequence: 7 }, { coins, tip: { height, medianTime: 0 } });
  expect([at(99), at(100), at(101)]).toEqual([['non-final', 'non-BIP68-final'], ['non-BIP68-final'], []]);
});

test.each([
  ['sh(pk(@A))', InputField.redeemScript, 521],
  ['wsh(pk(@A))', InputField.witnessScript, 10_001],
])('in %s, a script that is too long to be spent is a finding, not a crash', (template, field, size) => {
  const { psbt } = payment(template);
  const changed = Psbt.fromMaps({
    ...psbt.maps,
    inputs: [psbt.maps.inputs[0].with(field, new Uint8Array(size))],
  });
  expect(changed.analyze().inputs[0]).toMatchObject({
    status: 'invalid',
    summary: expect.stringContaining('too long'),
  });
});
