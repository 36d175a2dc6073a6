import { inspect } from 'node:util';
import { toHex } from '@coinparts/crypto-binary';
import { Descriptor, deriveAddresses, getDescriptorInfo } from '@coinparts/descriptor';
import { describe, expect, test } from 'vitest';
import { key, keys, master, refusal, secret, withoutChecksum, xOnly, xprv, xpub } from './fixtures.ts';

const [A, B] = keys(2);
const X = xpub(1);
const UNCOMPRESSED = toHex(secret(0, false).publicKey);
const HYBRID = `0${6 + (secret(0, false).publicKey[64] & 1)}${UNCOMPRESSED.slice(2)}`;
const TEST_VERSIONS = { public: 0x043587cf, private: 0x04358394 };
const LEGACY = deriveAddresses(`pkh(${A})`)[0] as string;
const SEGWIT = deriveAddresses(`wpkh(${A})`)[0] as string;

describe('checksums', () => {
  test('one is computed if absent and verified if present', () => {
    // The example of BIP380.
    expect(getDescriptorInfo('raw(deadbeef)').descriptor).toBe('raw(deadbeef)#89f8spxm');
    expect(getDescriptorInfo('raw(deadbeef)#89f8spxm').checksum).toBe('89f8spxm');
    for (const end of ['#', '#89f8spx', '#89f8spxmq', '#89f8spxq', '##89f8spx', '#89F8SPXM']) {
      expect(refusal(() => Descriptor.parse(`raw(deadbeef)${end}`))).toMatchObject({
        code: 'checksum',
        position: 14,
      });
    }
    expect(refusal(() => Descriptor.parse('raw(deadbeef)', { requireChecksum: true })).code).toBe('checksum');
  });

  test("it covers the text as given, so h and ' differ", () => {
    const [letter, apostrophe] = ['h', "'"].map((mark) => `wpkh([01020304/84${mark}]${A})`);
    const { checksum } = getDescriptorInfo(letter);
    expect(getDescriptorInfo(apostrophe).checksum).not.toBe(checksum);
    expect(refusal(() => Descriptor.parse(`${apostrophe}#${checksum}`)).code).toBe('checksum');
    expect(deriveAddresses(letter)).toEqual(deriveAddresses(apostrophe));
  });
});

test.each([
  ['upper-case hex', `pk([0A0B0C0D]${A.toUpperCase()})`, `pk([0a0b0c0d]${A})`],
  ['leading zeros', `multi(01,${X}/007)`, `multi(1,${X}/7)`],
  ["a key's last hardened mark", `pk([01020304/1h/2']${X}/3)`, `pk([01020304/1'/2']${X}/3)`],
  ['the mark of a step over that of a wildcard', `pk(${X}/1h/*')`, `pk(${X}/1h/*h)`],
  ['the mark of a wildcard over that of an origin', `pk([01020304/1h]${X}/*')`, `pk([01020304/1']${X}/*')`],
  ['WIF as x-only in tr()', `tr(${secret(0).toWif()},pk(${B}))`, `tr(${xOnly(0)},pk(${B}))`],
  ['WIF in full in musig()', `tr(musig(${secret(0).toWif()},${B}))`, `tr(musig(${A},${B}))`],
  ['bech32 in lower case', `addr(${SEGWIT.toUpperCase()})`, `addr(${SEGWIT})`],
  ['spaces around base 58', `addr( ${LEGACY} )`, `addr(${LEGACY})`],
  ['a repeated key in multi()', `wsh(multi(1,${A},${A}))`, `wsh(multi(1,${A},${A}))`],
  ['an uncompressed key in sh()', `sh(pkh(${UNCOMPRESSED}))`, `sh(pkh(${UNCOMPRESSED}))`],
  ['unused()', `unused(${xprv(1)})`, `unused(${X})`],
])("Core's form: %s", (_, text, expected) => {
  expect(withoutChecksum(getDescriptorInfo(text).descriptor)).toBe(expected);
});

