// The files that give a wallet by its parts. Each is written here as the named wallet writes it.
import { Descriptor, getDescriptorInfo, readWalletFile } from '@coinparts/descriptor';
import { describe, expect, test } from 'vitest';
import { master, refusal, withoutChecksum } from './fixtures.ts';

const VERSIONS = { x: 0x0488b21e, y: 0x049d7cb2, z: 0x04b24746, Y: 0x0295b43f, Z: 0x02aa7ed3, t: 0x043587cf };
const pub = (n, path, letter = 'x') =>
  master(n, { public: VERSIONS[letter], private: 0 }).derive(`m/${path.replaceAll('h', "'")}`)
    .publicExtendedKey;
const print = (n) => master(n).fingerprint.toString(16).padStart(8, '0');
const origin = (n, path, letter = 'x') => `[${print(n)}/${path}]${pub(n, path, letter)}`;
const both = (template) => ['0', '1'].map((chain) => template.replaceAll('@', `/${chain}/*`));
const first = (text) => Descriptor.parse(text).derive(0).address;
const open = (content, options?) =>
  readWalletFile(typeof content === 'string' ? content : JSON.stringify(content, null, 1), options);
const read = (content, options?) =>
  open(content, options).descriptors.map(({ descriptor }) => withoutChecksum(descriptor));
function missing(content) {
  expect(read(content)).toEqual([]);
  return open(content).incomplete.map((each) => each.missing);
}

const [BIP44, BIP49, BIP84, BIP86, BIP48] = [
  '44h/0h/0h',
  '49h/0h/0h',
  '84h/0h/0h',
  '86h/0h/0h',
  '48h/0h/0h/2h',
];
const WPKH = both(`wpkh(${origin(1, BIP84)}@)`);
const SIGNERS = [1, 2, 3];
const MULTI = `sortedmulti(2,${SIGNERS.map((n) => `${origin(n, BIP48)}@`)})`;
const COSIGNERS = SIGNERS.map((n) => `${print(n).toUpperCase()}: ${pub(n, BIP48)}`);

describe('a multisig setup file', () => {
  const DERIVATION = "Derivation: m/48'/0'/0'/2'";
  const setup = (...lines) => ['# Multisig setup file', '#', 'Name: Vault #1 (ours)', ...lines].join('\r\n');
  const usual = (format, ...more) =>
    setup('Policy: 2 of 3', DERIVATION, `Format: ${format}`, '', ...COSIGNERS, ...more);

  test.each([
    ['P2WSH', `wsh(${MULTI})`],
    ['p2sh-p2wsh  # nested', `sh(wsh(${MULTI}))`],
    ['P2WSH-P2SH', `sh(wsh(${MULTI}))`],
    ['P2SH', `sh(${MULTI})`],
  ])('in the format %s', (format, descriptor) => {
    expect(read(usual(format))).toEqual(both(descriptor));
    expect(open(usual(format))).toMatchObject({
      format: 'multisig-setup',
      name: 'Vault #1 (ours)',
      notes: [],
    });
  });

  test('may keep its keys in order', () => {
    expect(read(usual('P2WSH', 'Sorted: False'))).toEqual(both(`wsh(${MULTI.slice('sorted'.length)})`));
  });

  test("gives a key its own path, in BlueWallet's comment too, and takes Zpub", () => {
    const other = '48h/0h/7h/2h';
    const keys = [
      DERIVATION,
      COSIGNERS[0],
      `# derivation: m/${other}`,
      `${print(2)}: ${pub(2, other, 'Z')}`,
      COSIGNERS[2],
    ];
    expect(read(setup('Policy: 2/3', 'Format: P2WSH', ...keys))).toEqual(
      both(`wsh(${MULTI.replace(origin(2, BIP48), origin(2, other))})`),
    );
  });

  test('without a format is P2SH, unless its keys are for segwit', () => {
    const old = [1, 2].map((n) => `${print(n)}: ${pub(n, '45h')}`);
    expect(read(setup('Policy: 1 of 2', "Derivation: m/45'", ...old))).toEqual(
      both(`sh(sortedmulti(1,${origin(1, '45h')}@,${origin(2, '45h')}@))`),
    );
    expect(missing(setup('Policy: 2 of 3', DERIVATION, ...COSIGNERS))).toEqual(['script-type']);
  });

  test('that leaves the threshold or the script in doubt gives no address', () => {
    const zpubs = [1, 2].map((n) => pub(n, BIP84, 'z'));
    expect(missing(zpubs.map((key, n) => `${print(n)}: ${key}`).join('\n'))).toEqual(['cosigners']);
    expect(missing(['# Our 2-of-2', ...zpubs].join('\n'))).toEqual(['cosigners', 'cosigners']);
    const single = setup(
      'Policy: 1 of 1',
      'Format: P2WSH',
      `Derivation: m/${BIP84}`,
      `${print(1)}: ${pub(1, BIP84)}`,
    );
    expect(missing(single)).toEqual(['script-type']);
  });

  test.each([
    ['a lost key', usual('P2WSH').replace(COSIGNERS[1], ''), /3 cosigners.*keys of 2/],
    ['a repeated key', usual('P2WSH').replace(COSIGNERS[1], COSIGNERS[0]), /same key/],
    ['a mistyped key', usual('P2WSH').replace('xpub6', 'xpub7'), /^line 8: .*mistyped/],
    ['a key with a path', usual('P2WSH').replace(COSIGNERS[1], `${COSIGNERS[1]}/5/*`), /^line 9: /],
    ['too high a threshold', usual('P2WSH').replace('2 of', '4 of'), /from 1 to 3/],
    ['too many keys', usual('P2WSH', ...Array(18).fill(COSIGNERS[0])), /^line 28: .*20 keys/],
    ['taproot', usual('P2TR'), /export the descriptor/],
    ['two wallets', usual('P2WSH', 'Policy: 1 of 2'), /second policy/],
    ['seed words', usual('P2WSH', 'seed: zoo zoo'), /^line 11: [^z]*seed words[^z]*$/],
  ])('with %s is refused', (_, content, message) => {
    expect(refusal(() => open(content)).message).toMatch(message);
  });
});

