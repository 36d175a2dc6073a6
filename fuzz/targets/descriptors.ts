import assert from 'node:assert/strict';
import { toHex } from '@coinparts/crypto-binary';
import { Descriptor } from '@coinparts/descriptor';
import { masterKey } from '../samples.ts';
import { type Target, textOf } from '../target.ts';

const [a, b, c] = [1, 2, 3].map((n) => toHex(masterKey(n).publicKey as Uint8Array));

export const MINISCRIPTS: readonly string[] = [
  `or_d(pk(${a}),and_v(v:pk(${b}),older(144)))`,
  `thresh(2,pk(${a}),s:pk(${b}),sln:after(500000))`,
  `andor(pk(${a}),sha256(${'ab'.repeat(32)}),multi(1,${b},${c}))`,
];

export const target: Target = {
  samples: [
    ...MINISCRIPTS.map((text) => `wsh(${text})`),
    `wpkh([deadbeef/84h/0'/0h]${masterKey(1).publicExtendedKey}/<0;1>/*)`,
    `sh(wsh(sortedmulti(1,${a},${masterKey(2).privateExtendedKey}/*h)))`,
    `tr(musig(${a},${b}),{pk(${b}),{multi_a(1,${b},${c}),pkh(${c})}})`,
    `combo(${a})`,
    'addr(bc1pfeessrawgf)',
    'raw(6a)',
  ],
  errors: ['DescriptorError'],
  parse(bytes) {
    const descriptor = Descriptor.parse(textOf(bytes));
    assert.equal(String(Descriptor.parse(String(descriptor))), String(descriptor));
    for (const branch of descriptor.expand()) branch.deriveAll(0);
  },
};
