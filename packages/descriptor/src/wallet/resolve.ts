// From what a file says to descriptors, or to the reason why it does not say enough.
import { addressToScript } from '@coinparts/btc-script';
import { DecodeError, equalBytes } from '@coinparts/crypto-binary';
import type { Descriptor } from '../descriptor.ts';
import { DescriptorError } from '../descriptor-error.ts';
import type { Network } from '../network.ts';
import { parseDialect } from './dialect.ts';
import type { Entry } from './entry.ts';
import { toStandardKey } from './slip132.ts';
import type { Missing } from './wallet-file.ts';

const RECEIVE_AND_CHANGE = '/<0;1>/*';
const ACCOUNT_DEPTH = 3;
const LONE_KEY = /^(?:\[[^\]]*\]\s*)?([a-z]p(?:ub|rv)\w+)(\/.*)?$/i;
const PATHLESS_KEY = /\b\w{111}[,)]/;

export type Resolution =
  | { readonly descriptors: Descriptor[]; readonly note?: string }
  | { readonly missing: Missing; readonly text?: string };

export interface Settings {
  readonly network: Network;
  readonly path: string | undefined;
}

function resolveLoneKey(entry: Entry, written: string, hasPath: boolean, settings: Settings): Resolution {
  const key = toStandardKey(written);
  if (!key)
    throw new DescriptorError('invalid-key', 'expected an extended key; look for a mistyped character');
  if (key.purpose === 'any') return { missing: 'script-type' };
  if (key.purpose === 'multisig') return { missing: 'cosigners' };
  const text = key.purpose === 'wpkh' ? `wpkh(${entry.text})` : `sh(wpkh(${entry.text}))`;
  // For the key of an account, the BIPs that define these prefixes also fix the path.
  if (hasPath || settings.path !== undefined || key.depth !== ACCOUNT_DEPTH)
    return resolve({ ...entry, text }, settings);
  const note = `the key stands alone, so its script and paths are those of BIP${key.purpose === 'wpkh' ? 84 : 49}`;
  return { ...resolve({ ...entry, text }, { ...settings, path: RECEIVE_AND_CHANGE }), note };
}

function checkFirstAddress(descriptor: Descriptor, stated: string, network: Network): void {
  let script: Uint8Array;
  try {
    script = addressToScript(stated, { network });
  } catch (error) {
    if (!DecodeError.is(error)) throw error;
    throw new DescriptorError(
      'invalid-address',
      'the first address that the file states is not one of this network',
    );
  }
  const outputs = descriptor.deriveAll(0);
  if (outputs.some(({ scriptPubKey }) => equalBytes(scriptPubKey, script))) return;
  const detail = `the file states the first address ${stated}, but the descriptor gives ${outputs.at(-1)?.address ?? 'none'}`;
  throw new DescriptorError('address-mismatch', detail);
}

export function resolve(entry: Entry, settings: Settings): Resolution {
  if (entry.lacksCosigners) return { missing: 'cosigners' };
  const [, key, keyPath] = LONE_KEY.exec(entry.text) ?? [];
  if (key) return resolveLoneKey(entry, key, keyPath !== undefined, settings);

  const read = (openPath: string): Descriptor[] =>
    (entry.paths ?? [RECEIVE_AND_CHANGE]).flatMap((template) =>
      parseDialect(entry.text, { template, openPath }, settings.network).expand(),
    );
  let descriptors = read('');
  const first = descriptors[0] as Descriptor;
  const text = first.toString();
  // Such a key is one address to Core, but an account to the wallets that export it.
  if (!entry.isLiteral && !first.isRange() && PATHLESS_KEY.test(text) && !text.includes(')/')) {
    if (settings.path === undefined) return { missing: 'path', text };
    descriptors = read(settings.path);
  }
  if (entry.firstAddress !== undefined)
    checkFirstAddress(descriptors[0] as Descriptor, entry.firstAddress, settings.network);
  return { descriptors };
}
