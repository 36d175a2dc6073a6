import { createHash } from 'node:crypto';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import * as inNode from '@coinparts/crypto-binary/hash';
import { build } from 'esbuild';
import fc from 'fast-check';
import { expect, test } from 'vitest';

const { outputFiles } = await build({
  stdin: { contents: "export * from '@coinparts/crypto-binary/hash'", resolveDir: '.' },
  bundle: true,
  format: 'esm',
  platform: 'browser',
  write: false,
});
const inBrowser = await import(
  /* @vite-ignore */ `data:text/javascript;base64,${Buffer.from(outputFiles[0].text).toString('base64')}`
);

const digest = (name, ...parts) => createHash(name).update(Buffer.concat(parts)).digest();

test.each([
  ['Node.js', inNode],
  ['a browser', inBrowser],
])('the hashes for %s agree with OpenSSL', (_, hashes) => {
  const tagged = hashes.taggedHash('tag');
  const tag = digest('sha256', Buffer.from('tag'));
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 600, size: 'max' }), (data) => {
      const once = digest('sha256', data);
      expect(
        [hashes.sha256, hashes.hash256, hashes.sha1, hashes.ripemd160, hashes.hash160].map((hash) =>
          toHex(hash(data)),
        ),
      ).toEqual(
        [
          once,
          digest('sha256', once),
          digest('sha1', data),
          digest('ripemd160', data),
          digest('ripemd160', once),
        ].map(toHex),
      );
      const stream = hashes.createSha256();
      for (const piece of [data.subarray(0, 70), data.subarray(70)]) stream.update(piece);
      expect(toHex(stream.digest())).toBe(toHex(once));
      expect(toHex(tagged(data, once))).toBe(toHex(digest('sha256', tag, tag, data, once)));
    }),
    { seed: 3 },
  );
});

test('only Node.js gets node:crypto', () => {
  expect(outputFiles[0].text).not.toContain('node:crypto');
});

test.each([
  [0, '726fdb47dd0e0e31'],
  [8, '93f5f5799a932462'],
  [15, 'a129ca6149be45e5'],
])("SipHash of %d bytes is its authors' value", (length, expected) => {
  const counting = (size) => Uint8Array.from({ length: size }, (_, index) => index);
  expect(inNode.siphash24(counting(16), counting(length)).toString(16)).toBe(expected);
});

test.each([
  ['', 0, 0],
  ['', 0xfba4c795, 0x6a396f08],
  ['00', 0, 0x514e28b7],
  ['001122', 0, 0x8eb51c3d],
  ['00112233', 0, 0xb4471bf8],
  ['0011223344', 0, 0xe2301fa8],
])('MurmurHash3 of "%s" with seed %d', (hex, seed, expected) => {
  expect(inNode.murmur3(fromHex(hex), seed)).toBe(expected);
});
