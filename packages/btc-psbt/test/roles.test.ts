import { GlobalField, InputField, OutputField, Psbt } from '@coinparts/btc-psbt';
import { buildScript, Opcode, p2wsh, Sighash, STANDARD_FLAGS, taprootOutput } from '@coinparts/btc-script';
import { Transaction, TransactionBuilder } from '@coinparts/btc-transaction';
import { toBytes } from '@coinparts/crypto-binary';
import { Descriptor } from '@coinparts/descriptor';
import { describe, expect, test } from 'vitest';
import {
  branchesOf,
  COSIGNERS,
  descriptorOf,
  editInput,
  HASH_LOCK,
  MULTISIG,
  network,
  PAYEE,
  PREIMAGE,
  payment,
  SPENDS,
  signedBy,
  TREE,
  VAULT,
} from '../../../test-support/psbt.ts';
import { alice, bob, coinOf, LOCKS } from '../../../test-support/wallet.ts';

const failsWith = (code, message = /./) =>
  expect.objectContaining({ name: 'PsbtError', code, message: expect.stringMatching(message) });
const relays = (psbt) => psbt.finalize().extract()?.fillCoins(psbt.coins).verify({ flags: STANDARD_FLAGS });
const spending = (lock, more = {}) =>
  Psbt.create({
    inputs: [{ ...lock, ...coinOf(lock) }],
    outputs: [{ scriptPubKey: PAYEE, value: 99_000 }],
    ...more,
  });

test.each(SPENDS)(
  '%s is signed by %s, each apart, and stays within the stated size',
  (template, signers, locks) => {
    const psbt = payment(template, { ...locks, psbtVersion: signers.length === 2 ? 2 : 0 }).psbt.update({
      preimages: [PREIMAGE],
    });
    const copies = [...signers].map((name) =>
      signedBy(Psbt.decode(psbt.toBase64()), template, name).encode(),
    );
    const combined = psbt.combine(...copies);
    expect([psbt.finalize().extract(), combined.extract(), relays(combined)]).toEqual([
      undefined,
      undefined,
      true,
    ]);
    expect(combined.finalize().extract().vsize).toBeLessThanOrEqual(psbt.analyze().maxVsize);
  },
);

describe('updating', () => {
  test('gives a hardware signer whole parents, xpubs and the derivations of change, but no secret', () => {
    const { bare, parent } = payment(MULTISIG);
    const psbt = bare.update({
      descriptors: descriptorOf(MULTISIG, 'ABC'),
      coins: parent.toHex(),
      network,
      range: 3,
    });
    const { global, inputs, outputs } = psbt.maps;
    expect(inputs[0].get(InputField.nonWitnessUtxo).encode()).toEqual(parent.encode({ witness: false }));
    expect(global.getAll(GlobalField.xpub)).toHaveLength(3);
    expect(outputs.map((map) => map.getAll(OutputField.derivation).length)).toEqual([0, 3]);
    expect(psbt.encode()).toEqual(payment(MULTISIG).psbt.encode());
  });

  test('puts taproot change in the taproot fields alone', () => {
    const [, change] = payment(TREE).psbt.toJSON().outputs;
    expect(Object.keys(change)).toEqual(['taproot_internal_key', 'taproot_tree', 'taproot_bip32_derivs']);
  });

  test('refuses a coin that contradicts the PSBT, and keeps unneeded preimages out', () => {
    const { psbt, parent } = payment(HASH_LOCK);
    expect(() => psbt.update({ coins: { ...parent.toCoins()[0], value: 5 } })).toThrow(
      failsWith('coin-mismatch', /100000 sat.* 5 sat/),
    );
    const { inputs } = psbt.update({ preimages: [PREIMAGE, '08'.repeat(32)] }).toJSON();
    expect(Object.values(inputs[0].sha256_preimages)).toEqual(['07'.repeat(32)]);
  });
});