// The ^ marks the position that the error must give.
test.each([
  ['^', 'syntax', /expected a descriptor function/],
  ['^ pk(A)', 'syntax', /found a space/],
  ['pk(A)^ ', 'syntax', /expected the end/],
  ['pk(A)^\n', 'syntax', /printable ASCII/],
  ['pk(A^', 'syntax', /expected "\)", but the text ends/],
  ['pk(^)', 'syntax', /expected a key/],
  ['multi(1,A,^ B)', 'syntax', /expected a key, found a space/],
  ['multi(^+1,A)', 'syntax', /expected a threshold/],
  ['multi(^0,A)', 'syntax', /from 1 to/],
  ['multi(^3,A,B)', 'syntax', /at most 2/],
  ['multi(1,A,A,A,^A)', 'too-large', /3 keys at most/],
  [`sh(^multi(1${',A'.repeat(16)}))`, 'too-large', /547 bytes/],
  [`wsh(multi(1${',A'.repeat(20)},^A))`, 'too-large', /20 keys at most/],
  ['pk(X/^2147483648)', 'syntax', /path step from 0 to 2147483647/],
  ['pk(X/1^H)', 'syntax', /expected "\)"/],
  ['pk(X/*^/1)', 'syntax', /expected "\)"/],
  ['pk(X/*^*)', 'syntax', /expected "\)"/],
  ['pk(A^/0)', 'not-allowed', /only an extended key/],
  ['pk([^0102030]A)', 'syntax', /8 hex digits, found 7/],
  ['pk([01020304/^<0;1>]A)', 'syntax', /path step/],
  ['pk(X/<0^>)', 'syntax', /second alternative/],
  ['pk(X/^<1;1>)', 'not-allowed', /must differ/],
  ['pk(X/<0;1>/^<2;3>)', 'not-allowed', /only one multipath/],
  ['multi(1,X/<0;1>,X/^<0;1;2>)', 'not-allowed', /expected 2 alternatives/],
  [`pk(^${xOnly(0)})`, 'invalid-key', /x-only/],
  [`tr(musig(^${xOnly(0)},B))`, 'invalid-key', /x-only/],
  [`pk(^02${'00'.repeat(32)})`, 'invalid-key', /on the curve/],
  [`tr(^${'00'.repeat(32)})`, 'invalid-key', /on the curve/],
  [`pk(^${HYBRID})`, 'invalid-key', /hybrid/],
  [`wpkh(^${UNCOMPRESSED})`, 'not-allowed', /compressed/],
  [`tr(^${secret(0, false).toWif()})`, 'not-allowed', /compressed/],
  [`pk(^${master(1, TEST_VERSIONS).publicExtendedKey})`, 'wrong-network', /test network, not for mainnet/],
  [`pk(^${secret(0).toWif({ network: 'regtest' })})`, 'wrong-network', /test network, not for mainnet/],
  [
    `wpkh(^${master(1, { public: 0x04b24746, private: 0x04b2430c }).publicExtendedKey})`,
    'invalid-key',
    /wallet file/,
  ],
  ['wsh(^wpkh(A))', 'not-allowed', /top level or in sh/],
  ['sh(^tr(A))', 'not-allowed', /top level/],
  ['sh(^and_v(v:pk(A),pk(B)))', 'not-allowed', /only in wsh/],
  ['tr(A,^multi(1,B))', 'not-allowed', /expected multi_a/],
  ['wsh(^sortedmulti_a(1,B))', 'not-allowed', /expected sortedmulti\(/],
  ['tr(A,{pk(B)^})', 'syntax', /expected ","/],
  ['wpkh(^musig(A,B))', 'not-allowed', /only for a key of tr/],
  ['tr(musig(^musig(A,B),A))', 'not-allowed', /only for a key of tr/],
  ['tr(musig(X,A)^/0)', 'not-allowed', /extended keys/],
  ['tr(musig(X/*,X)^/0)', 'not-allowed', /without a wildcard/],
  ['tr(musig(X,X)^/0h)', 'not-allowed', /hardened/],
  ['tr(musig(X/<0;1>,X)^/<0;1>)', 'not-allowed', /multipath/],
  ['tr(musig(X,X)^0/*)', 'syntax', /expected "\)"/],
  ['unused(^X/*)', 'not-allowed', /wildcard/],
  ['raw(^abc)', 'syntax', /even number/],
  [`addr(^ ${SEGWIT})`, 'invalid-address', /expected an address/],
  [
    `addr(^${deriveAddresses(`wpkh(${A})`, { network: 'signet' })})`,
    'wrong-network',
    /test network, not for mainnet/,
  ],
])('refuses %s', (marked, code, message) => {
  const [before, after] = marked.replace(/\b[ABX]\b/g, (name) => ({ A, B, X })[name]).split('^');
  const error = refusal(() => Descriptor.parse(before + after));
  expect(error).toMatchObject({ name: 'DescriptorError', code, position: before.length });
  expect(error.message).toMatch(message);
});

test('<10;11> is two descriptors, with 10 and 11', () => {
  const text = `wpkh(${X}/<10;11>/*)`;
  const info = getDescriptorInfo(text);
  expect(info.multipath_expansion.map(withoutChecksum)).toEqual([`wpkh(${X}/10/*)`, `wpkh(${X}/11/*)`]);
  expect(info.descriptor).toBe(info.multipath_expansion[0]);
  expect(withoutChecksum(Descriptor.parse(text))).toBe(text);
});

describe('limits', () => {
  const tree = (depth) => `tr(${A},${'{'.repeat(depth)}pk(${B})${`,pk(${B})}`.repeat(depth)})`;

  test('a tree may be 128 deep', () => {
    expect(Descriptor.parse(tree(128)).derive().taproot.leaves[0].controlBlock).toHaveLength(33 + 128 * 32);
  });

  test.each([
    ['depth', () => tree(129)],
    ['braces alone', () => `tr(${A},${'{'.repeat(900_000)}`],
    ['length', () => `raw(${'00'.repeat(500_000)})`],
    ['alternatives', () => `pk(${X}/<${Array.from({ length: 101 }, (_, i) => i).join(';')}>)`],
    ['steps', () => `pk(${X}${'/0'.repeat(20_001)})`],
    ['keys of multi_a', () => `tr(${A},multi_a(1${`,${B}`.repeat(1000)}))`],
  ])('refuses too much: %s', (_, text) => {
    expect(refusal(() => Descriptor.parse(text())).code).toBe('too-large');
  });
});