describe('Caravan', () => {
  const extendedPublicKeys = SIGNERS.map((n) => ({
    xpub: pub(n, BIP48),
    bip32Path: "m/48'/0'/0'/2'",
    xfp: print(n),
  }));
  const file = {
    name: 'A',
    addressType: 'P2SH_P2WSH',
    network: 'mainnet',
    quorum: { requiredSigners: 2, totalSigners: 3 },
    extendedPublicKeys,
  };

  test('is a sorted multisig, whose keys may have no known path', () => {
    expect(read(file)).toEqual(both(`sh(wsh(${MULTI}))`));
    const unknown = extendedPublicKeys.with(0, {
      xpub: pub(1, BIP48),
      bip32Path: 'Unknown (write it down)',
      xfp: 'Unknown',
    });
    expect(read({ ...file, extendedPublicKeys: unknown })[0]).toContain(`(2,${pub(1, BIP48)}/0/*,[`);
    expect(open({ ...file, startingAddressIndex: 50 }).descriptors[0].nextIndex).toBe(50);
  });

  test('takes no second key in the field of one, and no other network', () => {
    const doubled = extendedPublicKeys.with(0, { xpub: `${pub(1, BIP48)},${pub(4, BIP48)}` });
    expect(refusal(() => open({ ...file, extendedPublicKeys: doubled })).code).toBe('invalid-key');
    expect(refusal(() => open({ ...file, network: 'testnet' })).message).toMatch(
      /test network, not for mainnet/,
    );
  });
});

