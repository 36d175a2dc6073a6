import { inspect } from 'node:util';
import { Descriptor, getDescriptorInfo, readWalletFile } from '@coinparts/descriptor';
import { describe, expect, test } from 'vitest';
import { master, refusal, withoutChecksum, xprv, xpub } from './fixtures.ts';

const account = (versions?) => master(1, versions).derive("m/84'/0'/0'");
const slip132 = (pub, prv = 0) => account({ public: pub, private: prv });
const X = account().publicExtendedKey;
const KEY = `[01020304/84h/0h/0h]${X}`;
const [RECEIVE, CHANGE, BOTH] = ['0', '1', '<0;1>'].map((step) => `wpkh(${KEY}/${step}/*)`);
const YPUB = slip132(0x049d7cb2).publicExtendedKey;
const ZPUB = slip132(0x04b24746).publicExtendedKey;
const MULTISIG_PUBS = [0x0295b43f, 0x02aa7ed3].map((version) => slip132(version).publicExtendedKey);

const checked = (text) => `${text}#${getDescriptorInfo(text).checksum}`;
const first = (text) => Descriptor.parse(text).derive(0).address;
const read = (content, options?) =>
  readWalletFile(content, options).descriptors.map(({ descriptor }) => withoutChecksum(descriptor));

describe('text', () => {
  const FILE = `# My wallet (main)\n\nReceive: ${checked(RECEIVE)}\nChange:\n  ${checked(CHANGE)}  # for change\n`;

  test.each([
    ['LF', FILE],
    ['CR', FILE.replaceAll('\n', '\r')],
    ['a BOM and CRLF', `\ufeff${FILE.replaceAll('\n', '\r\n')}`],
    ['UTF-8 bytes with a BOM', Buffer.from(`\ufeff${FILE}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${FILE}`, 'utf16le')],
    ['UTF-16BE without a BOM', Buffer.from(FILE, 'utf16le').swap16()],
  ])('labels and comments, with %s', (_, content) => {
    expect(JSON.parse(JSON.stringify(readWalletFile(content)))).toEqual({
      format: 'text',
      descriptors: [
        { descriptor: checked(RECEIVE), label: 'Receive', role: 'receive' },
        { descriptor: checked(CHANGE), label: 'Change', role: 'change' },
      ],
      incomplete: [],
      notes: [],
    });
  });

  test.each([
    ['the same wallet in two forms', `${BOTH}\n${RECEIVE.replaceAll('h/', "'/")}\n${CHANGE}`],
    ['/**', `wpkh(${KEY}/**)`],
    ['{0,1}', `wpkh(${KEY}/{0,1}/*)`],
    ['a zpub', BOTH.replace(X, ZPUB)],
    ['a zpub with the checksum of the xpub', checked(BOTH).replace(X, ZPUB)],
    ['a lone zpub with its origin', KEY.replace(X, ZPUB)],
    ['an origin that starts with m, and H', BOTH.replace('/84h/0h/0h', '/m/84H/0H/0H')],
    ['spaces', `wpkh( ${KEY}/<0;1>/* ) #${checked(BOTH).slice(-8)}`],
    ['wrapped lines', checked(BOTH).replace(/.{60}/g, '$&\n')],
    ['quotes', `"${checked(BOTH)}",`],
    ['a tab after the label', `Savings\t${BOTH}`],
  ])('reads %s', (_, text) => {
    expect(read(text)).toEqual([RECEIVE, CHANGE]);
  });

  test("reads a word processor's apostrophes", () => {
    const text = checked(`wpkh([01020304/84']${X}/*)`);
    expect(read(text.replace("'", '’'))).toEqual([text.slice(0, -9)]);
  });

  test('converts what Core refuses', () => {
    const cases = [
      ...[YPUB, ZPUB, ...MULTISIG_PUBS].map((each) => [`wsh(pk(${each}/0/*))`, `wsh(pk(${X}/0/*))`]),
      ...['/', '/m'].map((path) => [`pkh([01020304${path}]${X}/*)`, `pkh([01020304]${X}/*)`]),
      [`pkh(${X}/**)`, `pkh(${X}/0/*)`],
    ];
    for (const [written, standard] of cases) {
      expect(refusal(() => getDescriptorInfo(written)).position).toBeGreaterThan(0);
      expect(read(written)[0]).toBe(standard);
    }
    expect(read(`pkh([01020304]${X}/*)`)).toEqual([
      withoutChecksum(getDescriptorInfo(`pkh([01020304]${X}/*)`).descriptor),
    ]);
  });

  test('a lone key gives only what its prefix and depth fix', () => {
    expect(read(YPUB)).toEqual([0, 1].map((chain) => `sh(wpkh(${X}/${chain}/*))`));
    expect(readWalletFile(YPUB).notes).toEqual([expect.stringContaining('BIP49')]);
    const root = master(1, { public: 0x04b24746, private: 0 }).publicExtendedKey;
    const missing = [X, MULTISIG_PUBS[1], root].map((text) => readWalletFile(text).incomplete[0].missing);
    expect(missing).toEqual(['script-type', 'cosigners', 'path']);
  });

  test('test-network keys are read only on test networks', () => {
    const vpub = slip132(0x045f1cf6).publicExtendedKey;
    expect(readWalletFile(vpub, { network: 'signet' }).descriptors[0].descriptor.derive(0).address).toMatch(
      /^tb1q/,
    );
    expect(refusal(() => readWalletFile(vpub)).code).toBe('wrong-network');
  });

  test('a line that is passed over is reported', () => {
    expect(readWalletFile(`My wallet\n${RECEIVE}`).notes).toEqual([expect.stringMatching(/^line 1 /)]);
  });

  test('a stated first address is checked', () => {
    expect(readWalletFile(`${BOTH}\nFirst address: ${first(RECEIVE)}`).descriptors[0].firstAddress).toBe(
      first(RECEIVE),
    );
    expect(refusal(() => readWalletFile(`${BOTH}\nFirst address: ${first(CHANGE)}`)).code).toBe(
      'address-mismatch',
    );
  });

  test.each([
    ['a wrong checksum', checked(CHANGE).replace('/1/*', '/2/*'), 'checksum'],
    ['a cut line', CHANGE.slice(0, 80), 'invalid-key'],
    ['a lost beginning', CHANGE.slice(40), 'syntax'],
    ['a space in a function', CHANGE.replace('wpkh', 'w pkh'), 'syntax'],
    ['a space in a number', CHANGE.replace('/1/*', '/1 0/*'), 'syntax'],
    ['two on one line', `${CHANGE} ${CHANGE}`, 'syntax'],
  ])('%s refuses the whole file, and names the line', (_, line, code) => {
    expect(refusal(() => readWalletFile(`${RECEIVE}\n\n${line}`))).toMatchObject({
      code,
      message: expect.stringMatching(/^line 3: /),
    });
  });

  test('a position is one in the descriptor as it was written', () => {
    const text = `wsh(multi(1, ${X}/**, ${X}/x))`;
    expect(refusal(() => readWalletFile(text)).position).toBe(text.length - 3);
  });
});

