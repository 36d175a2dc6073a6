import { buildScript, Opcode, p2pkh, p2sh, p2wpkh, p2wsh, scriptToAddress } from '@coinparts/btc-script';
import { TransactionBuilder } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { Descriptor, deriveAddresses, getDescriptorInfo, inferDescriptor } from '@coinparts/descriptor';
import { keyAggExport, keyAggregate, sortKeys } from '@scure/btc-signer/musig2.js';
import { describe, expect, test } from 'vitest';
import { withKeys } from './arbitraries.ts';
import { HASH, key, keys, master, refusal, secret, withoutChecksum, xOnly, xprv, xpub } from './fixtures.ts';

const H = 2 ** 31;
const [A, B] = keys(2);
const X = xpub(1);

describe('deriveAddresses', () => {
  const address = (path) => scriptToAddress(p2wpkh(master(1).derive(path).publicKey));

  test('a range is its first and last index, or just the last', () => {
    expect(deriveAddresses(`wpkh(${X}/0/*)`, { range: [5, 6] })).toEqual([
      address('m/0/5'),
      address('m/0/6'),
    ]);
    expect(deriveAddresses(`wpkh(${X}/0/*)`, { range: 1 })).toEqual([address('m/0/0'), address('m/0/1')]);
    expect(deriveAddresses(`wpkh(${xprv(1)}/1h/*h)`, { range: [H - 1, H - 1] })).toEqual([
      address(`m/1'/${H - 1}'`),
    ]);
  });

  test('multipath gives a list for each path', () => {
    expect(deriveAddresses(`wpkh(${X}/<0;1>/*)`, { range: 0 })).toEqual([
      [address('m/0/0')],
      [address('m/1/0')],
    ]);
  });

  test.each([[undefined], [[2, 1]], [[-1, 1]], [[0, 1_000_000]], [[H, H]], [0.5], [[1]], ['3'], [null]])(
    'refuses the range %j',
    (range) => {
      expect(refusal(() => deriveAddresses(`wpkh(${X}/*)`, { range })).code).toBe('range');
    },
  );

  test.each([
    ['a range without a wildcard', `wpkh(${A})`, 0, 'range'],
    ['a bare key', `pk(${A})`, undefined, 'no-address'],
    ['unused()', `unused(${A})`, undefined, 'no-address'],
    ['a hardened step of an xpub', `wpkh(${X}/*h)`, 0, 'underivable'],
    ['a key that is too deep', `wpkh(${X}${'/0'.repeat(256)})`, undefined, 'underivable'],
  ])('refuses %s', (_, text, range, code) => {
    expect(getDescriptorInfo(text).issolvable).toBe(true);
    expect(refusal(() => deriveAddresses(text, { range })).code).toBe(code);
  });

  test('an xprv serves its xpub elsewhere in the descriptor', () => {
    const addresses = (second) => deriveAddresses(`wsh(multi(1,${xprv(1)}/0,${second}/1h))`);
    expect(addresses(X)).toEqual(addresses(xprv(1)));
  });
});

