import {
  buildScript,
  CONSENSUS_FLAGS,
  fromExactAsm,
  Opcode,
  opcodeName,
  p2sh,
  p2wsh,
  ScriptFlag,
  STANDARD_FLAGS,
  scriptErrorText,
  taprootOutput,
  traceScript,
  verifyScript,
} from '@coinparts/btc-script';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { alice, keyOf, xOnly } from '../../../test-support/wallet.ts';

const NONE = new Uint8Array(0);
const digest = new Uint8Array(32).fill(9);
const checker = {
  legacySighash: () => digest,
  segwitSighash: () => digest,
  taprootSighash: (hashType) => (hashType === 4 ? undefined : digest),
  checkLockTime: (lockTime) => lockTime <= 10,
  checkSequence: (sequence) => sequence <= 10,
};
const key = `<${toHex(alice.publicKey)}>`;
const good = `${toHex(alice.signEcdsa(digest))}01`;
const bad = '300602010102010101';
const highS = `3026020101022100${'e0'.repeat(32)}01`;
const schnorr = toHex(alice.signSchnorr(digest));
const items = (list) => list.map((hex) => fromHex(hex));

const bare = (lock, unlock = '') => ({ scriptPubKey: fromExactAsm(lock), scriptSig: fromExactAsm(unlock) });
const wsh = (asm, stack = []) => ({
  scriptPubKey: p2wsh(fromExactAsm(asm)),
  scriptSig: NONE,
  witness: [...items(stack), fromExactAsm(asm)],
});
const keyPath = (...stack) => ({ ...bare(`OP_1 <${toHex(xOnly(alice))}>`), witness: items(stack) });
function leaf(asm, stack = [], version = 0xc0) {
  const { scriptPubKey, leaves } = taprootOutput(alice.publicKey, { script: fromExactAsm(asm), version });
  return {
    scriptPubKey,
    scriptSig: NONE,
    witness: [...items(stack), leaves[0].script, leaves[0].controlBlock],
  };
}
const nested = wsh('OP_1');