describe('BSMS', () => {
  const template = `wsh(sortedmulti(2,${KEY}/**,${xpub(2)}/**))`;
  const at = (path) => template.replaceAll('/**', path);
  const record = (...lines) => ['BSMS 1.0', ...lines].join('\r\n');

  test('the restrictions fill the template', () => {
    const content = record(template, '/4/*, /5/*', first(at('/4/*')));
    expect(read(content)).toEqual([at('/4/*'), at('/5/*')]);
    expect(readWalletFile(content).format).toBe('bsms');
  });

  test('without restrictions, the descriptor is taken as it is', () => {
    expect(read(record(checked(at('')), 'No path restrictions', first(at(''))))).toEqual([at('')]);
  });

  test.each(['/**', '/*', ''])('without restrictions, the address shows that KEY%s is an account', (path) => {
    for (const restrictions of ['No path restrictions', ''])
      expect(read(record(at(path), restrictions, first(at('/0/*'))))).toEqual([at('/0/*'), at('/1/*')]);
  });

  test.each([
    ['another address', [template, '/0/*,/1/*', first(at('/1/*'))], 'address-mismatch'],
    ['a damaged address', [template, '/0/*', first(at('/0/*')).slice(0, -1)], 'invalid-address'],
    ['no address', [template, '/0/*'], 'invalid-file'],
    [
      'another address, with no restrictions',
      [template, 'No path restrictions', first(at('/1/*'))],
      'address-mismatch',
    ],
    ['a key record', ['00', KEY, 'Signer 1', 'c2ln'], 'invalid-file'],
  ])('refuses %s', (_, lines, code) => {
    expect(refusal(() => readWalletFile(record(...lines))).code).toBe(code);
  });
});

describe('Specter', () => {
  const open = `wsh(sortedmulti(2,${KEY},${xpub(2)}))`;

  test.each([
    ['JSON', JSON.stringify({ label: 'A & B', blockheight: 1, descriptor: checked(open) })],
    ['DIY', `addwallet A & B&${open}`],
  ])('%s leaves the path open, and it is not guessed', (_, content) => {
    expect(readWalletFile(content)).toMatchObject({
      format: 'specter',
      name: 'A & B',
      descriptors: [],
      incomplete: [{ missing: 'path', text: checked(open) }],
    });
    expect(read(content, { path: '/<0;1>/*' })).toEqual(
      [0, 1].map((chain) => `wsh(sortedmulti(2,${KEY}/${chain}/*,${xpub(2)}/${chain}/*))`),
    );
    expect(read(content, { path: '' })).toEqual([open]);
  });

  test('the path changes only open keys, and is only a path', () => {
    expect(read(RECEIVE, { path: '/7/*' })).toEqual([RECEIVE]);
    expect(refusal(() => readWalletFile(open, { path: `/0,${xpub(3)}` })).code).toBe('syntax');
  });
});