describe('signing', () => {
  test('a WIF, bytes, a master xprv, a descriptor and a callback all sign alike', async () => {
    const { psbt } = payment(['wpkh(@A)', 'tr(@A)']);
    const [key] = Descriptor.parse(descriptorOf('wpkh(@A)', 'A'), { network })
      .expand()[0]
      .derivePrivateKeys(3);
    const callback = {
      publicKey: key.publicKey,
      sign: async ({ algorithm, digest, tweak }) =>
        algorithm === 'ecdsa'
          ? key.signEcdsa(digest, { lowR: true })
          : key.tweak(tweak.merkleRoot).signSchnorr(digest, new Uint8Array(32)),
    };
    const secrets = [
      key.toWif({ network }),
      key.toBytes(),
      COSIGNERS.A.master,
      COSIGNERS.A.secret,
      descriptorOf('tr(@A)', 'A'),
      [descriptorOf('wpkh(@B)'), descriptorOf('wpkh(@A)', 'A')],
    ];
    const all = [...secrets.map((secret) => psbt.sign(secret, { network })), await psbt.signWith(callback)];
    expect(new Set(all.map((each) => each.toBase64()))).toEqual(new Set([psbt.sign(key).toBase64()]));
    expect(relays(all[0])).toBe(true);
  });

  test('a descriptor fills in the inputs that only have their coins, and signs no other account', () => {
    const { bare, parent, psbt } = payment(TREE);
    expect(relays(signedBy(bare.update({ coins: parent }), TREE, 'BC'))).toBe(true);
    expect(() => psbt.sign(`wpkh(${COSIGNERS.A.master}/84h/1h/0h/0/*)`, { network })).toThrow(
      failsWith('wrong-key'),
    );
  });

  test('a taproot key is tweaked even where the input does not name it', () => {
    expect(relays(spending({ scriptPubKey: LOCKS.taprootKey.scriptPubKey }).sign([bob, alice]))).toBe(true);
  });

  test('a callback that does not tweak is caught, with the cause', async () => {
    const careless = { publicKey: alice.publicKey, sign: ({ digest }) => alice.signSchnorr(digest) };
    await expect(spending(LOCKS.taprootKey).signWith(careless)).rejects.toThrow(
      failsWith('bad-signature', /tweak/),
    );
  });

  test('refuses scripts and amounts that contradict the coin', () => {
    const sign = (template, change) => () =>
      signedBy(editInput(payment(template).psbt, change), template, 'A');
    const other = Uint8Array.of(Opcode.OP_1);
    expect(sign(MULTISIG, (map) => map.with(InputField.witnessScript, other))).toThrow(
      failsWith('script-mismatch', /witness script/),
    );
    expect(sign('sh(wpkh(@A))', (map) => map.with(InputField.redeemScript, other))).toThrow(
      failsWith('script-mismatch', /redeem script/),
    );
    expect(sign(TREE, (map) => map.with(InputField.tapMerkleRoot, PREIMAGE))).toThrow(
      failsWith('script-mismatch', /tree/),
    );
    const strayLeaf = (map) =>
      map.with(InputField.tapLeaf, { script: other, version: 0xc0 }, map.getAll(InputField.tapLeaf)[0].key);
    expect(sign(TREE, strayLeaf)).toThrow(failsWith('script-mismatch', /control block/));
    const inflated = (map) =>
      map.with(InputField.witnessUtxo, { ...map.get(InputField.witnessUtxo), value: 1n });
    expect(sign('wpkh(@A)', inflated)).toThrow(failsWith('coin-mismatch', /1 sat/));
    const { parent } = payment('wpkh(@A)');
    expect(
      sign('wpkh(@A)', (map) => map.with(InputField.nonWitnessUtxo, parent.clone({ locktime: 1 }))),
    ).toThrow(/hashes to/);
  });

  test('an input that is not segwit needs its parent, and taproot needs every coin', () => {
    const { bare, parent } = payment(['pkh(@A)', 'tr(@A)']);
    const sign = (coins) => signedBy(bare.update({ coins }), 'tr(@A)', 'A');
    expect(() => sign(parent.toCoins())).toThrow(failsWith('missing-data', /input 0 is not segwit/));
    expect(() => sign(parent.toCoins()[1])).toThrow(
      failsWith('missing-data', /input 0 lacks its coin.*input 1/),
    );
    expect(
      bare.update({ coins: parent.toCoins() }).update({ coins: parent }).toJSON().inputs[0].witness_utxo,
    ).toBeUndefined();
  });

  test('a sighash type other than ALL must be allowed', () => {
    const psbt = spending({ ...LOCKS.p2wpkh, hashType: Sighash.NONE });
    expect(() => psbt.sign(alice)).toThrow(failsWith('sighash', /NONE/));
    expect(relays(psbt.sign(alice, { hashType: Sighash.NONE }))).toBe(true);
    expect(relays(spending({ ...LOCKS.p2wpkh, hashType: Sighash.DEFAULT }).sign(alice))).toBe(true);
    expect(
      spending({ ...LOCKS.taprootKey, hashType: Sighash.ALL })
        .sign(alice)
        .finalize()
        .extract().inputs[0].witness[0],
    ).toHaveLength(65);
  });

  test('never signs the number 1', () => {
    const { psbt } = payment(['wpkh(@B)', 'wpkh(@C)', 'pkh(@A)']);
    expect(() => psbt.sign(COSIGNERS.A.master, { network, hashType: Sighash.SINGLE })).toThrow(
      failsWith('sighash', /no output 2/),
    );
  });

  test('a MuSig2 participant is told so', () => {
    const { psbt } = payment('tr(musig(@A,@B))');
    expect(() => psbt.sign(COSIGNERS.A.master, { network })).toThrow(failsWith('musig2'));
    expect(psbt.analyze().inputs[0].problems[0]).toMatch(/MuSig2 key of 2 signers has 0 nonces/);
  });
});