const FAILURES = {
  EVAL_FALSE: bare('<0080>'),
  OP_RETURN: bare('OP_RETURN'),
  SCRIPTNUM: bare('<0000000001> OP_1ADD'),
  SCRIPT_SIZE: bare(`0x${'00'.repeat(10_001)}`),
  PUSH_SIZE: bare(`OP_0 OP_IF <${'00'.repeat(521)}> OP_ENDIF`),
  OP_COUNT: bare('OP_NOP '.repeat(202)),
  STACK_SIZE: bare('OP_1 '.repeat(1001)),
  SIG_COUNT: bare('OP_1 OP_0 OP_CHECKMULTISIG'),
  PUBKEY_COUNT: bare('<15> OP_CHECKMULTISIG'),
  VERIFY: bare('OP_0 OP_VERIFY'),
  EQUALVERIFY: bare('OP_0 OP_1 OP_EQUALVERIFY'),
  CHECKMULTISIGVERIFY: bare(`OP_1 ${key} OP_1 OP_CHECKMULTISIGVERIFY`, 'OP_0 OP_0'),
  CHECKSIGVERIFY: bare(`${key} OP_CHECKSIGVERIFY`, 'OP_0'),
  NUMEQUALVERIFY: bare('OP_0 OP_1 OP_NUMEQUALVERIFY'),
  BAD_OPCODE: bare('OP_0 OP_IF OP_VERIF OP_ENDIF'),
  DISABLED_OPCODE: bare('OP_0 OP_IF OP_CAT OP_ENDIF'),
  INVALID_STACK_OPERATION: bare('OP_1 OP_1 OP_PICK'),
  INVALID_ALTSTACK_OPERATION: bare('OP_FROMALTSTACK', 'OP_1 OP_TOALTSTACK'),
  UNBALANCED_CONDITIONAL: bare('OP_ENDIF', 'OP_1 OP_IF'),
  NEGATIVE_LOCKTIME: bare('OP_1NEGATE OP_CHECKLOCKTIMEVERIFY'),
  UNSATISFIED_LOCKTIME: bare('OP_11 OP_CHECKSEQUENCEVERIFY'),
  SIG_HASHTYPE: bare(`${key} OP_CHECKSIG`, `<${good.slice(0, -2)}04>`),
  SIG_DER: bare(`${key} OP_CHECKSIG`, `<${good}01>`),
  MINIMALDATA: bare('<01>'),
  SIG_PUSHONLY: { scriptPubKey: p2sh(fromHex('51')), scriptSig: fromExactAsm('OP_NOP <51>') },
  SIG_HIGH_S: bare(`${key} OP_CHECKSIG`, `<${highS}>`),
  SIG_NULLDUMMY: bare('OP_1 OP_0 OP_0 OP_CHECKMULTISIG'),
  PUBKEYTYPE: bare('OP_5 OP_CHECKSIG', `<${good}>`),
  CLEANSTACK: bare('OP_1 OP_1'),
  MINIMALIF: wsh('OP_IF OP_ENDIF', ['02']),
  NULLFAIL: bare(`${key} OP_CHECKSIG OP_NOT`, `<${bad}>`),
  DISCOURAGE_UPGRADABLE_NOPS: bare('OP_1 OP_NOP10'),
  DISCOURAGE_UPGRADABLE_WITNESS_PROGRAM: bare('OP_2 <4e73>'),
  DISCOURAGE_UPGRADABLE_TAPROOT_VERSION: leaf('OP_RETURN', [], 0xc2),
  DISCOURAGE_OP_SUCCESS: leaf('OP_RETURN OP_CAT 0x4c'),
  DISCOURAGE_UPGRADABLE_PUBKEYTYPE: leaf(`${key} OP_CHECKSIG`, ['01']),
  WITNESS_PROGRAM_WRONG_LENGTH: bare('OP_0 <4e73>'),
  WITNESS_PROGRAM_WITNESS_EMPTY: keyPath(),
  WITNESS_PROGRAM_MISMATCH: { ...leaf('OP_1'), scriptPubKey: leaf('OP_2').scriptPubKey },
  WITNESS_MALLEATED: { ...wsh('OP_1'), scriptSig: fromHex('00') },
  WITNESS_MALLEATED_P2SH: {
    ...nested,
    scriptPubKey: p2sh(nested.scriptPubKey),
    scriptSig: buildScript([1n, nested.scriptPubKey]),
  },
  WITNESS_UNEXPECTED: { ...bare('OP_1'), witness: [NONE] },
  WITNESS_PUBKEYTYPE: wsh(`<${toHex(keyOf('old', false).publicKey)}> OP_CHECKSIG`, [good]),
  SCHNORR_SIG_SIZE: keyPath('00'),
  SCHNORR_SIG_HASHTYPE: keyPath(`${schnorr}00`),
  SCHNORR_SIG: keyPath('11'.repeat(64)),
  TAPROOT_WRONG_CONTROL_SIZE: keyPath('51', 'c0'),
  TAPSCRIPT_VALIDATION_WEIGHT: leaf(
    `<${toHex(xOnly(alice))}> ${'OP_2DUP OP_CHECKSIGVERIFY '.repeat(4)} OP_CHECKSIG`,
    [schnorr],
  ),
  TAPSCRIPT_CHECKMULTISIG: leaf('OP_CHECKMULTISIG'),
  TAPSCRIPT_MINIMALIF: leaf('OP_IF OP_ENDIF', ['02']),
  TAPSCRIPT_EMPTY_PUBKEY: leaf('OP_0 OP_0 OP_CHECKSIG'),
  OP_CODESEPARATOR: bare('OP_0 OP_IF OP_CODESEPARATOR OP_ENDIF'),
  SIG_FINDANDDELETE: bare(`<${good}> ${key} OP_CHECKSIG`),
};

test.each(Object.entries(FAILURES))('fails with %s', (code, spend) => {
  expect(verifyScript({ ...spend, checker, flags: STANDARD_FLAGS })).toMatchObject({ valid: false, code });
  expect(scriptErrorText(code)).toMatch(/^[A-Z]/);
});

test.each([
  bare('OP_2 OP_3 OP_ADD OP_5 OP_NUMEQUAL'),
  bare(
    'OP_1 OP_2 OP_3 OP_ROT OP_TUCK OP_2 OP_ROLL OP_1 OP_EQUALVERIFY OP_1 OP_EQUALVERIFY OP_3 OP_EQUALVERIFY',
  ),
  bare('OP_0 OP_IF OP_RETURN OP_1 OP_IF OP_ELSE OP_RETURN OP_ENDIF OP_ELSE OP_1 OP_ENDIF'),
  bare(`${key} OP_CHECKSIG`, `<${good}>`),
  bare('OP_1 <4e73>'),
  wsh('OP_10 OP_CHECKLOCKTIMEVERIFY'),
  keyPath(schnorr, '50aa'),
  leaf(`${'OP_NOP '.repeat(11_000)} OP_1`),
])('passes under the standard flags (%#)', (spend) => {
  expect(verifyScript({ ...spend, checker, flags: STANDARD_FLAGS })).toEqual({ valid: true });
});

test('what policy only discourages passes in a block', () => {
  for (const [code, spend] of Object.entries(FAILURES)) {
    if (code.startsWith('DISCOURAGE')) expect(verifyScript({ ...spend, checker }).valid, code).toBe(true);
  }
});

