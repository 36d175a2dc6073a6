import { toAsm } from '@coinparts/btc-script';
import { Descriptor, inferDescriptor } from '@coinparts/descriptor';
import { describe, expect, test } from 'vitest';
import { withKeys } from './arbitraries.ts';
import { HASH, key, refusal, withoutChecksum, xOnly, xprv, xpub } from './fixtures.ts';

const wsh = (script) => Descriptor.parse(`wsh(${withKeys(script)})`);
const tr = (script) => Descriptor.parse(`tr(${xOnly(2000)},${withKeys(script)})`);

test.each([
  ['and_v(v:pk(K),older(144))', 'K CHECKSIGVERIFY 144 CHECKSEQUENCEVERIFY'],
  ['and_v(v:after(5),pkh(K))', '5 CHECKLOCKTIMEVERIFY VERIFY DUP HASH160 H EQUALVERIFY CHECKSIG'],
  [`and_v(v:sha256(${HASH}),pk(K))`, 'SIZE 32 EQUALVERIFY SHA256 H EQUALVERIFY K CHECKSIG'],
  ['t:or_c(pk(K),v:multi(1,K))', 'K CHECKSIG NOTIF 1 K 1 CHECKMULTISIGVERIFY ENDIF 1'],
  ['or_d(pk(K),n:pk(K))', 'K CHECKSIG IFDUP NOTIF K CHECKSIG 0NOTEQUAL ENDIF'],
  ['or_b(pk(K),a:pk(K))', 'K CHECKSIG TOALTSTACK K CHECKSIG FROMALTSTACK BOOLOR'],
  [
    'and_b(j:pk(K),sdv:older(1))',
    'SIZE 0NOTEQUAL IF K CHECKSIG ENDIF SWAP DUP IF 1 CHECKSEQUENCEVERIFY VERIFY ENDIF BOOLAND',
  ],
  ['and_n(pk(K),older(2))', 'K CHECKSIG NOTIF 0 ELSE 2 CHECKSEQUENCEVERIFY ENDIF'],
  ['c:or_i(pk_k(K),pk_k(K))', 'IF K ELSE K ENDIF CHECKSIG'],
  ['thresh(2,pk(K),s:pk(K),s:pk(K))', 'K CHECKSIG SWAP K CHECKSIG ADD SWAP K CHECKSIG ADD 2 EQUAL'],
])('compiles %s', (script, asm) => {
  const { witnessScript } = wsh(script).derive();
  expect(
    toAsm(witnessScript)
      .replaceAll('OP_', '')
      .replace(/\w{66}/g, 'K')
      .replace(/\w{40,}/g, 'H'),
  ).toBe(asm);
});

test.each([
  ['c:pk_k(K)', 'pk(K)'],
  ['and_v(vc:pk_h(K),1)', 'tv:pkh(K)'],
  ['or_i(0,or_i(pk(K),0))', 'lu:pk(K)'],
  ['andor(pk(K),older(01),0)', 'and_n(pk(K),older(1))'],
])('writes %s as %s', (script, short) => {
  expect(withoutChecksum(wsh(script))).toBe(`wsh(${withKeys(short)})`);
});

