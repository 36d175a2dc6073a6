// The addresses and address hashes of a list of outputs: a transaction's own, or those that it spends.
import {
  addressToScript,
  classifyScript,
  type NetworkOption,
  scriptToAddress,
  witnessProgramOf,
} from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { requireOptions } from './options.ts';
import type { TxOutput } from './types.ts';

type Outputs = readonly (TxOutput | undefined)[];

export interface MatchOptions extends NetworkOption {
  /** Test only the input or output at this position. */
  readonly index?: number;
}

function hashOf(script: Uint8Array): string | undefined {
  const template = classifyScript(script);
  if (template.type === 'nonstandard') return undefined;
  const hash = 'hash' in template ? template.hash : witnessProgramOf(script)?.program;
  return hash && toHex(hash);
}

function distinct(outputs: Outputs, describe: (script: Uint8Array) => string | undefined): string[] {
  return [...new Set(outputs.flatMap((output) => (output && describe(output.scriptPubKey)) ?? []))];
}

export function addressesOf(outputs: Outputs, options: NetworkOption): string[] {
  return distinct(outputs, (script) => scriptToAddress(script, options));
}

export function hashesOf(outputs: Outputs): string[] {
  return distinct(outputs, hashOf);
}

/** An address must match the whole script: the same hash under another type is someone else's money. */
export function matchesAny(
  outputs: Outputs,
  wanted: string | Iterable<string>,
  options: MatchOptions,
): boolean {
  requireOptions(options);
  const hashes = new Set<string>();
  const scripts = new Set<string>();
  for (const item of typeof wanted === 'string' ? [wanted] : wanted) {
    if (/^(?:[0-9a-f]{2})+$/i.test(item)) hashes.add(item.toLowerCase());
    else scripts.add(toHex(addressToScript(item, options)));
  }
  return (options.index === undefined ? outputs : [outputs[options.index]]).some(
    (output) =>
      output !== undefined &&
      (scripts.has(toHex(output.scriptPubKey)) || hashes.has(hashOf(output.scriptPubKey) ?? '')),
  );
}
