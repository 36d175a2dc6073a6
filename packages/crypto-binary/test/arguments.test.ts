import { compareBytes, concatBytes, equalBytes, toHex, toReversedHex } from '@coinparts/crypto-binary';
import {
  createSha256,
  hash160,
  hash256,
  murmur3,
  sha1,
  sha256,
  siphash24,
  taggedHash,
} from '@coinparts/crypto-binary/hash';
import { expect, test } from 'vitest';

const bytes = new Uint8Array(16);

test.each(
  Object.entries({
    toHex,
    toReversedHex,
    sha1,
    sha256,
    hash160,
    hash256,
    taggedHash: taggedHash('tag'),
    createSha256: (text) => createSha256().update(text),
    murmur3: (text) => murmur3(text, 0),
    siphash24: (text) => siphash24(bytes, text),
    concatBytes: (text) => concatBytes([bytes, text]),
    equalBytes: (text) => equalBytes(bytes, text),
    compareBytes: (text) => compareBytes(text, bytes),
  }),
)('%s refuses text, and says how to convert it', (_, call) => {
  expect(() => call('cafe')).toThrow('expected a Uint8Array, got text: convert hex with fromHex');
});
