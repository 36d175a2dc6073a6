import { BROWSER_PACKAGES, bundle, DECODE_ONLY } from '../../test-support/bundles.ts';
import type { Group } from '../measure.ts';

export const run: Group = async ({ report }) => {
  const size = (label: string, program: string, atMost?: number): void => {
    const { code, gzipped } = bundle(program);
    report(`${label}, kB gzipped`, gzipped / 1000, { atMost }, `${code.length} bytes minified`);
  };
  size('RawTransaction alone', DECODE_ONLY, 20);
  size('Transaction alone', "export { Transaction } from '@coinparts/btc-transaction';");
  size(
    'Blockchain with its three sources',
    "export { Blockchain, CoreRpcSource, EsploraSource, MemorySource } from '@coinparts/btc-blockchain';",
  );
  for (const name of BROWSER_PACKAGES) size(`all of ${name}`, `export * from '@coinparts/${name}';`);
};
