import assert from 'node:assert/strict';
import { addressToScript, PrivateKey, scriptToAddress } from '@coinparts/btc-script';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { CORE_NETWORKS } from '../core-format.ts';
import type { Suite } from '../suite.ts';

type Row = [
  string,
  string,
  { chain: keyof typeof CORE_NETWORKS; isPrivkey: boolean; isCompressed?: boolean; tryCaseFlip?: boolean },
];

const valid: Suite = {
  name: 'core/key_io_valid',
  async run({ vectors, check }) {
    for (const [text, hex, about] of vectors.json<Row[]>('core/key_io_valid.json')) {
      const options = { network: CORE_NETWORKS[about.chain] };
      await check(text, () => {
        if (about.isPrivkey) {
          const key = PrivateKey.fromWif(text, options);
          assert.equal(toHex(key.toBytes()), hex);
          assert.equal(key.publicKey.length === 33, about.isCompressed);
          assert.equal(key.toWif(options), text);
          return assert.throws(() => addressToScript(text, options), { name: 'DecodeError' });
        }
        assert.equal(toHex(addressToScript(text, options)), hex);
        assert.equal(scriptToAddress(fromHex(hex), options), text);
        if (about.tryCaseFlip) assert.equal(toHex(addressToScript(text.toUpperCase(), options)), hex);
        assert.throws(() => PrivateKey.fromWif(text, options), { name: 'DecodeError' });
      });
    }
  },
};

const invalid: Suite = {
  name: 'core/key_io_invalid',
  async run({ vectors, check }) {
    for (const [text] of vectors.json<[string][]>('core/key_io_invalid.json')) {
      await check(text, () => {
        for (const network of Object.values(CORE_NETWORKS)) {
          assert.throws(() => addressToScript(text, { network }), { name: 'DecodeError' });
          assert.throws(() => PrivateKey.fromWif(text, { network }), { name: 'DecodeError' });
        }
      });
    }
  },
};

export const suites = [valid, invalid];