describe('finalizing', () => {
  test('passes over a bad signature', () => {
    const all = signedBy(payment(MULTISIG).psbt, MULTISIG, 'ABC');
    const signatures = all.maps.inputs[0].getAll(InputField.partialSignature);
    for (const [at, { key }] of signatures.entries())
      expect(
        relays(
          editInput(all, (map) => map.with(InputField.partialSignature, signatures[(at + 1) % 3].value, key)),
        ),
      ).toBe(true);
  });

  test('verifies every signature but those that it has just made itself', () => {
    const signed = payment(['wpkh(@A)', 'tr(@A)']).psbt.sign(COSIGNERS.A.master, { network });
    const verifier = { verifyEcdsa: () => false, verifySchnorr: () => false, verifyTweak: () => false };
    const finals = (psbt) =>
      psbt.finalize({ verifier }).maps.inputs.map((map) => !!map.get(InputField.finalWitness));
    expect([...finals(signed), ...finals(Psbt.decode(signed.encode()))]).toEqual([true, true, false, false]);
  });

  test('takes the lightest of several ways, and none whose lock is not met', () => {
    const { psbt } = payment(TREE, { sequence: 12 });
    const weight = (names) => signedBy(psbt, TREE, names).finalize().extract().weight;
    expect([weight('BCD'), weight('BCDA')]).toEqual([Math.min(weight('BC'), weight('D')), weight('A')]);
    expect(
      signedBy(payment(VAULT, { sequence: 11 }).psbt, VAULT, 'B')
        .finalize()
        .extract(),
    ).toBeUndefined();
  });

  test('finalizes what it can, and a combiner keeps that', () => {
    const { psbt } = payment(['wpkh(@A)', 'sh(wpkh(@B))']);
    const [first, second] = ['A', 'B'].map((name) =>
      psbt.sign(COSIGNERS[name].master, { network }).finalize(),
    );
    expect(first.analyze().inputs.map(({ status }) => status)).toEqual(['final', 'needs-signing']);
    expect(first.combine(second).encode()).toEqual(second.combine(first).finalize().encode());
    expect(relays(first.combine(second))).toBe(true);
  });

  test('gives a witness with no signature only when told to', () => {
    const witnessScript = buildScript([Opcode.OP_1]);
    const psbt = spending({ scriptPubKey: p2wsh(witnessScript), witnessScript });
    expect(psbt.finalize().extract()).toBeUndefined();
    expect(psbt.finalize({ allowMalleable: true }).extract().inputs[0].witness).toEqual([witnessScript]);
  });

  test('leaves a leaf of an unknown version alone', () => {
    const taproot = taprootOutput(bob.publicKey, {
      script: LOCKS.taprootLeaf.taproot.leaves[0].script,
      version: 0xc2,
    });
    expect(
      spending({ ...taproot, taproot })
        .analyze()
        .inputs[0].ways.map(({ missing }) => missing[0].type),
    ).toContain('unknown');
  });
});

