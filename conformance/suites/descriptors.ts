import assert from 'node:assert/strict';
import type { TransactionJSON } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import {
  Descriptor,
  type DescriptorInfo,
  deriveAddresses,
  getDescriptorInfo,
  inferDescriptor,
  readWalletFile,
} from '@coinparts/descriptor';
import { CORE_NETWORKS } from '../core-format.ts';
import type { Suite } from '../suite.ts';

const REFUSED = { name: 'DescriptorError' };

interface Row {
  input: string;
  info?: DescriptorInfo;
  addresses?: string[] | string[][];
  addressError?: string;
}

type KeyRow = [
  string,
  string,
  { chain: keyof typeof CORE_NETWORKS; isPrivkey: boolean; isCompressed?: boolean },
];

const descriptors: Suite = {
  name: 'descriptors',
  async run({ vectors, check }) {
    for (const [line, { input, info, addresses, addressError }] of vectors
      .lines<Row>('descriptors.jsonl.gz')
      .entries()) {
      await check(`line ${line + 1}`, () => {
        if (!info) return assert.throws(() => getDescriptorInfo(input), REFUSED);
        assert.equal(JSON.stringify(getDescriptorInfo(input)), JSON.stringify(info));
        // The wallet-file reader takes more than Core does, but must not read anything differently.
        const { descriptors: read } = readWalletFile(input, { path: '' });
        assert.deepEqual(
          read.map(({ descriptor }) => `${descriptor}`),
          info.multipath_expansion ?? [info.descriptor],
        );
        const derive = () => deriveAddresses(input, { range: info.isrange ? [0, 2] : undefined });
        if (addresses) return assert.deepEqual(derive(), addresses);
        assert.throws(derive, {
          ...REFUSED,
          code: addressError?.includes('private keys') ? 'underivable' : 'no-address',
        });
      });
    }
  },
};

const inferred: Suite = {
  name: 'descriptors of decoded',
  async run({ vectors, check }) {
    for (const [line, { decoded }] of vectors
      .lines<{ decoded: TransactionJSON | null }>('decoded.jsonl.gz')
      .entries()) {
      for (const { n, scriptPubKey } of decoded?.vout ?? []) {
        const { hex, desc } = scriptPubKey as { hex: string; desc?: string };
        await check(`line ${line + 1}, output ${n}`, () => assert.equal(inferDescriptor(hex), desc));
      }
    }
  },
};

const keys: Suite = {
  name: 'descriptors of core/key_io',
  async run({ vectors, check }) {
    for (const [text, hex, about] of vectors.json<KeyRow[]>('core/key_io_valid.json')) {
      const options = { network: CORE_NETWORKS[about.chain] };
      const [right, wrong] = about.isPrivkey ? ['pkh', 'addr'] : ['addr', 'pkh'];
      await check(text, () => {
        const descriptor = Descriptor.parse(`${right}(${text})`, options);
        assert.equal(descriptor.toPrivateString().slice(0, -9), `${right}(${text})`);
        assert.throws(() => Descriptor.parse(`${wrong}(${text})`, options), REFUSED);
        if (!about.isPrivkey) return assert.equal(toHex(descriptor.derive().scriptPubKey), hex);
        assert.deepEqual(
          descriptor.derivePrivateKeys().map((key) => toHex(key.toBytes())),
          [hex],
        );
        assert.equal(descriptor.derive().keys[0]?.publicKey.length, about.isCompressed ? 33 : 65);
      });
    }
    for (const [text] of vectors.json<[string][]>('core/key_io_invalid.json')) {
      await check(text, () => {
        for (const network of Object.values(CORE_NETWORKS)) {
          assert.throws(() => Descriptor.parse(`addr(${text})`, { network }), REFUSED);
          assert.throws(() => Descriptor.parse(`pkh(${text})`, { network }), REFUSED);
        }
      });
    }
  },
};

export const suites = [descriptors, inferred, keys];
