import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

export const BROWSER_PACKAGES = [
  'crypto-binary',
  'btc-script',
  'btc-transaction',
  'btc-blockchain',
  'btc-p2p',
  'descriptor',
  'btc-psbt',
  'btc-psbt/message',
  'btc-rpc',
];

export const DECODE_ONLY = "export { RawTransaction } from '@coinparts/btc-transaction';";

/** Bundles a program for a browser, with no polyfill. As a plain script, it cannot have a top-level await. */
export function bundle(contents: string): { code: string; gzipped: number } {
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'iife',
    globalName: 'bundled',
    write: false,
    logLevel: 'silent',
  });
  const code = outputFiles[0]?.text ?? '';
  return { code, gzipped: gzipSync(code, { level: 9 }).length };
}