test('FindAndDelete takes out a push of the signature, and leaves a push that merely contains it', () => {
  const scriptCodeOf = (asm) => {
    let seen = '';
    const legacySighash = (scriptCode) => {
      seen = toHex(scriptCode);
      return digest;
    };
    verifyScript({
      ...bare(`${asm} OP_DROP ${key} OP_CHECKSIG`, `<${good}>`),
      checker: { ...checker, legacySighash },
    });
    return seen;
  };
  const push = toHex(fromExactAsm(`<${good}>`));
  expect(scriptCodeOf(`<${good}>`)).not.toContain(good);
  expect(scriptCodeOf(`<${push}>`)).toContain(push);
  expect(scriptCodeOf(`OP_PUSHDATA1 <${good}>`)).toContain(good);
});

test('a failure tells where, and shows the operands', () => {
  expect(verifyScript(wsh('OP_1 OP_2 OP_EQUALVERIFY'))).toMatchObject({
    role: 'witnessScript',
    position: { index: 2, offset: 2, opcode: Opcode.OP_EQUALVERIFY },
    stack: items(['01', '02']),
  });
  expect(verifyScript(bare('OP_1 OP_NOT'))).toMatchObject({
    code: 'EVAL_FALSE',
    position: { index: 1, opcode: Opcode.OP_NOT },
  });
});

test('a trace yields each step, skipped ones too', () => {
  const steps = [...traceScript(bare('OP_IF OP_2 OP_ELSE OP_3 OP_ENDIF', 'OP_0'))];
  expect(
    steps.map(
      ({ role, opcode, executed, stack }) =>
        `${role} ${opcodeName(opcode)} ${executed} [${stack.map(toHex)}]`,
    ),
  ).toEqual([
    'scriptSig OP_0 true []',
    'scriptPubKey OP_IF true []',
    'scriptPubKey OP_2 false []',
    'scriptPubKey OP_ELSE true []',
    'scriptPubKey OP_3 true [03]',
    'scriptPubKey OP_ENDIF true [03]',
  ]);
});

test('a broken verifier, or bad flags, throw and are no verdict', () => {
  const spend = { ...bare(`${key} OP_CHECKSIG OP_NOT`, `<${bad}>`), checker };
  const broken = () => {
    throw new Error('out of memory');
  };
  expect(() => verifyScript({ ...spend, verifier: { verifyEcdsa: broken } })).toThrow('out of memory');
  expect(() => verifyScript({ ...spend, verifier: { verifyEcdsa: async () => false } })).toThrow(
    'true or false',
  );
  expect(() => verifyScript({ ...spend, flags: 'P2SH' })).toThrow(TypeError);
});

test('any script gives a result, the same when traced, and stricter flags never turn it valid', () => {
  const piece = fc.oneof(
    {
      weight: 5,
      arbitrary: fc
        .constantFrom(0, ...Object.values(Opcode).filter((opcode) => opcode >= Opcode.OP_1NEGATE))
        .map((opcode) => Uint8Array.of(opcode)),
    },
    { weight: 5, arbitrary: fc.bigInt(-2n, 4n).map((n) => buildScript([n])) },
    fc.constantFrom(good, bad, schnorr, toHex(alice.publicKey)).map((hex) => buildScript([fromHex(hex)])),
    fc.uint8Array({ maxLength: 6 }),
  );
  const script = fc.array(piece, { maxLength: 12 }).map((parts) => `0x${toHex(Buffer.concat(parts))}`);
  const stack = fc.array(fc.uint8Array({ maxLength: 3 }).map(toHex), { maxLength: 5 });
  const spends = fc.oneof(
    { weight: 5, arbitrary: fc.tuple(script, script).map((pair) => bare(...pair)) },
    { weight: 5, arbitrary: fc.tuple(script, stack).map((pair) => wsh(...pair)) },
    fc.tuple(script, stack).map((pair) => leaf(...pair)),
  );
  fc.assert(
    fc.property(spends, fc.nat(2 * ScriptFlag.DISCOURAGE_UPGRADABLE_PUBKEYTYPE - 1), (spend, flags) => {
      const result = verifyScript({ ...spend, checker, flags });
      const trace = traceScript({ ...spend, checker, flags });
      let next = trace.next();
      while (!next.done) next = trace.next();
      expect(next.value).toEqual(result);
      if (verifyScript({ ...spend, checker, flags: STANDARD_FLAGS }).valid)
        expect(verifyScript({ ...spend, checker, flags: CONSENSUS_FLAGS }).valid).toBe(true);
    }),
    { seed: 6, numRuns: 1000 },
  );
});