describe('combining and versions', () => {
  test('unknown and proprietary fields survive every role', () => {
    const unknown = { type: 0x1234, name: 'ours', value: { decode: toBytes, encode: toBytes } };
    const mark = (map) =>
      map
        .with(unknown, PREIMAGE, Uint8Array.of(9))
        .with(InputField.proprietary, PREIMAGE, Uint8Array.of(1, 65, 0));
    const { bare, parent } = payment(MULTISIG);
    const marked = Psbt.fromMaps({
      global: mark(bare.maps.global),
      inputs: bare.maps.inputs.map(mark),
      outputs: bare.maps.outputs.map(mark),
    });
    const updated = marked
      .toVersion(2)
      .update({ coins: parent, descriptors: branchesOf(MULTISIG), range: 3 });
    const done = signedBy(payment(MULTISIG).psbt, MULTISIG, 'A')
      .combine(signedBy(updated, MULTISIG, 'B'))
      .finalize();
    const json = Psbt.decode(done.encode()).toJSON();
    expect([relays(done), done.version]).toEqual([true, 0]);
    for (const part of [json, ...json.inputs, ...json.outputs]) {
      expect(part.unknown).toEqual({ fd341209: '07'.repeat(32) });
      expect(part.proprietary).toMatchObject([{ identifier: '41', subtype: 0 }]);
    }
  });

  test('PSBTs of different transactions do not combine', () => {
    const { psbt } = payment('wpkh(@A)', { psbtVersion: 2 });
    expect(() => psbt.combine(payment('wpkh(@B)').psbt)).toThrow(failsWith('different-transaction'));
    const resequenced = payment('wpkh(@A)', { psbtVersion: 2, sequence: 5 }).psbt;
    expect(resequenced.combine(psbt).unsignedTx.inputs[0].sequence).toBe(5);
    expect(() => resequenced.combine(signedBy(psbt, 'wpkh(@A)', 'A'))).toThrow(
      failsWith('different-transaction', /sequences/),
    );
  });

  test('version 2 takes more inputs and outputs until signatures forbid it', () => {
    const open = spending(LOCKS.p2wpkh, { psbtVersion: 2, modifiable: true });
    const input = { ...LOCKS.p2wpkh, ...coinOf(LOCKS.p2wpkh, 1) };
    const pledged = open.sign(alice, { hashType: Sighash.ALL | Sighash.ANYONECANPAY });
    expect(relays(pledged.add({ inputs: [input] }).sign(alice, { input: 1 }))).toBe(true);
    expect(open.add({ inputs: [{ ...input, heightLock: 77 }] }).toVersion(0).unsignedTx.locktime).toBe(77);
    expect(() => pledged.add({ inputs: [{ ...input, heightLock: 77 }] })).toThrow(failsWith('lock-conflict'));
    expect(() => pledged.add({ outputs: [{ scriptPubKey: PAYEE, value: 1 }] })).toThrow(
      failsWith('not-modifiable'),
    );
    expect(() => open.sign(alice).add({ inputs: [input] })).toThrow(failsWith('not-modifiable'));
  });
});

test('a builder hands over its change, key origins and signatures', () => {
  const [receive, change] = Descriptor.parse(descriptorOf(MULTISIG, 'A'), { network }).expand();
  const builder = new TransactionBuilder({ network })
    .addInput({ txid: 'cc'.repeat(32), vout: 1, value: 50_000, ...receive.derive(8) })
    .addOutput({ scriptPubKey: PAYEE, value: 10_000 })
    .setChange({ ...change.derive(0), satPerVbyte: 3 })
    .sign(receive.derivePrivateKeys(8)[0]);
  const psbt = Psbt.create(builder);
  const { fee, maxVsize, outputs } = psbt.analyze();
  expect([fee, maxVsize, outputs[1].change]).toEqual([builder.getFee(), builder.maxSize(), 'verified']);
  expect(relays(signedBy(psbt, MULTISIG, 'C'))).toBe(true);
});

test('an argument of the wrong kind is named', () => {
  const { psbt, parent } = payment('wpkh(@A)');
  for (const [call, name] of [
    [() => psbt.sign(alice, 'regtest'), /options/],
    [() => psbt.sign(alice, { input: 1 }), /input/],
    [() => psbt.sign(alice, { hashType: 'ALL' }), /hashType/],
    [() => psbt.sign({ publicKey: alice.publicKey }), /PrivateKey/],
    [() => psbt.sign(descriptorOf('wpkh(@A)'), { network }), /no private key/],
    [() => psbt.update(parent), /options/],
    [() => psbt.update({ descriptors: [7] }), /descriptors/],
    [() => psbt.update({ range: Number.NaN }), /range/],
    [() => psbt.analyze({ tip: 5 }), /tip/],
    [() => psbt.toVersion(1), /0 or 2/],
    [() => psbt.combine(7), /psbt/],
    [() => Psbt.create(psbt.toBase64()), /source/],
    [() => Psbt.create({ outputs: [{ scriptPubKey: PAYEE, value: 0.1 }] }), /value/],
    [() => Psbt.create(parent), /has signatures/],
  ])
    expect(call).toThrow(name);
  expect(psbt.toJSON('regtest')).toEqual(psbt.toJSON({ network }));
  expect(Psbt.create(Transaction.from(psbt.unsignedTx)).unsignedTx.txid).toBe(psbt.unsignedTx.txid);
});