describe('Electrum', () => {
  const store = (n, path, letter) => ({
    xpub: pub(n, path, letter),
    derivation: `m/${path}`,
    root_fingerprint: print(n),
  });
  const standard = (keystore, more?) => ({ wallet_type: 'standard', seed_version: 59, keystore, ...more });

  test.each([
    ['x', BIP44, 'pkh(%)'],
    ['y', BIP49, 'sh(wpkh(%))'],
    ['z', '0h', 'wpkh(%)'],
  ])("a %spub's prefix gives the script", (letter, path, script) => {
    expect(read(standard(store(1, path, letter)))).toEqual(both(script.replace('%', `${origin(1, path)}@`)));
  });

  test("reads Coldcard's numeric fingerprint, passes over the log of changes, and keeps no secret", () => {
    const ckcc_xfp = Buffer.from(print(1), 'hex').readUInt32LE();
    const file = standard({
      ...store(1, BIP84, 'z'),
      root_fingerprint: null,
      ckcc_xfp,
      xprv: master(1).privateExtendedKey,
    });
    const content = `${JSON.stringify(file)},\n{"op": "add", "path": "/labels/a", "value": 1}`;
    expect(read(content)).toEqual(WPKH);
    expect(open(content).descriptors[0].descriptor.hasPrivateKeys()).toBe(false);
  });

  test('an xpub on a segwit path is read only if a listed address settles it', () => {
    const keystore = store(1, BIP84, 'x');
    const legacy = both(`pkh(${origin(1, BIP84)}@)`);
    expect(missing(standard(keystore))).toEqual(['script-type']);
    expect(read(standard(keystore, { addresses: { receiving: [first(legacy[0])] } }))).toEqual(legacy);
    expect(refusal(() => open(standard(keystore, { addresses: { receiving: [first(WPKH[0])] } }))).code).toBe(
      'address-mismatch',
    );
  });

  test.each([
    ['2of3', 'Z', '/', `wsh(${MULTI})`],
    ['2of3', 'Y', '', `sh(wsh(${MULTI}))`],
    ['2fa', 'x', '/', `sh(${MULTI})`],
  ])('a %s wallet of %spubs', (wallet_type, letter, slash, descriptor) => {
    const file = {
      wallet_type,
      ...Object.fromEntries([3, 1, 2].map((n) => [`x${n}${slash}`, store(n, BIP48, letter)])),
    };
    expect(read(file)).toEqual(both(descriptor));
    expect(refusal(() => open({ ...file, [`x2${slash}`]: store(2, BIP48, 'z') })).code).toBe('invalid-file');
  });

  test('an imported wallet is its addresses', () => {
    const address = first(WPKH[0]);
    expect(read({ wallet_type: 'imported', addresses: { [address]: {} } })).toEqual([`addr(${address})`]);
  });
});

describe('Wasabi, Cobo Vault and Keystone', () => {
  const file = { MasterFingerprint: print(1).toUpperCase(), ExtPubKey: pub(1, BIP84) };

  test('a key without a path is that of BIP84, beside which there may be one for taproot', () => {
    expect(read(file)).toEqual(WPKH);
    const taproot = { TaprootExtPubKey: pub(1, BIP86), TaprootAccountKeyPath: "86'/0'/0'" };
    expect(read({ ...file, ...taproot })).toEqual([...WPKH, ...both(`tr(${origin(1, BIP86)}@)`)]);
  });

  test('the path or the prefix gives another script, or shows a cosigner', () => {
    const at = (path, letter) => ({
      ...file,
      ExtPubKey: pub(1, path, letter),
      AccountKeyPath: path.replaceAll('h', "'"),
    });
    expect(read(at(BIP44, 'x'))).toEqual(both(`pkh(${origin(1, BIP44)}@)`));
    expect(read(at(BIP49, 'y'))).toEqual(both(`sh(wpkh(${origin(1, BIP49)}@))`));
    expect(missing(at(BIP48, 'Z'))).toEqual(['cosigners']);
  });

  test("a test network's wallet has an xpub too", () => {
    const test = { ...file, ExtPubKey: pub(1, '84h/1h/0h'), BlockchainState: { Network: 'TestNet' } };
    expect(read(test, { network: 'testnet4' })).toEqual(both(`wpkh(${origin(1, '84h/1h/0h', 't')}@)`));
    expect(refusal(() => open(test)).code).toBe('wrong-network');
  });
});

