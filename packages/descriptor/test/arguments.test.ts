import { toHex } from '@coinparts/crypto-binary';
import {
  Descriptor,
  deriveAddresses,
  getDescriptorInfo,
  inferDescriptor,
  Miniscript,
  readWalletFile,
} from '@coinparts/descriptor';
import { expect, test } from 'vitest';
import { key, xpub } from './fixtures.ts';

const TEXT = `wsh(and_v(v:pkh(${key(1)}),older(9)))`;
const descriptor = Descriptor.parse(TEXT);
const output = descriptor.derive();
const script = Miniscript.decode(output.witnessScript, { context: 'wsh' });
const PREFIXES = { pubKeyHashPrefix: 0, scriptHashPrefix: 5, bech32Prefix: 'bc' };

test('hex serves for the scripts and keys of inferDescriptor', () => {
  const options = { witnessScript: toHex(output.witnessScript), keys: [{ publicKey: key(1) }] };
  expect(inferDescriptor(toHex(output.scriptPubKey), options)).toBe(`${descriptor}`);
});

test.each([
  [/options|network/, () => Descriptor.parse(TEXT, 'regtest')],
  [/options|network/, () => readWalletFile(TEXT, 'regtest')],
  [/options|network/, () => inferDescriptor(output.scriptPubKey, 'regtest')],
  [/network/, () => getDescriptorInfo(TEXT, { network: { bech32: 'tb', pubKeyHash: 111, scriptHash: 196 } })],
  [/xpubPrefix/, () => getDescriptorInfo(TEXT, { network: { ...PREFIXES, xpubPrefix: '0488b21e' } })],
  [/range/, () => deriveAddresses(`wpkh(${xpub(1)}/*)`, { range: '5' })],
  [/index/, () => descriptor.derive(Number.NaN)],
  [/path/, () => readWalletFile(TEXT, { path: [0] })],
  [/path/, () => Descriptor.fromOptions({ type: 'wpkh', key: { key: xpub(1), path: [0, 1] } })],
  [
    /origin/,
    () =>
      Descriptor.fromOptions({
        type: 'wpkh',
        key: { key: key(1), origin: { fingerprint: '01020304', path: "m/84'" } },
      }),
  ],
  [/keys/, () => Descriptor.fromOptions({ type: 'multi', threshold: 1, keys: key(1) })],
  [/publicKey/, () => inferDescriptor(output.scriptPubKey, { keys: [key(1)] })],
  [/older/, () => script.satisfy({ older: 9 })],
  [/older/, () => script.largest({ older: async () => false })],
])('a wrong argument is named: %s (%#)', (name, call) => {
  expect(call).toThrow(name);
});