describe('derive', () => {
  test('gives scripts and origins', () => {
    const own = master(2).fingerprint.toString(16).padStart(8, '0');
    const output = Descriptor.parse(`sh(wsh(multi(1,[01020304/48h]${X}/1/*,${xprv(2)}/*h)))`).derive(7);
    const publicKeys = [master(1).derive('m/1/7').publicKey, master(2).derive("m/7'").publicKey];
    const witnessScript = buildScript([1n, ...publicKeys, 2n, Opcode.OP_CHECKMULTISIG]);
    const scriptPubKey = p2sh(p2wsh(witnessScript));
    expect(output).toEqual({
      extendedKeys: expect.any(Array),
      satisfier: expect.any(Object),
      scriptPubKey,
      address: scriptToAddress(scriptPubKey),
      redeemScript: p2wsh(witnessScript),
      witnessScript,
      keys: [
        { publicKey: publicKeys[0], origin: { fingerprint: '01020304', path: [H + 48, 1, 7] } },
        { publicKey: publicKeys[1], origin: { fingerprint: own, path: [H + 7] } },
      ],
    });
  });

  test('sortedmulti sorts whole keys, and sortedmulti_a x-only ones', () => {
    const all = keys(6);
    const address = (text) => Descriptor.parse(text).derive().address;
    expect(address(`wsh(sortedmulti(2,${all}))`)).toBe(address(`wsh(multi(2,${all.toSorted()}))`));
    expect(address(`tr(${A},sortedmulti_a(2,${all}))`)).toBe(
      address(`tr(${A},multi_a(2,${all.map((each) => each.slice(2)).sort()}))`),
    );
  });

  test('musig() agrees with another implementation at each index', () => {
    const descriptor = Descriptor.parse(`rawtr(musig(${X}/*,${A},${A},${B}))`);
    for (const index of [0, 1]) {
      const participants = [
        master(1).deriveChild(index).publicKey,
        ...[A, A, B].map((each) => fromHex(each)),
      ];
      const {
        scriptPubKey,
        keys: [aggregate],
      } = descriptor.derive(index);
      expect(scriptPubKey.subarray(2)).toEqual(keyAggExport(keyAggregate(sortKeys(participants))));
      expect(aggregate.participants.map(({ publicKey }) => publicKey)).toEqual(participants);
    }
  });

  test('never picks silently among paths, scripts or indexes', () => {
    expect(refusal(() => Descriptor.parse(`wpkh(${X}/<0;1>/*)`).derive(0)).code).toBe('ambiguous');
    expect(refusal(() => Descriptor.parse(`combo(${A})`).derive()).code).toBe('ambiguous');
    for (const index of [undefined, -1, H, 1.5])
      expect(refusal(() => Descriptor.parse(`wpkh(${X}/*)`).derive(index)).code).toBe('range');
  });

  test('combo() has four outputs, or two for an uncompressed key', () => {
    const starts = (wif) =>
      Descriptor.parse(`combo(${wif})`)
        .deriveAll()
        .map(({ address }) => address?.[0]);
    expect(starts(secret(0).toWif())).toEqual([undefined, '1', 'b', '3']);
    expect(starts(secret(0, false).toWif())).toEqual([undefined, '1']);
  });

  test('changing a result does not change the descriptor', () => {
    const descriptor = Descriptor.parse(`tr([01020304/1]${A},pk(musig(${X},${B})))`);
    const before = structuredClone(descriptor.derive());
    const {
      taproot,
      keys: [internal, aggregate],
    } = descriptor.derive();
    for (const bytes of [taproot.internalKey, internal.publicKey, aggregate.participants[1].publicKey])
      bytes.fill(0);
    internal.origin.path.push(1);
    expect(descriptor.derive()).toEqual(before);
  });
});

describe('maxSpendWeight', () => {
  const S = (n) => `${xprv(n + 1)}/*`;

  test.each([
    ['pk(K)'],
    ['pkh(K)'],
    ['wpkh(K)'],
    ['sh(wpkh(K))'],
    ['multi(2,K,K)'],
    ['sh(multi(2,K,K,K))'],
    [`sh(multi(4${',K'.repeat(8)}))`],
    ['wsh(sortedmulti(2,K,K,K))'],
    ['sh(wsh(pkh(K)))'],
    ['tr(K)'],
    ['rawtr(K)'],
    ['tr(K,{pk(K),{multi_a(2,K,K,K),pk(K)}})', 1],
  ])('is just above the weight of a signed input of %s', (template, leaf) => {
    const descriptor = Descriptor.parse(withKeys(template, S));
    const output = descriptor.derive(4);
    const builder = new TransactionBuilder()
      .addInput({ txid: HASH, vout: 0, value: 10_000n, ...output, leaf })
      .addOutput({ scriptPubKey: p2pkh(fromHex(A)), value: 9000n });
    const signers = descriptor.derivePrivateKeys(4).slice(leaf ? 2 : 0, leaf ? 4 : undefined);
    for (const signer of signers) builder.sign(signer);
    const tx = builder.build();
    expect(tx.validate([{ scriptPubKey: output.scriptPubKey, value: 10_000n }])).toBe(true);
    // Less the version, the counts, the output, the lock time, and segwit's marker or the empty witness.
    const weight = tx.weight - 4 * (4 + 1 + 1 + 34 + 4) + (tx.inputs[0].witness.length > 0 ? -2 : 1);
    const slack = descriptor.maxSpendWeight() - weight;
    expect(slack).toBeGreaterThanOrEqual(0);
    // A signature may be a byte shorter, and that may take two bytes off the length of a scriptSig.
    expect(slack).toBeLessThanOrEqual(4 * (signers.length + 2));
  });

  test('takes the heaviest way through a miniscript', () => {
    const descriptor = Descriptor.parse(withKeys(`wsh(or_d(pk(K),and_v(v:pkh(K),sha256(${HASH}))))`));
    const items = [32, 72, 33, 0, descriptor.derive().witnessScript.length];
    expect(descriptor.maxSpendWeight()).toBe(4 * 41 + 1 + items.reduce((sum, size) => sum + 1 + size, 0));
  });

  test('is that of P2PKH for combo(), and unknown for an address or a script', () => {
    const weight = (text) => Descriptor.parse(text).maxSpendWeight();
    expect(weight(`combo(${A})`)).toBe(weight(`pkh(${A})`));
    expect(weight(`pkh(${secret(0, false).toWif()})`)).toBe(weight(`pkh(${A})`) + 4 * 32);
    expect(weight('raw(51)')).toBeUndefined();
  });
});

