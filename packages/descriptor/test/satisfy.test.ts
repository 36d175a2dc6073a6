import { buildScript, Opcode, p2pkh, p2sh, p2wsh, STANDARD_FLAGS, verifyScript } from '@coinparts/btc-script';
import { compactSizeLength, equalBytes, fromHex, toHex } from '@coinparts/crypto-binary';
import { hash160, hash256, ripemd160, sha256 } from '@coinparts/crypto-binary/hash';
import { Descriptor, DescriptorError, Miniscript } from '@coinparts/descriptor';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { miniscripts, withKeys } from './arbitraries.ts';
import { HASH, key, master, secret, xOnly, xprv, xpub } from './fixtures.ts';

const HASHES = { sha256, hash256, ripemd160, hash160 };
const PREIMAGE = new Uint8Array(32).fill(9);
const H = 0x80000000;

// A "signature" is well-formed and holds part of its key, so the real interpreter runs with no curve work.
function signatureBy(publicKey, size = 72) {
  if (publicKey.length === 32) return Uint8Array.of(...publicKey, ...publicKey, 1);
  const r = [...(size === 72 ? [0, 0x80] : [0x40]), ...publicKey.subarray(2, 33)];
  return Uint8Array.of(0x30, size - 3, 2, r.length, ...r, 2, 32, ...new Uint8Array(32).fill(1), 1);
}

const verifier = {
  verifyEcdsa: (signature, _, publicKey) => toHex(signature).includes(toHex(publicKey.subarray(2, 33))),
  verifySchnorr: (signature, _, publicKey) => equalBytes(signature.subarray(0, 32), publicKey),
  verifyTweak: () => true,
};

function run(spend, { after = () => false, older = () => false }) {
  const digest = () => new Uint8Array(32);
  const checker = {
    checkLockTime: after,
    checkSequence: older,
    legacySighash: digest,
    segwitSighash: digest,
    taprootSighash: digest,
  };
  return verifyScript({ scriptSig: new Uint8Array(0), ...spend, checker, verifier, flags: STANDARD_FLAGS });
}

function read(template, place = 'wsh') {
  const body = withKeys(template).replace(
    /(\w+)\((ab)+\)/g,
    (_, name) => `${name}(${toHex(HASHES[name](PREIMAGE))})`,
  );
  const descriptor = Descriptor.parse(place === 'tr' ? `tr(${xOnly(999)},${body})` : `wsh(${body})`);
  const { scriptPubKey, witnessScript, taproot, keys } = descriptor.derive();
  const tail = witnessScript ? [witnessScript] : [taproot.leaves[0].script, taproot.leaves[0].controlBlock];
  const context = place === 'tr' ? 'tapscript' : 'wsh';
  const miniscript = Miniscript.decode(tail[0], { context, keys: keys.map(({ publicKey }) => publicKey) });
  return { descriptor, scriptPubKey, tail, miniscript };
}

function readIfSane(template, place) {
  try {
    return read(template, place);
  } catch (error) {
    fc.pre(!DescriptorError.is(error));
    throw error;
  }
}

function signedBy(...signers) {
  const signs = (publicKey) => signers.some((n) => key(n).endsWith(toHex(publicKey)));
  return { signature: (publicKey) => (signs(publicKey) ? signatureBy(publicKey) : undefined) };
}

function holds(condition, assets) {
  switch (condition.type) {
    case 'key':
      return assets.signature(condition.publicKey) !== undefined;
    case 'preimage':
      return assets.preimage(condition.algorithm, condition.hash) !== undefined;
    case 'threshold':
      return condition.of.filter((each) => holds(each, assets)).length >= condition.required;
    default:
      return assets[condition.type](condition.value);
  }
}

const sizesOf = (stack) => stack?.map(({ length }) => length);
const weightOf = (sizes) =>
  sizes.reduce((sum, size) => sum + compactSizeLength(size) + size, compactSizeLength(sizes.length));