describe('a key with its origin', () => {
  test.each([
    [BIP44, 'pkh(%)'],
    [BIP49, 'sh(wpkh(%))'],
    [BIP84, 'wpkh(%)'],
    [BIP86, 'tr(%)'],
  ])('%s gives %s, with a note', (path, script) => {
    const expected = both(script.replace('%', `${origin(1, path)}@`));
    expect(read(origin(1, path))).toEqual(expected);
    expect(open(origin(1, path)).notes).toEqual([expect.stringContaining(`BIP${path.slice(0, 2)}`)]);
    expect(read({ xfp: print(1), xpub: pub(1, path), path: `m/${path}` })).toEqual(expected);
  });

  test.each([
    [BIP48, 'x', 'cosigners'],
    [BIP48, 'z', 'cosigners'],
    ['87h/0h/0h', 'x', 'cosigners'],
    [BIP86, 'z', 'script-type'],
    ['84h/0h/0h/2h', 'x', 'script-type'],
    ['0h', 'x', 'script-type'],
  ])('%s with a %spub gives no address, and no advice that would', (path, letter, lack) => {
    expect(missing(origin(1, path, letter))).toEqual([lack]);
    expect(open(origin(1, path, letter)).incomplete[0].message).not.toContain('wpkh(');
  });
});

describe('other files', () => {
  const multipath = `wpkh(${origin(1, BIP84)}/<0;1>/*)`;
  const checked = (text) => `${text}#${getDescriptorInfo(text).checksum}`;
  const request = JSON.stringify(WPKH.map((desc, n) => ({ desc, internal: n > 0 })));

  test.each([
    ["Liana's backup", { network: 'bitcoin', accounts: [{ descriptor: multipath, receive_index: 4 }] }],
    ["Specter's backup", { name: 'A', recv_descriptor: WPKH[0], change_descriptor: WPKH[1], keys: [] }],
    ["HWI's descriptors", { receive: [WPKH[0]], internal: [WPKH[1]] }],
    ['a wallet policy', { descriptor_template: 'wpkh(@0/**)', keys_info: [origin(1, BIP84)] }],
    [
      "Passport's accounts",
      {
        bip84: {
          derivation: `m/${BIP84}`,
          xpub: pub(1, BIP84),
          xfp: Buffer.from(print(1), 'hex').readUInt32LE(),
        },
      },
    ],
    [
      "a signer's commands for Core",
      `# Import\nType this:\nimportdescriptors '${request}'\nimportmulti '${request}'`,
    ],
    ['a descriptor whose asterisk was taken for Markdown', checked(multipath).replace('*', '')],
  ])('%s', (_, content) => {
    expect(read(content)).toEqual(WPKH);
  });

  test('an account of an unknown kind is passed over with a note', () => {
    const bip84 = { name: 'p2wpkh', deriv: `m/${BIP84}`, xpub: pub(1, BIP84) };
    const file = {
      xfp: print(1),
      bip84,
      bip352: { name: 'p2tr', spscan: 'spscan1q' },
      bip99: { ...bip84, name: 'p2new' },
    };
    expect(read(file)).toEqual(WPKH);
    expect(open(file).notes).toEqual([expect.stringMatching(/^bip352 /), expect.stringMatching(/^bip99 /)]);
    expect(open(`${multipath}\nsp([01020304/352h/0h/0h]spscan1q)`).notes).toEqual([
      expect.stringContaining('silent'),
    ]);
  });

  test("one signer's keys for a multisig give no address", () => {
    expect(missing({ xfp: print(1), p2wsh_deriv: `m/${BIP48}`, p2wsh: pub(1, BIP48, 'Z') })).toEqual([
      'cosigners',
    ]);
  });

  test.each([
    [btoa('BIE1 and then the cipher text'), /encrypted/],
    ['SQLite format 3\0', /wallet\.dat/],
    ['UR:CRYPTO-OUTPUT/TAADMWTAADDL', /QR code/],
  ])('%j is refused for what it is', (content, message) => {
    expect(refusal(() => open(content)).message).toMatch(message);
  });

  test.each([
    `wsh(${MULTI.replaceAll('@', '/0/*').replace(/(\/\d+)h/g, "$1'")})`,
    `wpkh(${master(1).privateExtendedKey}/84'/0'/0'/0/*)`,
    `pkh([01020304/45'/0/7']${pub(1, '0')}/*)`,
  ])('a checksum that fits with the apostrophes put back says so (%#)', (text) => {
    for (const mark of ['', 'h'])
      expect(refusal(() => open(checked(text).replaceAll("'", mark))).message).toMatch(/apostrophe/);
    expect(refusal(() => open(checked(text).replaceAll("'", '').replace('/0/', '/1/'))).message).not.toMatch(
      /apostrophe/,
    );
  });
});