describe('inferDescriptor', () => {
  const infer = (script, known) => withoutChecksum(inferDescriptor(script, known));
  const opaque = (script) => `addr(${scriptToAddress(script)})`;

  test.each([
    `pk(${A})`,
    `pkh(${A})`,
    `sh(wpkh(${A}))`,
    `sh(multi(1,${A},${B}))`,
    `sh(wsh(multi(1,${A},${A})))`,
    `wsh(or_d(pk(${A}),and_v(v:pkh(${B}),older(9))))`,
    `tr(${xOnly(0)})`,
    `tr(${xOnly(0)},{{pkh(${xOnly(1)}),multi_a(1,${xOnly(2)},${xOnly(2)})},pk(${xOnly(3)})})`,
    `rawtr(${xOnly(0)})`,
  ])('finds %s again from what was derived', (text) => {
    const output = Descriptor.parse(text).derive();
    expect(
      infer(output.scriptPubKey, { ...output, keys: output.keys.map(({ publicKey }) => ({ publicKey })) }),
    ).toBe(text);
  });

  test('shows the origins that it is given', () => {
    const output = Descriptor.parse(`wpkh([01020304/84']${X}/*)`).derive(3);
    expect(infer(output.scriptPubKey, output)).toBe(
      `wpkh([01020304/84h/3]${toHex(output.keys[0].publicKey)})`,
    );
  });

  test('falls back to rawtr(), addr() and raw()', () => {
    const offCurve = fromHex(`5120${'00'.repeat(32)}`);
    expect(infer(`5120${xOnly(0)}`)).toBe(`rawtr(${xOnly(0)})`);
    expect(infer(offCurve)).toBe(opaque(offCurve));
    expect(infer(p2wpkh(fromHex(A)), { network: 'regtest' })).toMatch(/^addr\(bcrt1q/);
    expect(infer(`4106${'11'.repeat(64)}ac`)).toMatch(/^raw\(/);
    expect(inferDescriptor('')).toMatch(/^raw\(\)#/);
  });

  test('ignores what does not belong to the script', () => {
    const other = Descriptor.parse(`sh(wsh(pk(${B})))`).derive();
    for (const text of [`sh(pk(${A}))`, `wsh(pk(${A}))`]) {
      const { scriptPubKey } = Descriptor.parse(text).derive();
      expect(infer(scriptPubKey, other)).toBe(opaque(scriptPubKey));
    }
    const { scriptPubKey, taproot } = Descriptor.parse(`tr(${A},{pk(${B}),pk(${key(2)})})`).derive();
    expect(infer(scriptPubKey, { taproot: { ...taproot, leaves: taproot.leaves.slice(1) } })).toMatch(
      /^rawtr\(/,
    );
  });

  test.each([
    ['no signature', '51'],
    ['a key known only by its hash', toHex(p2pkh(fromHex(A)))],
    ['a verify that is not merged', `21${A}ac6951`],
    ['a number that is not minimal', `21${A}ad0101b2`],
    ['something left over', `7c21${A}ac`],
    ['a repeated key', `21${A}ad21${A}ac`],
    ['a push that runs past the end', `21${A}ac4c`],
  ])('gives an address for a witness script with %s', (_, hex) => {
    const witnessScript = fromHex(hex);
    expect(infer(p2wsh(witnessScript), { witnessScript })).toBe(opaque(p2wsh(witnessScript)));
  });

  test('groups and_v() to the left, as Core does', () => {
    const { scriptPubKey, witnessScript } = Descriptor.parse(
      `wsh(and_v(v:pk(${A}),and_v(v:pk(${B}),older(1))))`,
    ).derive();
    expect(infer(scriptPubKey, { witnessScript })).toBe(`wsh(and_v(and_v(v:pk(${A}),v:pk(${B})),older(1)))`);
  });
});