describe.each(['wsh', 'tr'])('random sane miniscripts in %s', (place) => {
  test('are satisfied exactly when their condition holds, validly and within the stated weight', () => {
    const often = fc.nat(3).map((n) => n > 0);
    const holdings = fc.record({
      signers: fc.array(often, { minLength: 12, maxLength: 12 }),
      hashes: fc.subarray(Object.keys(HASHES)),
      older: fc.constantFrom(0, 144, 4194305),
      after: fc.constantFrom(0, 17, 500000000),
    });
    const counts = { satisfied: 0, short: 0 };
    const property = fc.property(
      miniscripts(place),
      fc.array(holdings, { minLength: 6, maxLength: 6 }),
      (template, tries) => {
        const { descriptor, scriptPubKey, tail, miniscript } = readIfSane(template, place);
        for (const has of tries) {
          const assets = {
            signature: (publicKey) =>
              has.signers[publicKey[5] % 12] ? signatureBy(publicKey, 71 + (publicKey[6] & 1)) : undefined,
            preimage: (algorithm) => (has.hashes.includes(algorithm) ? PREIMAGE : undefined),
            older: (value) => value === has.older,
            after: (value) => value === has.after,
          };
          const stack = miniscript.satisfy(assets);
          expect(stack !== undefined).toBe(holds(miniscript.condition, assets));
          counts[stack ? 'satisfied' : 'short']++;
          if (!stack) continue;
          const witness = [...stack, ...tail];
          expect(run({ scriptPubKey, witness }, assets)).toEqual({ valid: true });
          const bound = weightOf([...miniscript.largest(assets), ...sizesOf(tail)]);
          expect(weightOf(sizesOf(witness))).toBeLessThanOrEqual(bound);
          expect(4 * 41 + bound).toBeLessThanOrEqual(descriptor.maxSpendWeight());
        }
      },
    );
    fc.assert(property, { seed: 379, numRuns: 120 });
    expect(Math.min(counts.satisfied, counts.short)).toBeGreaterThan(100);
  });
});

describe('the choice of a stack', () => {
  test('takes the cheaper branch, and no more signatures than needed', () => {
    const { miniscript } = read('or_i(multi(2,K,K,K),pk(K))');
    expect(sizesOf(miniscript.satisfy(signedBy(0, 1, 2, 3)))).toEqual([72, 0]);
    expect(sizesOf(miniscript.satisfy(signedBy(0, 1, 2)))).toEqual([0, 72, 72, 1]);
    expect(miniscript.satisfy(signedBy(1))).toBeUndefined();
  });

  test('takes the shortest signatures of a multisig', () => {
    const signature = (publicKey) => signatureBy(publicKey, toHex(publicKey) === key(0) ? 72 : 71);
    expect(sizesOf(read('multi(2,K,K,K)').miniscript.satisfy({ signature }))).toEqual([0, 71, 71]);
  });

  test('takes a dearer branch where a third party could swap the cheaper for it', () => {
    const hashes = `and_v(v:sha256(${HASH}),and_v(v:hash256(${HASH}),hash160(${HASH.slice(24)})))`;
    const { miniscript } = read(`and_v(v:pk(K),or_d(pk(K),${hashes}))`);
    const assets = { ...signedBy(0, 1), preimage: () => PREIMAGE };
    expect(sizesOf(miniscript.satisfy(assets))).toEqual([32, 32, 32, 0, 72]);
    expect(sizesOf(miniscript.satisfy(signedBy(0, 1)))).toEqual([72, 72]);
  });

  test('gives a stack with no signature, or a changeable one, only if allowed', () => {
    const { OP_SIZE, OP_EQUALVERIFY, OP_SHA256, OP_EQUAL, OP_IFDUP, OP_NOTIF, OP_CHECKSIG, OP_ENDIF } =
      Opcode;
    const hashLock = [OP_SIZE, 32n, OP_EQUALVERIFY, OP_SHA256, sha256(PREIMAGE), OP_EQUAL];
    const script = buildScript([...hashLock, OP_IFDUP, OP_NOTIF, fromHex(key(0)), OP_CHECKSIG, OP_ENDIF]);
    const miniscript = Miniscript.decode(script, { context: 'wsh' });
    for (const assets of [signedBy(0), { preimage: () => PREIMAGE }]) {
      expect(miniscript.satisfy(assets)).toBeUndefined();
      const witness = [...miniscript.satisfy(assets, { allowMalleable: true }), script];
      expect(run({ scriptPubKey: p2wsh(script), witness }, {}).valid).toBe(true);
    }
    expect(miniscript.largest()).toEqual([72, 32]);
  });
});

