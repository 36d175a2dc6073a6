import { readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { BROWSER_PACKAGES, bundle, DECODE_ONLY } from '../test-support/bundles.ts';

/** Runs it where there is no Buffer, process or require. */
const load = (code) => runInNewContext(`${code}; bundled`, { TextEncoder, TextDecoder });

test.each(BROWSER_PACKAGES)('%s bundles for a browser, with no polyfill and no WASM', (name) => {
  const { code } = bundle(`export * from '@coinparts/${name}';`);
  expect(code.match(/\b(?:Buffer\.|process\.|WebAssembly|setImmediate|require\(").{0,30}/g)).toBeNull();
  expect(Object.keys(load(code)).length).toBeGreaterThanOrEqual(3);
});

test("Electrum's entry loads in a browser, as it asks for Node.js's sockets only when it connects by TCP", () => {
  expect(Object.keys(load(bundle("export * from '@coinparts/btc-blockchain/electrum';").code))).toEqual([
    'ElectrumSource',
  ]);
});

test('a program that only decodes stays under 20 kB', () => {
  const { code, gzipped } = bundle(DECODE_ONLY);
  expect(gzipped).toBeLessThan(20_000);
  expect(
    load(code).RawTransaction.decode(readFileSync('examples/sample/tx.hex', 'utf8').trim()).txid,
  ).toMatch(/^03aacb65/);
});
