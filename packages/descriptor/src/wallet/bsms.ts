// BIP129's descriptor record.
import { type Contents, type Entry, invalidFile } from './entry.ts';
import type { Line } from './lines.ts';

export function isBsms(lines: readonly Line[]): boolean {
  return /^BSMS\s+\d/i.test(lines[0]?.text ?? '');
}

function pathsOf({ where, text }: Line): string[] | undefined {
  if (/^no\s+path\s+restrictions$/i.test(text)) return undefined;
  const paths = text.split(',').map((path) => path.trim());
  if (paths.every((path) => /^\/[\d/*]+$/.test(path))) return paths;
  throw invalidFile(`${where}: expected paths such as /0/*,/1/* or "No path restrictions"`);
}

export function readBsms([version, descriptor, ...rest]: readonly Line[]): Contents {
  if (!/^BSMS\s+1\.0$/i.test(version?.text ?? '')) throw invalidFile('only version 1.0 of BSMS is known');
  if (descriptor && /^[0-9a-f]+$/i.test(descriptor.text)) {
    throw invalidFile(
      "this BSMS file is one signer's key record: the wallet is in the coordinator's descriptor record",
    );
  }
  // The line of restrictions may be blank, and so gone by now.
  const address = rest.pop();
  if (!descriptor || !address || !/^\w+$/.test(address.text) || rest.length > 1) {
    throw invalidFile(
      'expected four lines in a BSMS file: version, descriptor, path restrictions and first address',
    );
  }
  const paths = rest[0] && pathsOf(rest[0]);
  const entry: Entry = {
    where: descriptor.where,
    text: descriptor.text,
    firstAddress: address.text,
    isLiteral: true,
    mayMeanAccounts: paths === undefined,
    paths: descriptor.text.includes('/**') ? paths : undefined,
  };
  return { format: 'bsms', entries: [entry] };
}