test('a private key shows only where it is asked for by name', () => {
  const wif = secret(5).toWif();
  const text = `wsh(multi(1,${wif},[01020304/1h]${xprv(2)}/2h/*,${key(1)}))`;
  const descriptor = Descriptor.parse(text);
  expect(descriptor.hasPrivateKeys()).toBe(true);
  expect(withoutChecksum(descriptor.toPrivateString())).toBe(text);
  expect(withoutChecksum(descriptor)).toBe(text.replace(wif, key(5)).replace(xprv(2), xpub(2)));
  expect(JSON.stringify(descriptor)).toBe(`"${descriptor}"`);

  const misplaced = [
    wif,
    `wsh(${wif})`,
    `${wif}(${A})`,
    `addr(${wif})`,
    `pk(${wif}x)`,
    `pk(${A})#${wif}`,
    `pk(${xprv(2)}/x)`,
  ];
  const errors = misplaced.map((each) => refusal(() => Descriptor.parse(each)));
  const values = [
    descriptor,
    descriptor.derive(0),
    descriptor.derivePrivateKeys(0),
    getDescriptorInfo(text),
    errors,
  ];
  const shown = inspect(values, { depth: null, showHidden: true, getters: true }) + JSON.stringify(values);
  for (const hidden of [wif.slice(8, 20), xprv(2).slice(-20), toHex(secret(5).toBytes())])
    expect(shown).not.toContain(hidden);
  expect(shown.replace(/\s/g, '')).not.toContain(secret(5).toBytes().slice(0, 16).join());
});

describe('networks', () => {
  test('a network can be an object', () => {
    const versions = { public: 0x019da462, private: 0x019d9cfe };
    const prefixes = { pubKeyHashPrefix: 48, scriptHashPrefix: 50, bech32Prefix: 'ltc' };
    const network = { ...prefixes, xpubPrefix: versions.public, xprvPrefix: versions.private };
    const text = `wpkh(${master(1, versions).privateExtendedKey}/*)`;
    const descriptor = Descriptor.parse(text, { network });
    expect(withoutChecksum(descriptor.toPrivateString())).toBe(text);
    expect(descriptor.derive(0).address).toMatch(/^ltc1q/);
    expect(descriptor.derive(0).scriptPubKey).toEqual(
      Descriptor.parse(`wpkh(${X}/*)`).derive(0).scriptPubKey,
    );
    expect(refusal(() => Descriptor.parse(text, { network: prefixes })).code).toBe('invalid-key');
  });

  test('a wrong network option is not taken for mainnet', () => {
    expect(() => Descriptor.parse(`pk(${A})`, { network: 'test' })).toThrow(RangeError);
    expect(() => Descriptor.parse(`pk(${A})`, 'regtest')).toThrow(TypeError);
  });
});

describe('fromOptions', () => {
  const origin = { fingerprint: '01020304', path: [2 ** 31 + 48, 1] };

  test.each([
    [{ type: 'wpkh', key: secret(0).publicKey }, `wpkh(${A})`],
    [
      {
        type: 'sh',
        script: {
          type: 'wsh',
          script: { type: 'sortedmulti', threshold: 2, keys: [A, { key: X, origin, path: '/<0;1>/*' }] },
        },
      },
      `sh(wsh(sortedmulti(2,${A},[01020304/48h/1]${X}/<0;1>/*)))`,
    ],
    [
      { type: 'tr', key: `musig(${A},${B})`, tree: [{ type: 'pk', key: A }, `and_v(v:pk(${B}),older(1))`] },
      `tr(musig(${A},${B}),{pk(${A}),and_v(v:pk(${B}),older(1))})`,
    ],
    [{ type: 'addr', address: LEGACY }, `addr(${LEGACY})`],
    [{ type: 'raw', script: Uint8Array.of(0x51) }, 'raw(51)'],
  ])('builds %#', (options, text) => {
    expect(withoutChecksum(Descriptor.fromOptions(options))).toBe(text);
  });

  test('one key cannot bring another along', () => {
    for (const sneaky of [
      `${A},${B}`,
      { key: X, path: `/0,${B}` },
      { key: A, origin: { fingerprint: `01020304]${B},[01020304`, path: [] } },
    ]) {
      expect(
        refusal(() => Descriptor.fromOptions({ type: 'multi', threshold: 1, keys: [sneaky] })).message,
      ).toMatch(/nothing more|^origin/);
    }
  });

  test('refuses what the text would not allow, and options that are not whole', () => {
    const loop = { type: 'sh' };
    loop.script = loop;
    const bad = [
      { type: 'multi', threshold: 2, keys: [A] },
      { type: 'pk' },
      { type: 'sh' },
      { type: 'other' },
      loop,
    ];
    expect(bad.map((options) => refusal(() => Descriptor.fromOptions(options)).code)).toEqual([
      ...Array(4).fill('syntax'),
      'too-large',
    ]);
  });
});