describe('Coldcard', () => {
  const parts = { name: 'p2wpkh', xfp: 'FFFFFFFF', deriv: 'm/84h/0h/0h', xpub: X, first: first(RECEIVE) };
  const cosigner = { name: 'p2wsh', desc: `wsh(sortedmulti(M,${KEY}/0/*,...))` };
  const file = (bip84) =>
    JSON.stringify({ chain: 'BTC', xfp: '01020304', xpub: xpub(1), bip84, bip48_2: cosigner });

  test.each([
    ['with descriptors', { ...parts, desc: checked(BOTH) }],
    ['from older firmware', parts],
  ])('%s', (_, bip84) => {
    expect(read(file(bip84))).toEqual([RECEIVE, CHANGE]);
    expect(readWalletFile(file(bip84))).toMatchObject({
      format: 'coldcard',
      descriptors: [{ label: 'bip84', role: 'receive', firstAddress: parts.first }, { role: 'change' }],
      incomplete: [{ label: 'bip48_2', missing: 'cosigners' }],
    });
    expect(refusal(() => readWalletFile(file({ ...bip84, first: first(CHANGE) }))).code).toBe(
      'address-mismatch',
    );
  });
});

describe("Core's listdescriptors", () => {
  const descriptors = [
    { desc: checked(RECEIVE), active: true, internal: true, range: [0, 999], next_index: 42 },
    { desc: checked(`pkh(${X})`), active: false },
  ];
  const listed = { wallet_name: 'hot', descriptors };

  test('a next index is never dropped, since a scan relies on it', () => {
    const withNext = (next) => readWalletFile(JSON.stringify([{ desc: RECEIVE, next }]));
    expect(withNext('7').descriptors[0].nextIndex).toBe(7);
    expect(refusal(() => withNext(-1)).code).toBe('invalid-file');
  });

  test('JSON stays JSON under a comment or in a Markdown fence', () => {
    const json = JSON.stringify(listed, null, 2);
    for (const text of [`// saved today\n${json}`, `\`\`\`json\n${json}\n\`\`\``])
      expect(readWalletFile(text).format).toBe('core');
  });

  test('JSON that a legacy code page has broken is refused for that reason', () => {
    // In Shift JIS, the second byte of this character is a backslash.
    const bytes = Buffer.from(JSON.stringify(listed).replace('hot', '\x95\x5c'), 'latin1');
    expect(refusal(() => readWalletFile(bytes)).message).toMatch(/save it as UTF-8/);
  });

  test.each([[listed], [{ result: listed, error: null, id: 1 }], [descriptors]])('form %#', (json) => {
    expect(read(JSON.stringify(json))).toEqual([RECEIVE, `pkh(${X})`]);
    expect(readWalletFile(JSON.stringify(json))).toMatchObject({
      format: 'core',
      descriptors: [{ role: 'change', nextIndex: 42 }, {}],
    });
  });
});

test.each([
  '',
  '# nothing',
  '{}',
  '[]',
  '{"descriptors":[{}]}',
  '{"descriptor":7}',
  '{"descriptor":',
  'BSMS 2.0',
])('refuses the file %j', (text) => {
  expect(refusal(() => readWalletFile(text)).code).toBe('invalid-file');
});

test('refuses a file that is too large, or stands for too much', () => {
  const wide = `pk(${X}/<${Array.from({ length: 100 }, (_, i) => i).join(';')}>${'/1111111111'.repeat(10_000)})`;
  for (const text of [' '.repeat(10_000_001), '\n'.repeat(200_000), wide])
    expect(refusal(() => readWalletFile(text)).code).toBe('too-large');
});

test('private keys are kept for signing, and shown nowhere', () => {
  const zprv = slip132(0x04b24746, 0x04b2430c).privateExtendedKey;
  const file = readWalletFile(
    `${RECEIVE}\n${xprv(1).slice(4)}: ${RECEIVE.replace(X, zprv)}\nwpkh(${xprv(1)})`,
  );
  expect(withoutChecksum(file.descriptors[0].descriptor.toPrivateString())).toBe(
    RECEIVE.replace(X, account().privateExtendedKey),
  );
  const errors = [`{"descriptor": ${xprv(1)}}`, `${zprv}x`].map((text) =>
    refusal(() => readWalletFile(text)),
  );
  const shown = JSON.stringify(file) + inspect([file, errors], { depth: null });
  expect(shown).not.toMatch(/[xz]prv/);
  expect(shown).not.toContain(xprv(1).slice(-20));
});