// The ^ marks the expression that must be blamed.
test.each([
  ['and_v(^pk(K),pk(K))', 'miniscript-type', /and_v\(\) expected an expression of type V, found Bondu/],
  ['or_b(pk(K),s:^pkh(K))', 'miniscript-type', /s: expected an expression of type Bo/],
  ['or_i(pk(K),^v:pk(K))', 'miniscript-type', /type B, found V/],
  ['thresh(1,pk(K),^sdv:older(1))', 'miniscript-type', /type Wdu/],
  ['^v:pk(K)', 'miniscript-type', /whole script/],
  ['^or_d(pk(K),older(1))', 'miniscript-insane', /without a signature/],
  ['and_v(v:pk(K),^or_i(older(1),after(1)))', 'miniscript-insane', /third party/],
  ['and_v(v:pk(K),^and_v(v:older(1),older(4194305)))', 'miniscript-insane', /mixes lock times/],
  ['^and_v(v:after(500000000),and_v(v:pk(K),after(499999999)))', 'miniscript-insane', /mixes lock times/],
  ['^thresh(3,pk(K),s:pk(K),sln:after(1),sln:after(500000000))', 'miniscript-insane', /mixes lock times/],
  ['^and_v(v:pk(K),0)', 'miniscript-insane', /never be satisfied/],
  [`and_v(v:pk(K),pkh(^${key(0)}))`, 'miniscript-insane', /only once/],
  [`and_v(v:pk(${xpub(1)}/0),pk(^${xprv(1)}/*))`, 'miniscript-insane', /only once/],
  [`and_v(v:pk(${xprv(1)}/1h),pk(^${xprv(2)}/2h))`, 'miniscript-insane', /hardened steps/],
  ['and_v(v:pk(K),older(^0))', 'syntax', /lock time from 1/],
  ['and_v(v:pk(K),after(^2147483648))', 'syntax', /lock time from 1/],
  [`and_v(v:pk(K),hash160(^${HASH}))`, 'syntax', /40 hex digits/],
  ['thresh(^2,pk(K))', 'syntax', /at most 1/],
  ['n:^n:pk(K)', 'syntax', /expected a script/],
  ['n^x:pk(K)', 'syntax', /expected a wrapper/],
  ['n:^sortedmulti(1,K)', 'not-allowed', /part of a miniscript/],
])('refuses %s', (marked, code, message) => {
  let count = 0;
  const [before, after] = `wsh(${marked})`.replace(/\bK\b/g, () => key(count++)).split('^');
  const error = refusal(() => Descriptor.parse(before + after));
  expect(error).toMatchObject({ code, position: before.length });
  expect(error.message).toMatch(message);
});

test.each([
  ['locks of both units on different paths', 'or_i(and_v(v:pk(K),older(1)),and_v(v:pk(K),older(4194305)))'],
  [
    'a relative lock in blocks and an absolute one in seconds',
    'and_v(v:pk(K),and_v(v:older(1),after(500000000)))',
  ],
])('accepts %s', (_, script) => {
  expect(withoutChecksum(wsh(script))).toBe(`wsh(${withKeys(script)})`);
});

test('d: leaves exactly 1 only in tapscript', () => {
  const script = 'thresh(2,pk(K),s:pk(K),sdv:older(1))';
  expect(tr(script).derive().taproot.leaves).toHaveLength(1);
  expect(refusal(() => wsh(script)).code).toBe('miniscript-type');
});

test('a key may be in several leaves, and musig() in a leaf', () => {
  const both = `musig(${key(0)},${key(1)})`;
  expect(
    tr(`{and_v(v:pk(${both}),pk(K)),multi_a(1,${both},${key(0)})}`).derive().taproot.leaves,
  ).toHaveLength(2);
  expect(refusal(() => tr(`n:multi_a(1,${both})`)).code).toBe('not-allowed');
});

describe('resource limits, at and past each one', () => {
  const allOf = (count, last = 'pk(K)') =>
    `${'and_v(v:pk(K),'.repeat(count - 1)}${last}${')'.repeat(count - 1)}`;
  const multi = (name, threshold, count) => `${name}(${threshold}${',K'.repeat(count)})`;

  test.each([
    ['operations', wsh, (extra) => `${'n'.repeat(200 + extra)}:pk(K)`, /202 operations/],
    [
      'operations with the keys of multi()',
      wsh,
      (extra) => `${'n'.repeat(180 + extra)}:${multi('multi', 1, 20)}`,
      /202 operations/,
    ],
    ['witness items', wsh, (extra) => allOf(100 + extra), /101 witness items/],
    [
      'script size',
      wsh,
      (extra) => `${'n'.repeat(46 + extra)}:${allOf(83, multi('multi', 1, 20))}`,
      /3601 bytes/,
    ],
    ['the stack in tapscript', tr, (extra) => allOf(2 + extra, multi('multi_a', 1, 998)), /1001 stack items/],
  ])('%s', (_, parse, script, message) => {
    expect(parse(script(0)).isSolvable()).toBe(true);
    expect(refusal(() => parse(script(1))).message).toMatch(message);
  });
});

test('nesting far deeper than the call stack is read, written, derived and inferred', () => {
  const depth = 12_000;
  const script = `${'and_v(v:1,'.repeat(depth)}n:pk(K)${')'.repeat(depth)}`;
  const descriptor = tr(script);
  expect(descriptor.toString()).toContain(withKeys(script));
  const output = descriptor.derive();
  expect(output.taproot.leaves[0].script).toHaveLength(2 * depth + 35);
  expect(inferDescriptor(output.scriptPubKey, output)).toContain('and_v('.repeat(depth));
});
