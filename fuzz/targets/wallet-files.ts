import { deriveAddresses, getDescriptorInfo, readWalletFile } from '@coinparts/descriptor';
import { masterKey } from '../samples.ts';
import type { Target } from '../target.ts';

const path = "m/48'/0'/0'/2'";
const signers = [1, 2].map((n) => ({
  xfp: masterKey(n).fingerprint.toString(16).padStart(8, '0'),
  xpub: masterKey(n).derive(path).publicExtendedKey,
}));
const [first] = signers as [(typeof signers)[number]];
const keys = signers.map(({ xfp, xpub }) => `[${xfp}${path.slice(1)}]${xpub}`);
const multisig = (ending: string): string => `wsh(sortedmulti(2,${keys.map((key) => key + ending)}))`;
const { descriptor } = getDescriptorInfo(multisig('/0/*'));

export const target: Target = {
  samples: [
    `# Receive:\n${descriptor}\n`,
    `BSMS 1.0\n${multisig('/**')}\n/0/*,/1/*\n${deriveAddresses(descriptor, { range: [0, 0] })}\n`,
    `Name: Ours\nPolicy: 2 of 2\nDerivation: ${path}\nFormat: P2WSH\n${signers.map(({ xfp, xpub }) => `${xfp}: ${xpub}`).join('\n')}`,
    ...[
      { wallet_name: 'ours', descriptors: [{ desc: descriptor, internal: false, range: [0, 9], next: 2 }] },
      { label: 'ours', descriptor },
      { chain: 'BTC', xfp: first.xfp, bip84: { name: 'p2wpkh', deriv: path, xpub: first.xpub } },
      {
        wallet_type: 'standard',
        keystore: { type: 'bip32', xpub: first.xpub, derivation: path, root_fingerprint: first.xfp },
      },
      { MasterFingerprint: first.xfp, ExtPubKey: first.xpub, AccountKeyPath: path },
      {
        name: 'ours',
        addressType: 'P2WSH',
        network: 'mainnet',
        quorum: { requiredSigners: 2, totalSigners: 2 },
        extendedPublicKeys: signers.map((signer) => ({ ...signer, bip32Path: path })),
      },
    ].map((json) => JSON.stringify(json)),
  ],
  errors: ['DescriptorError'],
  parse: (bytes) => readWalletFile(bytes),
};