describe('a script alone', () => {
  test('decodes without the keys that it hashes, and names their hashes', () => {
    const [script] = read('or_d(pk(K),and_v(v:pkh(K),older(144)))').tail;
    const miniscript = Miniscript.decode(script, { context: 'wsh' });
    const later = [
      { type: 'keyHash', hash: hash160(fromHex(key(1))) },
      { type: 'older', value: 144 },
    ];
    expect(miniscript.condition).toEqual({
      type: 'threshold',
      required: 1,
      of: [
        { type: 'key', publicKey: fromHex(key(0)) },
        { type: 'threshold', required: 2, of: later },
      ],
    });
    expect(miniscript.publicKeys.map(toHex)).toEqual([key(0)]);
    expect(sizesOf(miniscript.satisfy(signedBy(0)))).toEqual([72]);
    expect(miniscript.largest()).toEqual([72]);
    expect(miniscript.largest({ older: () => true })).toEqual([72, 33, 0]);
  });

  test('may be P2PKH, or a P2SH multisig with a repeated, uncompressed key', () => {
    const { publicKey } = secret(1, false);
    const assets = { signature: (signer) => signatureBy(signer) };
    const single = Miniscript.decode(p2pkh(publicKey), { context: 'bare', keys: [publicKey] });
    expect(single.satisfy(assets)).toEqual([signatureBy(publicKey), publicKey]);
    expect(Miniscript.decode(p2pkh(publicKey), { context: 'bare' }).largest()).toEqual([72, 65]);
    const script = buildScript([2n, publicKey, publicKey, 2n, Opcode.OP_CHECKMULTISIG]);
    const scriptSig = buildScript([
      ...Miniscript.decode(script, { context: 'bare' }).satisfy(assets),
      script,
    ]);
    expect(run({ scriptPubKey: p2sh(script), scriptSig }, {}).valid).toBe(true);
    expect(Miniscript.decode(script, { context: 'wsh' })).toBeUndefined();
  });

  test('may nest too deeply for the call stack', () => {
    const { miniscript } = read(`${'n'.repeat(20_000)}:pk(K)`, 'tr');
    expect(sizesOf(miniscript.satisfy(signedBy(0)))).toEqual([65]);
    expect(miniscript.condition.type).toBe('key');
  });

  test('gives nothing for other bytes, and names a wrong argument', () => {
    for (const hex of ['', '6a', '4c', `21${key(0)}`, `21${key(0)}ad`])
      expect(Miniscript.decode(hex, { context: 'wsh' })).toBeUndefined();
    expect(() => Miniscript.decode('51', 'wsh')).toThrow(/context/);
    expect(() => read('pk(K)').miniscript.largest({ signatureSize: Number.NaN })).toThrow(/signatureSize/);
  });
});

describe('what a PSBT needs of a descriptor', () => {
  const fingerprint = master(1).fingerprint.toString(16).padStart(8, '0');

  test('extended keys after their last hardened step, with whole origins only', () => {
    const account = master(1).derive("m/48'/0'");
    const orphan = master(2).derive('m/1').publicExtendedKey;
    const descriptor = Descriptor.parse(`wsh(multi(1,${xprv(1)}/48h/0h/<0;1>/*,${orphan}/*,${xpub(3)}/*))`);
    const [first, ...rest] = descriptor.extendedKeys();
    expect(first.origin).toEqual({ fingerprint, path: [H + 48, H] });
    expect(toHex(first.extendedKey)).toBe(
      `0488b21e02${account.parentFingerprint.toString(16).padStart(8, '0')}80000000${toHex(account.chainCode)}${toHex(account.publicKey)}`,
    );
    expect(rest.map(({ origin }) => origin.path)).toEqual([[]]);
    const output = descriptor.expand()[1].derive(4);
    expect(structuredClone(output).extendedKeys).toEqual([first, ...rest]);
  });

  test('the private key at an origin', () => {
    const account = master(1).derive("m/84'").privateExtendedKey;
    const descriptor = Descriptor.parse(
      `wsh(multi(1,[${fingerprint}/84h]${account}/<0;1>/*,[0a0b0c0d/5]${secret(7).toWif()}))`,
    );
    const at = (print, ...path) => descriptor.privateKeyAt({ fingerprint: print, path })?.publicKey;
    expect(at(fingerprint, H + 84, 1, 9)).toEqual(master(1).derive("m/84'/1/9").publicKey);
    expect(at(fingerprint, H + 84, 0, 9)).toEqual(master(1).derive("m/84'/0/9").publicKey);
    expect(at('0A0B0C0D', 5)).toEqual(secret(7).publicKey);
    expect([at(fingerprint, H + 44, 0), at(fingerprint), at('0a0b0c0d', 5, 0)]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expect(() => descriptor.privateKeyAt("m/84'")).toThrow(/origin/);
  });
});
